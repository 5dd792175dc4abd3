//! Pins a row's page for the heap, which is about to fetch the row.
//!
//! The heap finds each page in PostgreSQL's buffer table, which costs two or three cache misses, unless it holds
//! the page already. We usually know the buffer without that table, so we give it the pin.

use pgrx::pg_sys::{self, IndexFetchHeapData, IndexFetchTableData};
use qheap_kernels::prefetch;
use qheap_tree::model::Address;

use crate::host::last_seen::LastSeen;
use crate::host::relation::{Relation, block_of};
use crate::host::unguarded;

/// Where the pages of tables were last seen.
pub(super) static LAST_SEEN: LastSeen = LastSeen::new();

/// Does what the heap's own fetch does when it moves to another page. If the buffer is not known, it leaves that to it.
/// `is_prefetched` says that the row is on its way into the processor's cache already.
///
/// # Safety
/// `fetch` is null, or the state of fetches from an open table that are between two rows.
#[inline]
pub unsafe fn hand_over_page(fetch: *mut IndexFetchTableData, address: Address, is_prefetched: bool) {
    // SAFETY: the caller's promise. The fetch state owns one pin on its buffer, if it has one. What follows the new pin
    // owns nothing and cannot panic.
    unsafe {
        let (Some((table, fetch)), block) = (heap_fetch(fetch), block_of(address)) else { return };
        let Some(guess) = LAST_SEEN.guess(table, block) else { return };
        if guess.number() == fetch.xs_cbuf {
            return;
        }
        if !is_prefetched {
            // This way the waits for the page and for the pin overlap.
            prefetch(guess.descriptor());
            guess.warm();
            prefetch(guess.line(address as u16));
        }
        guess.try_pin(table, block, || {
            prefetch(guess.page().wrapping_add(guess.row_offset(address as u16)));
            let held = std::mem::replace(&mut fetch.xs_cbuf, guess.number());
            if held != pg_sys::InvalidBuffer as pg_sys::Buffer {
                unguarded::ReleaseBuffer(held);
            }
            unguarded::heap_page_prune_opt(table.as_ptr(), guess.number());
        });
    }
}

/// Remembers the buffer from which the last row was fetched, which had this address.
///
/// # Safety
/// As for [`hand_over_page`].
#[inline]
pub unsafe fn note_fetched_page(fetch: *mut IndexFetchTableData, address: Address) {
    // SAFETY: the caller's promise.
    unsafe {
        if let Some((table, fetch)) = heap_fetch(fetch).filter(|(_, fetch)| fetch.xs_cbuf > 0) {
            LAST_SEEN.note(table, block_of(address), fetch.xs_cbuf);
        }
    }
}

/// The table and the state of its fetches, if that is an ordinary table.
///
/// # Safety
/// As for [`hand_over_page`].
#[inline]
unsafe fn heap_fetch<'a>(fetch: *mut IndexFetchTableData) -> Option<(Relation, &'a mut IndexFetchHeapData)> {
    // SAFETY: the caller's promise. The heap's state has this type.
    unsafe {
        let table = Relation::new(fetch.as_ref()?.rel);
        table.is_heap().then(|| (table, &mut *fetch.cast()))
    }
}
