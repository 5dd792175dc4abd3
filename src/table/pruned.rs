//! Rows that no one can see again: those that the table has pruned to a dead line pointer, and those whose insert was
//! rolled back.

use std::mem::offset_of;

use pgrx::pg_sys::{self, HeapTupleHeaderData, ItemIdData, PageHeaderData};
use qheap_tree::model::Address;

use crate::host::relation::{Relation, block_of};

/// Keeps such rows among some whose blocks a scan has fetched.
///
/// Being dead to every snapshot here is not enough, since a standby may still see the row. Pruning is logged, and its
/// replay ends the queries that would. A row that was rolled back was never seen anywhere.
pub fn keep_pruned(table: Relation, addresses: &mut Vec<Address>) {
    // SAFETY: it reads a flag.
    if table.class().relam != pg_sys::HEAP_TABLE_AM_OID || unsafe { pg_sys::RecoveryInProgress() } {
        return addresses.clear();
    }
    let mut pruned = Vec::new();
    for of_block in addresses.chunk_by(|a, b| block_of(*a) == block_of(*b)) {
        // SAFETY: the table is open, and its lock keeps a fetched block in the file. Line pointers are read under the
        // page's lock, and only those that the page has.
        unsafe {
            let buffer = pg_sys::ReadBuffer(table.as_ptr(), block_of(of_block[0]));
            pg_sys::LockBuffer(buffer, pg_sys::BUFFER_LOCK_SHARE as i32);
            let page = pg_sys::BufferGetPage(buffer).cast::<PageHeaderData>();
            let end = usize::from((*page).pd_lower).min(pg_sys::BLCKSZ as usize);
            let lines = 1..=end.saturating_sub(offset_of!(PageHeaderData, pd_linp)) / size_of::<ItemIdData>();
            let first = (&raw const (*page).pd_linp).cast::<ItemIdData>();
            // The fetch has left a hint in the row if it was rolled back. A frozen row has both hints.
            let is_rolled_back = |item: ItemIdData| {
                let (start, hints) = (item.lp_off() as usize, pg_sys::HEAP_XMIN_INVALID | pg_sys::HEAP_XMIN_COMMITTED);
                let flags = page.wrapping_byte_add(start + offset_of!(HeapTupleHeaderData, t_infomask)).cast::<u16>();
                start + size_of::<HeapTupleHeaderData>() <= pg_sys::BLCKSZ as usize
                    && u32::from(flags.read_unaligned()) & hints == pg_sys::HEAP_XMIN_INVALID
            };
            let is_gone = |item: ItemIdData| match item.lp_flags() {
                pg_sys::LP_NORMAL => is_rolled_back(item),
                state => state == pg_sys::LP_DEAD,
            };
            let is_pruned = |line: usize| lines.contains(&line) && is_gone(*first.add(line - 1));
            pruned.extend(of_block.iter().filter(|address| is_pruned(usize::from(**address as u16))));
            pg_sys::UnlockReleaseBuffer(buffer);
        }
    }
    *addresses = pruned;
}
