//! Remembers which buffer last held a block. The page can then be on its way into the processor's cache before it is
//! pinned, and the pin can skip the buffer table. A wrong guess costs one look at a buffer's descriptor.

use pgrx::pg_sys::{self, Buffer};
use qheap_kernels::prefetch;

use crate::host::last_seen::{CACHE_LINE, LastSeen};
use crate::host::relation::Relation;
use crate::host::unguarded;

static LAST_SEEN: LastSeen = LastSeen::new();

/// Enough for a page's header and its first column.
const WARMED_BYTES: usize = 1024;

/// Like `ReadBuffer`, and then calls `on_pin`.
///
/// # Safety
/// `block` is not the number that asks for a new block. `on_pin` keeps the rules of [`unguarded`], and keeps the pin.
#[inline]
pub unsafe fn pin<T>(index: Relation, block: u32, on_pin: impl Fn(Buffer) -> T) -> (Buffer, T) {
    // SAFETY: the relation is open, and the caller's promise.
    unsafe {
        if let Some(guess) = LAST_SEEN.guess(index, block)
            && let Some(outcome) = guess.try_pin(index, block, || on_pin(guess.number()))
        {
            return (guess.number(), outcome);
        }
        let buffer = pg_sys::ReadBuffer(index.as_ptr(), block);
        note(index, block, buffer);
        (buffer, unguarded::guard(|| on_pin(buffer)))
    }
}

/// # Safety
/// `buffer` is a number that the buffer manager gave.
#[inline]
pub unsafe fn note(index: Relation, block: u32, buffer: Buffer) {
    // SAFETY: the caller's promise.
    unsafe { LAST_SEEN.note(index, block, buffer) }
}

#[inline]
pub fn warm(index: Relation, block: u32) {
    let Some(guess) = LAST_SEEN.guess(index, block) else { return };
    prefetch(guess.descriptor());
    guess.warm();
    (CACHE_LINE..WARMED_BYTES).step_by(CACHE_LINE).for_each(|at| prefetch(guess.page().wrapping_add(at)));
}
