//! Remembers which buffer last held a block. The page can then be on its way into the processor's cache before it is
//! pinned, and the pin can skip the buffer table. A wrong guess costs one look at a buffer's descriptor.

use std::sync::atomic::{AtomicI32, AtomicU32, Ordering::Relaxed};

use pgrx::pg_sys::{self, Buffer};
use qheap_kernels::prefetch;

use crate::host::compat;
use crate::host::relation::Relation;

/// Shared by all indexes of a backend. Atomics only make it a safe static.
static LAST_SEEN: [AtomicI32; 1 << 16] = [const { AtomicI32::new(0) }; 1 << 16];

/// Enough for a page's header and its first column.
const WARMED_BYTES: usize = 1024;

#[inline]
fn hint(index: Relation, block: u32) -> &'static AtomicI32 {
    &LAST_SEEN[index.rd_id.to_u32().wrapping_mul(0x9e37_79b9).wrapping_add(block) as usize % LAST_SEEN.len()]
}

/// Like `ReadBuffer`.
///
/// # Safety
/// `block` is not the number that asks for a new block.
#[inline]
pub unsafe fn pin(index: Relation, block: u32) -> Buffer {
    let hint = hint(index, block);
    let guess = hint.load(Relaxed);
    if guess > 0 && !index.is_temporary() && is_hot(guess) && compat::pin_if_still_there(index, block, guess) {
        return guess;
    }
    // SAFETY: the relation is open, and the caller's promise.
    let buffer = unsafe { pg_sys::ReadBuffer(index.as_ptr(), block) };
    hint.store(buffer, Relaxed);
    buffer
}

/// The short way does not raise a buffer's usage count, so it is taken only when that can go no higher.
#[inline]
fn is_hot(buffer: Buffer) -> bool {
    // SAFETY: the number is one that `ReadBuffer` gave for a shared buffer, and its state is an atomic word.
    let state = unsafe {
        AtomicU32::from_ptr(&raw mut (*pg_sys::BufferDescriptors.add(buffer as usize - 1)).bufferdesc.state.value)
    };
    state.load(Relaxed) / pg_sys::BUF_USAGECOUNT_ONE % 16 == pg_sys::BM_MAX_USAGE_COUNT
}

#[inline]
pub fn warm(index: Relation, block: u32) {
    let Ok(number) = usize::try_from(hint(index, block).load(Relaxed) - 1) else { return };
    // SAFETY: both arrays are set at start-up, and nothing in them is read.
    let (descriptors, blocks) = unsafe { (pg_sys::BufferDescriptors, pg_sys::BufferBlocks) };
    prefetch(descriptors.wrapping_add(number));
    (0..WARMED_BYTES).step_by(64).for_each(|at| prefetch(blocks.wrapping_add(number * pg_sys::BLCKSZ as usize + at)));
}
