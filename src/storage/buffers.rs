//! Implements the tree's page store with PostgreSQL's buffer manager and lock manager.

use std::cell::Cell;
use std::rc::Rc;

use pgrx::pg_sys::{self, Buffer, ItemPointerData};
use qheap_tree::Result;
use qheap_tree::store::{Checksum, JobLock, LockedPage, Page, Phase, Store};

use super::edits::{ExclusiveBuffer, Logging};
use super::hints;
use super::state::State;
use super::temp::TempFile;
use super::{unlogged, wal};
use crate::host::compat::{self, SnapshotAge};
use crate::host::relation::{Relation, pointer_to};
use crate::host::transaction::Serial;
use crate::host::unguarded;

/// Who is doing the work, and so what happens between its steps.
pub enum Pace {
    Query,
    /// Pauses as VACUUM's costs demand, and reads through its ring of buffers, if it has one.
    Vacuum(pg_sys::BufferAccessStrategy),
    /// Shows its progress.
    Build(Box<dyn Fn(Phase, usize)>),
    /// Stops when the function fails.
    Yielding(Box<dyn Fn() -> Result<()>>),
}

pub struct Pages {
    pub(super) relation: Relation,
    pub(super) state: Rc<State>,
    pub(super) pace: Pace,
    /// Of the query that is reading, if its snapshot can grow too old.
    pub(super) snapshot_age: Cell<Option<SnapshotAge>>,
    /// The transaction that will log appended rows before it commits.
    pub(super) logs_late_in: Option<Serial>,
}

fn blocks_read_from_disk() -> i64 {
    // SAFETY: counters of this backend, read on its thread.
    unsafe { pg_sys::pgBufferUsage.shared_blks_read + pg_sys::pgBufferUsage.local_blks_read }
}

/// Raises an error once the stack is past `max_stack_depth`. The test is called directly, since a guard costs more.
#[inline]
fn check_stack_depth() {
    unsafe extern "C" {
        safe fn stack_is_too_deep() -> bool;
    }
    if stack_is_too_deep() {
        // SAFETY: it raises an error or does nothing.
        unsafe { pg_sys::check_stack_depth() };
    }
}

/// A job lock is taken as a row of the metapage, so it shows in `pg_locks` and takes part in deadlock detection.
fn lock_name(lock: JobLock) -> ItemPointerData {
    pointer_to(u64::from(lock) + 1)
}

const EXCLUSIVE: i32 = pg_sys::ExclusiveLock as i32;

impl Pages {
    #[inline]
    pub(super) fn new(relation: Relation, state: Rc<State>) -> Pages {
        Pages { relation, state, pace: Pace::Query, snapshot_age: Cell::new(None), logs_late_in: None }
    }

    /// A page that has to be read from disk counts as unchecked again. Returns nothing only if it is told not to wait.
    fn pin_and_lock(&self, block: u32, lock: PageLock) -> Option<Buffer> {
        self.prefetch(block);
        let read_before = blocks_read_from_disk();
        // SAFETY: the relation is open. The directory holds no extent that reaches the number that means a new block.
        // Each buffer is pinned before it is locked, and is locked inside a guard.
        let (buffer, is_locked) = unsafe {
            match self.pace {
                Pace::Vacuum(ring) => {
                    let (fork, mode) = (pg_sys::ForkNumber::MAIN_FORKNUM, pg_sys::ReadBufferMode::RBM_NORMAL);
                    let buffer = pg_sys::ReadBufferExtended(self.relation.as_ptr(), fork, block, mode, ring);
                    (buffer, unguarded::guard(|| lock.take(buffer)))
                }
                _ => hints::pin(self.relation, block, |buffer| lock.take(buffer)),
            }
        };
        if blocks_read_from_disk() != read_before {
            self.state.set_checksum(block, Checksum::Unchecked);
        }
        if !is_locked {
            // SAFETY: it was pinned above.
            unsafe { pg_sys::ReleaseBuffer(buffer) };
        }
        is_locked.then_some(buffer)
    }

    /// Lends a locked buffer. A checksum is compared when this backend first meets a page or reads it from disk.
    /// Returns nothing only if it is told not to wait.
    #[inline]
    fn locked<T>(
        &self,
        block: u32,
        lock: PageLock,
        visit: impl FnOnce(Buffer, Checksum) -> Result<T>,
    ) -> Option<Result<T>> {
        let buffer = self.pin_and_lock(block, lock)?;
        let checksum = self.state.checksum(block);
        let outcome = visit(buffer, checksum);
        // SAFETY: it was locked above. Had `visit` unwound, the abort would have released it.
        unsafe { pg_sys::UnlockReleaseBuffer(buffer) };
        if checksum == Checksum::Unchecked && outcome.is_ok() {
            self.state.set_checksum(block, Checksum::Passed);
        }
        Some(outcome)
    }

    #[inline]
    fn edit<T>(
        &self,
        block: u32,
        lock: PageLock,
        edit: impl FnOnce(&mut dyn LockedPage, Checksum) -> Result<T>,
    ) -> Option<Result<T>> {
        let logging = match wal::is_needed(self.relation) {
            false => Logging::Never,
            true if self.logs_late_in.is_some() => Logging::ExtensionsLate,
            true => Logging::AtOnce,
        };
        self.locked(block, lock, |buffer, checksum| {
            self.logs_late_in.into_iter().for_each(|transaction| unlogged::note(transaction, block));
            // SAFETY: the buffer is locked exclusively while it is lent.
            edit(&mut unsafe { ExclusiveBuffer::new(buffer, logging) }, checksum)
        })
    }
}

#[derive(Clone, Copy)]
enum PageLock {
    Shared,
    Exclusive,
    ExclusiveIfFree,
}

impl PageLock {
    /// # Safety
    /// `buffer` is pinned, and the call is inside [`unguarded::guard`].
    #[inline]
    unsafe fn take(self, buffer: Buffer) -> bool {
        /// These take a few microseconds, which outlasts any one read or append. If all fail, there is a queue, or the
        /// holder has lost its processor.
        const TRIES: usize = 64;
        // SAFETY: the caller's promise.
        unsafe {
            match self {
                PageLock::Shared => unguarded::LockBuffer(buffer, pg_sys::BUFFER_LOCK_SHARE as i32),
                PageLock::Exclusive => unguarded::LockBuffer(buffer, pg_sys::BUFFER_LOCK_EXCLUSIVE as i32),
                PageLock::ExclusiveIfFree => {
                    return (0..TRIES).any(|tried| {
                        (0..tried.min(2)).for_each(|_| std::hint::spin_loop());
                        unguarded::ConditionalLockBuffer(buffer)
                    });
                }
            }
        }
        true
    }
}

impl Store for Pages {
    type Temp = TempFile;

    #[inline]
    fn read<T>(&self, block: u32, visit: impl FnOnce(&Page, Checksum) -> Result<T>) -> Result<T> {
        self.reached("page_wanted")?;
        let outcome = self.locked(block, PageLock::Shared, |buffer, checksum| {
            if let Some(age) = self.snapshot_age.get() {
                // SAFETY: the buffer is locked.
                age.check(self.relation, unsafe { wal::position_of(buffer) });
            }
            // SAFETY: the buffer is locked while it is lent.
            visit(unsafe { wal::page_of(buffer) }, checksum)
        });
        outcome.expect("it waits for the lock")
    }

    #[inline]
    fn prefetch(&self, block: u32) {
        hints::warm(self.relation, block);
    }

    #[inline]
    fn update<T>(&self, block: u32, edit: impl FnOnce(&mut dyn LockedPage, Checksum) -> Result<T>) -> Result<T> {
        self.edit(block, PageLock::Exclusive, edit).expect("it waits for the lock")
    }

    #[inline]
    fn try_update<T>(
        &self,
        block: u32,
        edit: impl FnOnce(&mut dyn LockedPage, Checksum) -> Result<T>,
    ) -> Result<Option<T>> {
        self.edit(block, PageLock::ExclusiveIfFree, edit).transpose()
    }

    fn write(&self, block: u32, used: &[u8]) -> Result<()> {
        let (fork, mode) = (pg_sys::ForkNumber::MAIN_FORKNUM, pg_sys::ReadBufferMode::RBM_ZERO_AND_LOCK);
        // SAFETY: the relation is open, and this mode returns the buffer locked exclusively.
        unsafe {
            let buffer = pg_sys::ReadBufferExtended(self.relation.as_ptr(), fork, block, mode, std::ptr::null_mut());
            wal::overwrite(buffer, used, wal::is_needed(self.relation));
            pg_sys::UnlockReleaseBuffer(buffer);
            hints::note(self.relation, block, buffer);
        }
        self.state.set_checksum(block, Checksum::Passed);
        Ok(())
    }

    fn blocks(&self) -> Result<u32> {
        Ok(self.relation.blocks())
    }

    fn grow(&self, blocks: u32) -> Result<()> {
        /// The lock for extending the file is given up after this many blocks, so that others get a turn and a cancel
        /// is noticed.
        const AT_ONCE: u32 = 32;
        loop {
            self.reached("file_growing")?;
            let relation = self.relation.as_ptr();
            // SAFETY: the relation is open, and is extended only under its extension lock.
            let missing = unsafe {
                pg_sys::LockRelationForExtension(relation, EXCLUSIVE);
                let missing = blocks.saturating_sub(self.relation.blocks());
                for _ in 0..missing.min(AT_ONCE) {
                    pg_sys::ReleaseBuffer(pg_sys::ReadBuffer(relation, pg_sys::InvalidBlockNumber));
                }
                pg_sys::UnlockRelationForExtension(relation, EXCLUSIVE);
                missing
            };
            if missing <= AT_ONCE {
                return Ok(());
            }
            self.breathe()?;
        }
    }

    fn lock(&self, lock: JobLock) {
        // SAFETY: the relation is open.
        unsafe { pg_sys::LockTuple(self.relation.as_ptr(), &mut lock_name(lock), EXCLUSIVE) }
    }

    fn try_lock(&self, lock: JobLock) -> bool {
        compat::try_lock_row(self.relation, lock_name(lock), EXCLUSIVE)
    }

    fn unlock(&self, lock: JobLock) {
        // SAFETY: the relation is open.
        unsafe { pg_sys::UnlockTuple(self.relation.as_ptr(), &mut lock_name(lock), EXCLUSIVE) }
    }

    fn temp(&self) -> Result<TempFile> {
        Ok(TempFile::new())
    }

    #[inline]
    fn breathe(&self) -> Result<()> {
        pgrx::check_for_interrupts!();
        check_stack_depth();
        match &self.pace {
            Pace::Query | Pace::Build(_) => {}
            Pace::Vacuum(_) => compat::vacuum_delay_point(),
            Pace::Yielding(may_go_on) => may_go_on()?,
        }
        Ok(())
    }

    fn report(&self, phase: Phase, rows: usize) {
        if let Pace::Build(show) = &self.pace {
            show(phase, rows);
        }
    }

    #[cfg(feature = "failpoints")]
    fn limits(&self) -> qheap_tree::store::Limits {
        use qheap_tree::store::Limits;
        // The metapage holds two or three runs.
        const SMALL: Limits = Limits { rows: 64_000, metapage_bytes: 150, ..Limits::FORMAT };
        if crate::host::failpoints::SMALL_LIMITS.get() { SMALL } else { Limits::FORMAT }
    }

    #[cfg(feature = "failpoints")]
    fn reached(&self, step: &'static str) -> Result<()> {
        crate::host::failpoints::reached(step);
        Ok(())
    }
}
