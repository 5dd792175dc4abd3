//! Keeps the tree's pages in PostgreSQL's buffers and write-ahead log. The rest of the extension reaches an index
//! through [`OpenIndex`].

mod buffers;
mod crew;
mod edits;
mod errors;
mod hints;
mod identity;
mod predicate_locks;
mod readership;
mod state;
mod temp;
mod truncate;
mod unlogged;
mod wal;

use std::rc::Rc;

pub use buffers::{Pace, Pages};
pub use crew::{Member, Workshop};
pub use errors::raise;
pub use identity::is_ours;
pub use predicate_locks::{is_serializable, lock_whole};
use qheap_tree::model::{Key, Query};
use qheap_tree::store::Store;
use qheap_tree::{Error, Index, Settings};
use readership::Readership;
use state::State;
pub use state::{forget, register};
pub use truncate::try_truncate;
pub use wal::write_init_fork;

use crate::columns::Columns;
use crate::host::relation::Relation;
use crate::host::settings::{self, Options};
use crate::host::transaction::Serial;
use crate::host::{compat, process};

/// An open index of this access method.
pub struct OpenIndex {
    pub pages: Pages,
}

impl OpenIndex {
    /// Reads no page, so the index need not be built yet.
    ///
    /// # Safety
    /// `relation` is an index of this access method, and is open for as long as the value is used.
    #[inline]
    pub unsafe fn new(relation: pgrx::pg_sys::Relation) -> OpenIndex {
        // SAFETY: the caller's promise.
        let relation = unsafe { Relation::new(relation) };
        OpenIndex { pages: Pages::new(relation, State::of(relation)) }
    }

    pub fn at_pace(mut self, pace: Pace) -> OpenIndex {
        self.pages.pace = pace;
        self
    }

    /// Whether [`Self::log_late`] is safe and saves anything. Sessions that still run release 0.1.0 can write to an
    /// index that began in format 1, and would not log what others have left unlogged.
    pub fn may_log_late(&self) -> bool {
        wal::is_needed(self.relation()) && self.with(Index::names_encodings)
    }

    /// Lets appended rows go unlogged for now. The caller must call [`Self::log_rest`] before that transaction commits.
    #[inline]
    pub fn log_late(&mut self, transaction: Serial) {
        self.pages.logs_late_in = Some(transaction);
    }

    /// Logs the rows that this transaction has left unlogged.
    pub fn log_rest(&self) {
        self.with(|tree| tree.secure_buffers(unlogged::may_be_in));
    }

    /// Says whose query is reading, so that `old_snapshot_threshold` can refuse pages that have changed since.
    ///
    /// # Safety
    /// `snapshot` is null or live. It need not outlast the call.
    #[inline]
    pub unsafe fn read_as_of(&self, snapshot: pgrx::pg_sys::Snapshot) {
        // SAFETY: the caller's promise.
        self.pages.snapshot_age.set(unsafe { snapshot.as_ref() }.and_then(compat::SnapshotAge::of));
    }

    #[inline]
    pub fn relation(&self) -> Relation {
        self.pages.relation
    }

    #[inline]
    pub fn columns(&self) -> &Rc<Columns> {
        self.try_columns().unwrap_or_else(|error| raise(self.relation(), error))
    }

    /// A query that does not use the index must still be planned if it is partitioned, half built or damaged. The
    /// columns of a new index then stand in for its own.
    pub fn columns_for_planning(&self) -> Rc<Columns> {
        let relation = self.relation();
        let has_file = || {
            is_ours(relation)
                && !process::is_rebuilding(relation.rd_id)
                && (relation.is_permanent() || !process::is_in_recovery())
                && (!relation.is_temporary() || relation.rd_islocaltemp)
        };
        let recorded = self.pages.state.columns.get().or_else(|| has_file().then(|| self.try_columns().ok())?);

        recorded.cloned().unwrap_or_else(|| Rc::new(Columns::new(relation)))
    }

    #[inline]
    fn try_columns(&self) -> qheap_tree::Result<&Rc<Columns>> {
        let known = &self.pages.state.columns;
        if let Some(columns) = known.get() {
            return Ok(columns);
        }

        let columns = Columns::recorded(self.relation(), self.try_with(Index::schema)?);
        let columns = columns.ok_or(Error::Damaged { block: 0, flaw: "it belongs to an index with other columns" })?;
        Ok(known.get_or_init(|| Rc::new(columns)))
    }

    #[inline]
    pub fn axes(&self) -> usize {
        self.columns().schema().axes.len()
    }

    /// Works on the tree, and turns its errors into SQL's.
    #[inline]
    pub fn with<'a, T>(&'a self, work: impl FnOnce(Index<'a, Pages>) -> qheap_tree::Result<T>) -> T {
        self.try_with(work).unwrap_or_else(|error| raise(self.relation(), error))
    }

    #[inline]
    pub fn try_with<'a, T>(
        &'a self,
        work: impl FnOnce(Index<'a, Pages>) -> qheap_tree::Result<T>,
    ) -> qheap_tree::Result<T> {
        let state = &self.pages.state;
        if !state.is_checked.get() {
            if self.pages.blocks()? == 0 {
                return Err(Error::Damaged { block: 0, flaw: "it is missing" });
            }
            state.is_checked.set(true);
        }
        work(Index::new(&self.pages, &state.directory))
    }

    /// Call it before a query reads its first page.
    ///
    /// # Safety
    /// `snapshot` is the query's, and outlives its reads.
    #[inline]
    pub unsafe fn begin_reading(&self, queries: &[Query], snapshot: pgrx::pg_sys::Snapshot) {
        // SAFETY: the caller's promise.
        unsafe { self.read_as_of(snapshot) };
        self.readership().note_search();
        if is_serializable() {
            // SAFETY: the caller's promise.
            unsafe { predicate_locks::lock(self.relation(), self.columns().schema(), queries, snapshot) };
        }
    }

    #[inline]
    pub fn readership(&self) -> Readership {
        *self.pages.state.readership.get_or_init(|| Readership::of(self.relation()))
    }

    /// Call it once a new row is in the index.
    #[inline]
    pub fn report_insert(&self, key: &Key) {
        if is_serializable() {
            predicate_locks::check(self.relation(), self.columns().schema(), key);
        }
    }

    /// Writes the metapage of an empty file.
    pub fn create(&self, columns: Columns) {
        self.pages.state.columns.get_or_init(|| Rc::new(columns));
        let index = Index::new(&self.pages, &self.pages.state.directory);
        index.create(self.columns().schema()).unwrap_or_else(|error| raise(self.relation(), error));
    }

    /// Whether a background worker could open this index.
    pub fn is_shared(&self) -> bool {
        process::has_postmaster() && !self.relation().is_temporary() && !compat::has_new_file(&self.relation())
    }

    pub fn settings(&self) -> Settings {
        Settings {
            memory: settings::maintenance_memory(),
            pairs: Options::of(self.relation()).pairs,
            foreground_rows: settings::insert_merge_rows(),
            has_workers: self.is_shared(),
            is_loading: false,
            is_searched: self.readership().is_searched(),
        }
    }
}
