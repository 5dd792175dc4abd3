//! The rows behind an index's addresses, as the caller may see them.

use pgrx::pg_sys::{self, Datum};
use qheap_tree::model::Address;

use super::access::Access;
use crate::host::compat;
use crate::host::relation::Relation;
use crate::table::{Fetcher, IndexedValues, RowQuery, Values};

/// Lives in the memory context that was current when it was made.
pub struct RowSource {
    fetcher: Fetcher,
    indexed: IndexedValues,
    query: Option<RowQuery>,
    /// What the query gave for the current row.
    queried: Option<Datum>,
}

impl RowSource {
    pub fn new((table, index): (Relation, Relation), wants_rows: bool) -> RowSource {
        // SAFETY: an open table has its descriptor.
        let computes = wants_rows && compat::has_virtual_columns(unsafe { &*table.rd_att });
        let query = (RowQuery::is_needed_for_security(table) || computes).then(|| RowQuery::new(table, wants_rows));
        RowSource { fetcher: Fetcher::new(table), indexed: IndexedValues::new(table, index), query, queried: None }
    }

    /// Whether a policy may hide a row that the snapshot sees.
    pub fn is_filtered(&self) -> bool {
        self.query.is_some()
    }

    /// Moves to a row, and returns whether the caller may see it.
    #[inline]
    pub fn visit(&mut self, address: Address) -> bool {
        // SAFETY: a function runs under an active MVCC snapshot, and a fetch that succeeds fills the slot.
        unsafe {
            if !self.fetcher.fetch(address, pg_sys::GetActiveSnapshot()) {
                return false;
            }
            self.queried = self.query.as_ref().and_then(|query| query.run((*self.fetcher.slot).tts_tid));
        }
        self.queried.is_some() || self.query.is_none()
    }

    /// # Safety
    /// The last visit succeeded. The values last until the next call of either.
    pub unsafe fn indexed_values(&mut self) -> Values {
        // SAFETY: the caller's promise.
        unsafe { self.indexed.of(self.fetcher.slot) }
    }

    /// # Safety
    /// The last visit succeeded, in the memory context that is current now.
    pub unsafe fn row(&self) -> Datum {
        // SAFETY: the caller's promise.
        self.queried.unwrap_or_else(|| unsafe { self.fetcher.row() })
    }

    /// # Safety
    /// The table is still open.
    pub unsafe fn close(self) {
        self.indexed.close();
        // SAFETY: the caller's promise.
        unsafe { self.fetcher.close() }
    }
}

/// Records the call as a scan of the index: in its statistics, and for SERIALIZABLE as a read of the whole table.
pub fn note_read(access: &Access) {
    unsafe extern "C-unwind" {
        fn PredicateLockRelation(relation: pg_sys::Relation, snapshot: pg_sys::Snapshot);
    }
    compat::count_use(access.index.relation());
    // A writer may be past its check of the table's lock, and not yet have put its row in the index.
    for relation in [access.table, access.index.relation()] {
        // SAFETY: the relation is open, and a function runs under an active snapshot.
        unsafe {
            let snapshot = pg_sys::GetActiveSnapshot();
            pg_sys::ffi::pg_guard_ffi_boundary(|| PredicateLockRelation(relation.as_ptr(), snapshot));
        }
    }
}
