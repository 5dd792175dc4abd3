//! Asks for the next few table rows at once. Fetched one by one, each waits in turn for its buffer's descriptor, its
//! page's header, its line pointer and the row itself, or for the disk.

use std::mem::offset_of;

use pgrx::pg_sys::{self, ItemIdData, PageHeaderData};
use qheap_kernels::prefetch;
use qheap_tree::model::Address;

use crate::host::relation::{Relation, block_of};

const MOST_AT_ONCE: usize = 16;

/// Looks no further ahead than the caller has come, in this scan or the last, so that `LIMIT 1` pays for one row.
#[derive(Default)]
pub struct Prefetcher {
    /// Rows that have been asked for and not yet fetched.
    ahead: usize,
    fetched: usize,
    fetched_last_time: usize,
}

impl Prefetcher {
    pub fn restart(&mut self) {
        *self = Prefetcher { fetched_last_time: self.fetched, ..Prefetcher::default() };
    }

    /// How many more rows the caller will probably take.
    pub fn appetite(&self) -> usize {
        let expected = self.fetched_last_time.checked_sub(self.fetched).filter(|rows| *rows > 0);
        expected.unwrap_or(2 * self.fetched).clamp(1, MOST_AT_ONCE)
    }

    /// `coming` starts with the row that is about to be fetched.
    #[inline]
    pub fn before_fetch(&mut self, table: Relation, coming: &[Address]) {
        if self.ahead == 0 {
            self.ahead = coming.len().min(self.appetite());
            if self.ahead > 1 && table.class().relam == pg_sys::HEAP_TABLE_AM_OID && !table.is_temporary() {
                request(table, &coming[..self.ahead]);
            }
        }
        self.ahead -= 1;
        self.fetched += 1;
    }
}

fn request(table: Relation, addresses: &[Address]) {
    const BLOCK_SIZE: usize = pg_sys::BLCKSZ as usize;
    let mut lines = [None; MOST_AT_ONCE];
    let mut places = lines.iter_mut();
    for of_block in addresses.chunk_by(|a, b| block_of(*a) == block_of(*b)) {
        // SAFETY: the table is open. A block that is not in memory is asked for from the disk, if it exists.
        let (buffer, descriptors, blocks) = unsafe {
            let found = pg_sys::PrefetchBuffer(table.as_ptr(), pg_sys::ForkNumber::MAIN_FORKNUM, block_of(of_block[0]));
            (found.recent_buffer, pg_sys::BufferDescriptors, pg_sys::BufferBlocks)
        };
        let Ok(number) = usize::try_from(buffer - 1) else { continue };
        let page = blocks.wrapping_add(number * BLOCK_SIZE);
        prefetch(descriptors.wrapping_add(number));
        prefetch(page);
        for (address, place) in of_block.iter().zip(&mut places) {
            let at = offset_of!(PageHeaderData, pd_linp)
                + size_of::<ItemIdData>() * usize::from((*address as u16).wrapping_sub(1));
            let line = page.wrapping_add(at % BLOCK_SIZE).cast::<ItemIdData>();
            prefetch(line);
            *place = Some((page, line));
        }
    }
    for (page, line) in lines.into_iter().flatten() {
        // SAFETY: the word is aligned and inside the buffer pool, which is never unmapped. The page is not locked, so
        // the word may be anything; it only decides what is prefetched.
        let row = page.wrapping_add(unsafe { line.read_volatile() }.lp_off() as usize);
        prefetch(row);
        prefetch(row.wrapping_add(64));
    }
}
