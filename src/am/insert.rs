//! INSERT.

use pgrx::pg_guard;
use pgrx::pg_sys::{self, Datum};
use qheap_tree::model::Key;
use qheap_tree::{Backlog, Inserter};

use crate::host::memory::Context;
use crate::host::relation::address_of;
use crate::host::settings;
use crate::storage::OpenIndex;
use crate::worker::{self, Task};

/// Kept for one statement, whose lock on the index keeps the file from shrinking.
#[derive(Default)]
struct Statement {
    inserter: Inserter,
    key: Key,
    /// Since it last asked whether it is a bulk load.
    rows: u32,
}

#[pg_guard]
#[allow(clippy::too_many_arguments, reason = "PostgreSQL's signature")]
pub unsafe extern "C-unwind" fn insert(
    index: pg_sys::Relation,
    values: *mut Datum,
    nulls: *mut bool,
    pointer: pg_sys::ItemPointer,
    _table: pg_sys::Relation,
    _uniqueness: pg_sys::IndexUniqueCheck::Type,
    _is_unchanged: bool,
    info: *mut pg_sys::IndexInfo,
) -> bool {
    // SAFETY: PostgreSQL passes an open index and a value for each column, and keeps `ii_AmCache` for us.
    let (index, statement, address, is_constraint) = unsafe {
        if (*info).ii_AmCache.is_null() {
            (*info).ii_AmCache = Context::borrowed((*info).ii_Context).keep(Statement::default()).cast();
        }
        let (index, statement) = (OpenIndex::new(index), &mut *(*info).ii_AmCache.cast::<Statement>());
        index.columns().encode(values, nulls, &mut statement.key);
        (index, statement, address_of(*pointer), !(*info).ii_ExclusionOps.is_null())
    };
    let settings = || worker::settings(&index);
    let backlog = index.with(|tree| statement.inserter.insert(tree, &statement.key, address, settings));
    index.report_insert(&statement.key);
    if backlog == Backlog::Due && index.is_shared() {
        worker::request(index.relation(), Task::Merge);
    }
    statement.rows += 1;
    if statement.rows >= settings::insert_merge_rows() {
        statement.rows = 0;
        // A constraint searches every run for every row, so it cannot afford to let them pile up.
        if !is_constraint && index.is_shared() && !worker::is_watched(&index) {
            worker::request(index.relation(), Task::WatchLoad);
        }
    }
    false
}
