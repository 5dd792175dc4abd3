//! Guesses which buffer holds a block, so that the page can be on its way into the processor's cache while the buffer
//! manager looks it up. A wrong guess costs nothing but the fetch.

use std::sync::atomic::{AtomicI32, Ordering::Relaxed};

use pgrx::pg_sys::{self, Buffer};
use qheap_kernels::prefetch;

use crate::host::relation::Relation;

/// Shared by all indexes of a backend. Atomics only make it a safe static.
static LAST_SEEN: [AtomicI32; 1 << 16] = [const { AtomicI32::new(0) }; 1 << 16];

/// Enough for a page's header and its first column.
const WARMED_BYTES: usize = 1024;

#[inline]
fn hint(index: Relation, block: u32) -> &'static AtomicI32 {
    &LAST_SEEN[index.rd_id.to_u32().wrapping_mul(0x9e37_79b9).wrapping_add(block) as usize % LAST_SEEN.len()]
}

#[inline]
pub fn note(index: Relation, block: u32, buffer: Buffer) {
    hint(index, block).store(buffer, Relaxed);
}

#[inline]
pub fn warm(index: Relation, block: u32) {
    let Ok(number) = usize::try_from(hint(index, block).load(Relaxed) - 1) else { return };
    // SAFETY: both arrays are set at start-up, and nothing in them is read.
    let (descriptors, blocks) = unsafe { (pg_sys::BufferDescriptors, pg_sys::BufferBlocks) };
    prefetch(descriptors.wrapping_add(number));
    (0..WARMED_BYTES).step_by(64).for_each(|at| prefetch(blocks.wrapping_add(number * pg_sys::BLCKSZ as usize + at)));
}
