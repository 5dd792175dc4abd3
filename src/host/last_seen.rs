//! Remembers which buffer last held a block. That is only a guess, but a right one spares a look in PostgreSQL's buffer
//! table.

use std::mem::offset_of;
use std::sync::atomic::{
    AtomicI32, AtomicU32,
    Ordering::{Relaxed, SeqCst},
};

use pgrx::pg_sys::{self, Buffer, ItemIdData, PageHeaderData};
use qheap_kernels::prefetch;

use super::compat;
use super::relation::Relation;

/// The bytes that one prefetch brings in.
pub const CACHE_LINE: usize = 64;

/// A guess for each of this many blocks, which is 512 MB of pages, takes 256 kB of a backend's memory.
const PLACES: usize = 1 << 16;
/// 2³² divided by the golden ratio, which gives relations with neighbouring OIDs places that are far apart.
const SPREAD: u32 = 0x9e37_79b9;

/// The guesses for any number of relations. A backend has one thread, so the atomics only make it a safe static.
pub struct LastSeen([AtomicI32; PLACES]);

impl LastSeen {
    pub const fn new() -> LastSeen {
        LastSeen([const { AtomicI32::new(0) }; PLACES])
    }

    #[inline]
    fn place(&self, relation: Relation, block: u32) -> &AtomicI32 {
        &self.0[relation.rd_id.to_u32().wrapping_mul(SPREAD).wrapping_add(block) as usize % PLACES]
    }

    /// The buffer may hold any block by now.
    #[inline]
    pub fn guess(&self, relation: Relation, block: u32) -> Option<SharedBuffer> {
        Some(self.place(relation, block).load(Relaxed)).filter(|buffer| *buffer > 0).map(SharedBuffer)
    }

    /// Asks for a block from the disk if it is not in memory, and otherwise notes its buffer.
    #[inline]
    pub fn read_ahead(&self, relation: Relation, block: u32) {
        assert!(block != pg_sys::InvalidBlockNumber, "no block has that number");
        // SAFETY: the relation is open, and the buffer's number comes from the buffer manager.
        unsafe {
            let found = pg_sys::PrefetchBuffer(relation.as_ptr(), pg_sys::ForkNumber::MAIN_FORKNUM, block);
            self.note(relation, block, found.recent_buffer);
        }
    }

    /// # Safety
    /// `buffer` is a number that the buffer manager gave.
    #[inline]
    pub unsafe fn note(&self, relation: Relation, block: u32, buffer: Buffer) {
        self.place(relation, block).store(buffer, Relaxed);
    }
}

/// A buffer of the shared pool, neither pinned nor locked. Its memory is never unmapped, and may hold anything.
#[derive(Clone, Copy)]
pub struct SharedBuffer(Buffer);

impl SharedBuffer {
    #[inline]
    pub fn number(self) -> Buffer {
        self.0
    }

    /// Pins it if it still holds this block, and then calls `on_pin`.
    ///
    /// # Safety
    /// `on_pin` keeps the rules of [`super::unguarded`], and keeps the pin.
    #[inline]
    pub unsafe fn try_pin<T>(self, relation: Relation, block: u32, on_pin: impl FnOnce() -> T) -> Option<T> {
        if relation.is_temporary() {
            return None;
        }
        // SAFETY: the caller's promise.
        unsafe { compat::pin_if_still_there(relation, block, self.0, on_pin) }.inspect(|_| self.note_use())
    }

    /// Raises a pinned buffer's usage count, by which PostgreSQL chooses what to evict. Its ordinary pin does so in the
    /// same way, but the pin of a known buffer does not. If another process gets in between, this use goes uncounted.
    #[inline]
    fn note_use(self) {
        // SAFETY: a descriptor's state is an atomic word, which anyone may swap while its lock bit is clear.
        let state = unsafe { AtomicU32::from_ptr(&raw mut (*self.descriptor()).state.value) };
        let old = state.load(Relaxed);
        let uses = (old & pg_sys::BUF_USAGECOUNT_MASK) / pg_sys::BUF_USAGECOUNT_ONE;
        if uses < pg_sys::BM_MAX_USAGE_COUNT && old & pg_sys::BM_LOCKED == 0 {
            let _was_changed = state.compare_exchange(old, old + pg_sys::BUF_USAGECOUNT_ONE, SeqCst, Relaxed);
        }
    }

    /// The block that it seems to hold. It is read without a lock, so it is only good for choosing what to prefetch.
    #[inline]
    pub fn block(self) -> u32 {
        // SAFETY: the word is in a descriptor, and may be anything.
        unsafe { (&raw const (*self.descriptor()).tag.blockNum).read_volatile() }
    }

    /// Asks for the page's header, and for a byte further on in each page of memory that it covers. Finding where such a
    /// page lies takes the processor as long as fetching from it, so those waits should overlap too.
    #[inline]
    pub fn warm(self) {
        const MEMORY_PAGE: usize = 4096;
        [0, MEMORY_PAGE, pg_sys::BLCKSZ as usize - 1].into_iter().for_each(|at| prefetch(self.page().wrapping_add(at)));
    }

    /// Where a table's page has the line pointer with this number, which counts from 1. It always lies in the page.
    #[inline]
    pub fn line(self, number: u16) -> *const ItemIdData {
        let at = offset_of!(PageHeaderData, pd_linp) + size_of::<ItemIdData>() * usize::from(number.wrapping_sub(1));
        self.page().wrapping_add(at % pg_sys::BLCKSZ as usize).cast()
    }

    /// Where in the page that line pointer seems to point. Like [`Self::block`], it is only good for prefetching.
    #[inline]
    pub fn row_offset(self, number: u16) -> usize {
        // SAFETY: the word is aligned and inside the buffer pool, and may be anything.
        unsafe { self.line(number).read_volatile() }.lp_off() as usize
    }

    #[inline]
    pub fn descriptor(self) -> *mut pg_sys::BufferDesc {
        // SAFETY: the array is set at start-up, and has an entry for each shared buffer.
        unsafe { &raw mut (*pg_sys::BufferDescriptors.add(self.0 as usize - 1)).bufferdesc }
    }

    #[inline]
    pub fn page(self) -> *const u8 {
        // SAFETY: as above.
        unsafe { pg_sys::BufferBlocks.add((self.0 as usize - 1) * pg_sys::BLCKSZ as usize).cast() }
    }
}
