//! The visibility map, which lets a query count a row without fetching it.

use pgrx::pg_sys;
use qheap_tree::model::Address;

use crate::host::relation::{Relation, block_of};
use crate::storage;

/// Holds a pin until it is closed.
pub struct VisibilityMap {
    table: Relation,
    buffer: pg_sys::Buffer,
    /// The page of the map that `buffer` holds.
    pinned: Option<u32>,
}

impl VisibilityMap {
    pub fn new(table: Relation) -> VisibilityMap {
        VisibilityMap { table, buffer: pg_sys::InvalidBuffer as i32, pinned: None }
    }

    #[inline]
    fn is_set(&mut self, block: u32) -> bool {
        const HEADER_SIZE: usize = std::mem::offset_of!(pg_sys::PageHeaderData, pd_linp);
        const BLOCKS_A_BYTE: u32 = 8 / pg_sys::BITS_PER_HEAPBLOCK;
        const BLOCKS_A_PAGE: u32 = (pg_sys::BLCKSZ - HEADER_SIZE as u32) * BLOCKS_A_BYTE;
        let (page, within) = (block / BLOCKS_A_PAGE, block % BLOCKS_A_PAGE);
        // SAFETY: the table is open, and the buffer is invalid or the pin from the last call. A pinned page of the map
        // is read without a lock, as PostgreSQL reads it; doing so here spares each row a guarded call.
        let status = unsafe {
            if self.pinned == Some(page) {
                let byte = pg_sys::BufferGetPage(self.buffer).add(HEADER_SIZE + (within / BLOCKS_A_BYTE) as usize);
                byte.cast::<u8>().read_volatile() >> (within % BLOCKS_A_BYTE * pg_sys::BITS_PER_HEAPBLOCK)
            } else {
                let status = pg_sys::visibilitymap_get_status(self.table.as_ptr(), block, &mut self.buffer);
                self.pinned = (self.buffer != pg_sys::InvalidBuffer as i32).then_some(page);
                status
            }
        };
        u32::from(status) & pg_sys::VISIBILITYMAP_ALL_VISIBLE != 0
    }

    /// Says for each address whether its row is certain to be visible.
    ///
    /// A scan holds no pin, so VACUUM may have removed a row that it found and then marked that row's page all
    /// visible. But VACUUM moves the index's counter in between. So the map is read first, and believed only if
    /// `is_unvacuumed` says after that that the counter has not moved.
    ///
    /// Under SERIALIZABLE no row is certain: only a fetch locks a row in step with whoever is deleting it.
    pub fn vouch(&mut self, addresses: &[Address], is_unvacuumed: impl FnOnce() -> bool, certain: &mut Vec<bool>) {
        certain.clear();
        for of_block in addresses.chunk_by(|a, b| block_of(*a) == block_of(*b)) {
            certain.resize(certain.len() + of_block.len(), self.is_set(block_of(of_block[0])));
        }
        if certain.contains(&true) && (storage::is_serializable() || !is_unvacuumed()) {
            certain.fill(false);
        }
    }

    pub fn close(self) {
        if self.buffer != pg_sys::InvalidBuffer as i32 {
            // SAFETY: it is the pin from the last call, and `self` is consumed.
            unsafe { pg_sys::ReleaseBuffer(self.buffer) };
        }
    }
}

/// Whether every page of the table has been seen to hold only rows that everyone sees.
///
/// Bulk loads leave some blocks unused, which VACUUM never marks. They are looked for among the last `reach` blocks.
pub fn is_all_visible(table: Relation, reach: u64) -> bool {
    const MOST_UNUSED: u32 = 128;
    let (blocks, mut visible, mut frozen) = (table.blocks(), 0, 0);
    // SAFETY: the table is open.
    unsafe { pg_sys::visibilitymap_count(table.as_ptr(), &mut visible, &mut frozen) };
    let Some(unmarked) = blocks.checked_sub(visible).filter(|unmarked| *unmarked <= MOST_UNUSED) else { return false };
    // SAFETY: the block exists unless VACUUM cuts it off, for which it needs a lock that conflicts with ours.
    let is_unused = |block: u32| unsafe {
        let buffer = pg_sys::ReadBuffer(table.as_ptr(), block);
        pg_sys::LockBuffer(buffer, pg_sys::BUFFER_LOCK_SHARE as i32);
        let is_new = (*pg_sys::BufferGetPage(buffer).cast::<pg_sys::PageHeaderData>()).pd_upper == 0;
        pg_sys::UnlockReleaseBuffer(buffer);
        is_new
    };
    let mut map = VisibilityMap::new(table);
    let last_blocks = (0..blocks).rev().take(reach.max(MOST_UNUSED.into()) as usize);
    let candidates = last_blocks.filter(|block| !map.is_set(*block)).take(unmarked as usize);
    let is_explained = table.class().relam == pg_sys::HEAP_TABLE_AM_OID
        && candidates.take_while(|block| is_unused(*block)).count() == unmarked as usize;
    map.close();
    is_explained && table.blocks() == blocks
}

/// Whether another transaction has the table open for writing.
pub fn has_other_writers(table: Relation) -> bool {
    let (name, mut writers) = (table.rd_lockInfo.lockRelId, 0);
    let tag = pg_sys::LOCKTAG {
        locktag_field1: name.dbId.to_u32(),
        locktag_field2: name.relId.to_u32(),
        locktag_type: pg_sys::LockTagType::LOCKTAG_RELATION as u8,
        locktag_lockmethodid: pg_sys::DEFAULT_LOCKMETHOD as u8,
        ..Default::default()
    };
    // SAFETY: it reads the lock table, and takes no lock itself.
    unsafe { pg_sys::GetLockConflicts(&tag, pg_sys::ShareLock as i32, &mut writers) };
    writers > 0
}
