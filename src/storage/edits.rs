//! Changes part of a locked page, and logs the change.
//!
//! Records are those of generic WAL, which needs no preloaded library. They are put together here because
//! `GenericXLogFinish` finds a change by copying and comparing the whole page, which would cost more than the insert.
//!
//! A record is three times as long as the row that it appends. So a statement with many rows appends them at once,
//! where every scan finds them, and logs them *late*: with the page's next record, or before it commits. Rows that a
//! merge has taken by then need no record at all. docs/concurrency.md argues why a crash in between is harmless.

use std::cell::{LazyCell, RefCell};
use std::mem::offset_of;

use pgrx::pg_sys::{self, Buffer, PageHeaderData, XLogRecPtr};
use qheap_tree::Result;
use qheap_tree::store::{FRONT_SIZE, LockedPage, PAGE_SIZE, Page};

use super::wal::{self, BLOCK_SIZE, HEADER_SIZE, critical};

/// A field that indexes do not use holds where the page's unlogged bytes start, or zero if it has none.
const UNLOGGED_FROM_AT: usize = offset_of!(PageHeaderData, pd_prune_xid);
const LOWER_AT: usize = offset_of!(PageHeaderData, pd_lower);
const UPPER_AT: usize = offset_of!(PageHeaderData, pd_upper);

type Block = [u8; BLOCK_SIZE];

thread_local! {
    static DELTA: RefCell<Vec<u8>> = const { RefCell::new(Vec::new()) };
    static END_OF_RECOVERY: LazyCell<XLogRecPtr> = const { LazyCell::new(end_of_recovery) };
}

/// It stands still once the server takes writes, and nothing asks for it before.
fn end_of_recovery() -> XLogRecPtr {
    // SAFETY: it reads shared memory under a spinlock, and may be given no place for the timeline.
    unsafe { pg_sys::GetXLogReplayRecPtr(std::ptr::null_mut()) }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Logging {
    Never,
    AtOnce,
    ExtensionsLate,
}

pub struct ExclusiveBuffer {
    buffer: Buffer,
    logging: Logging,
}

fn field(block: &Block, at: usize) -> usize {
    u16::from_ne_bytes([block[at], block[at + 1]]).into()
}

fn set_field(block: &mut Block, at: usize, value: usize) {
    block[at..at + 2].copy_from_slice(&(value as u16).to_ne_bytes());
}

fn set_position(block: &mut Block, position: XLogRecPtr) {
    block[..8].copy_from_slice([(position >> 32) as u32, position as u32].map(u32::to_ne_bytes).as_flattened());
}

/// Adds to a generic record's data: an offset, a length, and the bytes that go there.
fn add_fragment(delta: &mut Vec<u8>, at: usize, bytes: &[u8]) {
    delta.extend([at as u16, bytes.len() as u16].map(u16::to_ne_bytes).as_flattened());
    delta.extend_from_slice(bytes);
}

impl ExclusiveBuffer {
    /// # Safety
    /// `buffer` is pinned and locked exclusively for as long as the value is used.
    pub unsafe fn new(buffer: Buffer, logging: Logging) -> ExclusiveBuffer {
        ExclusiveBuffer { buffer, logging }
    }

    fn block(&mut self) -> &mut Block {
        // SAFETY: `new` was promised the lock.
        unsafe { &mut *pg_sys::BufferGetPage(self.buffer).cast() }
    }

    /// Whether the log has a whole image of the page since the last checkpoint began, from which recovery would mend a
    /// torn write. The page is marked dirty first, so a checkpoint that begins after the test will write it.
    fn has_recent_image(&self) -> bool {
        // Just after a promotion, the last checkpoint can be older than the one from which pg_rewind looks for changes.
        let promoted_at = END_OF_RECOVERY.with(|position| **position);
        // SAFETY: `new` was promised the lock.
        unsafe {
            pg_sys::MarkBufferDirty(self.buffer);
            wal::position_of(self.buffer) > pg_sys::GetRedoRecPtr().max(promoted_at)
        }
    }
}

impl LockedPage for ExclusiveBuffer {
    fn bytes(&self) -> &Page {
        // SAFETY: `new` was promised the lock.
        unsafe { wal::page_of(self.buffer) }
    }

    fn patch(&mut self, patches: &[(usize, &[u8])], used: usize) -> Result<()> {
        assert!(used <= PAGE_SIZE && patches.iter().all(|(at, bytes)| at + bytes.len() <= used));
        let (buffer, is_logged, lower) = (self.buffer, self.logging != Logging::Never, HEADER_SIZE + used);
        let block = self.block();
        let (unlogged_from, old_lower) = (field(block, UNLOGGED_FROM_AT), field(block, LOWER_AT).min(BLOCK_SIZE));
        DELTA.with_borrow_mut(|delta| {
            delta.clear();
            if unlogged_from != 0 {
                let end = old_lower.min(lower);
                add_fragment(delta, UNLOGGED_FROM_AT, &[0; 2]);
                add_fragment(delta, HEADER_SIZE, &block[HEADER_SIZE..][..FRONT_SIZE]);
                add_fragment(delta, unlogged_from.min(end), &block[unlogged_from.min(end)..end]);
            }
            patches.iter().for_each(|(at, bytes)| add_fragment(delta, HEADER_SIZE + at, bytes));
            add_fragment(delta, LOWER_AT, &(lower as u16).to_ne_bytes());
            // Replay clears what lies between the bounds, so the upper one is logged too if damage has moved it.
            if field(block, UPPER_AT) != BLOCK_SIZE {
                add_fragment(delta, UPPER_AT, &(BLOCK_SIZE as u16).to_ne_bytes());
            }
            critical(|| {
                patches.iter().for_each(|(at, bytes)| block[HEADER_SIZE + at..][..bytes.len()].copy_from_slice(bytes));
                block[lower..old_lower.max(lower)].fill(0);
                for (at, value) in [(UNLOGGED_FROM_AT, 0), (LOWER_AT, lower), (UPPER_AT, BLOCK_SIZE)] {
                    set_field(block, at, value);
                }
                // SAFETY: `new` was promised the lock, and the record's data outlives the call that copies it.
                unsafe {
                    pg_sys::MarkBufferDirty(buffer);
                    if is_logged {
                        pg_sys::XLogBeginInsert();
                        pg_sys::XLogRegisterBuffer(0, buffer, pg_sys::REGBUF_STANDARD as u8);
                        pg_sys::XLogRegisterBufData(0, delta.as_mut_ptr().cast(), delta.len() as _);
                        let end = pg_sys::XLogInsert(pg_sys::RmgrIds::RM_GENERIC_ID as u8, 0);
                        set_position(&mut *pg_sys::BufferGetPage(buffer).cast(), end);
                    }
                }
            });
        });
        Ok(())
    }

    fn extend(&mut self, front: &[u8], used: usize, more: &[u8]) -> Result<()> {
        if self.logging != Logging::ExtensionsLate || !self.has_recent_image() {
            return self.patch(&[(0, front), (used, more)], used + more.len());
        }
        assert!(front.len() <= FRONT_SIZE && used + more.len() <= PAGE_SIZE);
        // The page must not reach the disk before the table's record of the row does, which this process has just
        // written. A crash could otherwise leave an address that the table gives to another row.
        // SAFETY: `new` was promised the lock, and the position is this backend's own.
        let position = unsafe { wal::position_of(self.buffer).max(pg_sys::XactLastRecEnd) };
        let (block, start) = (self.block(), HEADER_SIZE + used);
        block[HEADER_SIZE..][..front.len()].copy_from_slice(front);
        block[start..][..more.len()].copy_from_slice(more);
        set_field(block, LOWER_AT, start + more.len());
        if field(block, UNLOGGED_FROM_AT) == 0 {
            set_field(block, UNLOGGED_FROM_AT, start);
        }
        set_position(block, position);
        Ok(())
    }

    fn secure(&mut self) -> Result<()> {
        let used = field(self.block(), LOWER_AT).clamp(HEADER_SIZE, BLOCK_SIZE) - HEADER_SIZE;
        if field(self.block(), UNLOGGED_FROM_AT) == 0 { Ok(()) } else { self.patch(&[], used) }
    }
}
