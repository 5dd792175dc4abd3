//! Remembers which buffer last held a block. The page can then be on its way into the processor's cache before it is
//! pinned, and the pin can skip the buffer table. A wrong guess costs one look at a buffer's descriptor.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use pgrx::pg_sys::{self, Buffer};
use qheap_kernels::prefetch;

use crate::host::compat;
use crate::host::last_seen::{LastSeen, SharedBuffer};
use crate::host::relation::Relation;

static LAST_SEEN: LastSeen = LastSeen::new();

/// Enough for a page's header and its first column.
const WARMED_BYTES: usize = 1024;

/// Like `ReadBuffer`.
///
/// # Safety
/// `block` is not the number that asks for a new block.
#[inline]
pub unsafe fn pin(index: Relation, block: u32) -> Buffer {
    if let Some(guess) = LAST_SEEN.guess(index, block)
        && !index.is_temporary()
        && is_hot(guess)
        && compat::pin_if_still_there(index, block, guess.number())
    {
        return guess.number();
    }
    // SAFETY: the relation is open, and the caller's promise.
    unsafe {
        let buffer = pg_sys::ReadBuffer(index.as_ptr(), block);
        LAST_SEEN.note(index, block, buffer);
        buffer
    }
}

/// The short way does not raise a buffer's usage count, so it is taken only when that can go no higher.
#[inline]
fn is_hot(buffer: SharedBuffer) -> bool {
    // SAFETY: a descriptor's state is an atomic word.
    let state = unsafe { AtomicU32::from_ptr(&raw mut (*buffer.descriptor()).state.value) };
    state.load(Relaxed) / pg_sys::BUF_USAGECOUNT_ONE % 16 == pg_sys::BM_MAX_USAGE_COUNT
}

#[inline]
pub fn warm(index: Relation, block: u32) {
    let Some(guess) = LAST_SEEN.guess(index, block) else { return };
    prefetch(guess.descriptor());
    (0..WARMED_BYTES).step_by(64).for_each(|at| prefetch(guess.page().wrapping_add(at)));
}
