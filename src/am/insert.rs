//! Adds a statement's rows to the index. It also asks for workers, and notices when the statement is a bulk load.

use std::cell::Cell;
use std::rc::Rc;
use std::time::{Duration, Instant};

use pgrx::pg_guard;
use pgrx::pg_sys::{self, Datum};
use qheap_tree::model::{Address, Key};
use qheap_tree::{Backlog, Inserter, Settings};

use crate::host::memory::Context;
use crate::host::relation::{self, Relation, address_of};
use crate::host::transaction::{self, Serial};
use crate::host::{compat, process, settings};
use crate::storage::{self, OpenIndex};
use crate::worker::{self, Task};

/// After this many rows, a statement logs the rest late. For fewer, the extra step at commit costs more than it saves.
const ROWS_LOGGED_AT_ONCE: u64 = 8;

/// Kept for one statement, whose lock on the index keeps the file from shrinking.
#[derive(Default)]
struct Statement {
    inserter: Inserter,
    key: Key,
    /// So far. The end of a bulk load reads it when the statement is gone.
    rows: Rc<Cell<u64>>,
    /// The transaction that will log the statement's rows before it commits.
    secured_in: Option<Serial>,
    is_load: bool,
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
    statement.insert(index, address, is_constraint);
    false
}

impl Statement {
    #[inline]
    fn insert(&mut self, mut index: OpenIndex, address: Address, is_constraint: bool) {
        if let Some(serial) = self.secured_in.filter(|serial| transaction::open_transaction() == Some(*serial)) {
            index.log_late(serial);
        }
        let rows = self.rows.get() + 1;
        self.rows.set(rows);
        let settings = || settings_at_full_buffer(&index, rows);
        let backlog = index.with(|tree| self.inserter.insert(tree, &self.key, address, settings));
        index.report_insert(&self.key);
        if backlog == Backlog::Due && index.is_shared() {
            worker::request(index.relation(), Task::Merge);
        }
        if rows == ROWS_LOGGED_AT_ONCE && index.may_log_late() {
            before_commit(&index, Some("log rows"), OpenIndex::log_rest);
            self.secured_in = transaction::open_transaction();
        }
        // A constraint searches every run for every row, so it cannot afford to let them pile up.
        if rows.is_multiple_of(settings::insert_merge_rows().into()) && !is_constraint && index.is_shared() {
            self.go_on_loading(&index);
        }
    }

    /// Has a worker watch the load, so that merges may wait.
    fn go_on_loading(&mut self, index: &OpenIndex) {
        if !worker::is_watched(index) {
            worker::request(index.relation(), Task::WatchLoad);
        } else if !std::mem::replace(&mut self.is_load, true) {
            let rows = self.rows.clone();
            before_commit(index, None, move |index| end_load(index, rows.get()));
        }
    }
}

/// Leaves few runs for the first queries. The wait for a worker is short and queues for no lock, so that neither a
/// worker that is stuck nor `lock_timeout` can keep the load from committing.
fn end_load(index: &OpenIndex, rows: u64) {
    /// Well under what it took to insert a row.
    const PATIENCE_A_ROW: Duration = Duration::from_nanos(500);
    /// The transaction keeps all its locks meanwhile.
    const MOST_PATIENCE: Duration = Duration::from_secs(2);
    const PAUSE: Duration = Duration::from_millis(5);
    index.with(|tree| tree.end_load(rows, index.settings()));
    let deadline = Instant::now() + PATIENCE_A_ROW.mul_f64(rows as f64).min(MOST_PATIENCE);
    while Instant::now() < deadline && index.with(|tree| tree.is_merging_many_runs(rows)) {
        process::pause(PAUSE);
    }
}

fn settings_at_full_buffer(index: &OpenIndex, own_rows: u64) -> Settings {
    index.readership().note_full_buffer();
    let mut settings = worker::settings(index);
    if !settings.has_workers {
        // Nobody else will merge, and work in proportion to its own rows is fair to any statement.
        settings.foreground_rows = settings.foreground_rows.max(own_rows.try_into().unwrap_or(u32::MAX));
    }
    settings
}

/// Works on an index's file just before the transaction commits, unless no index has that file by then. Of all work with
/// one name, only the first is done.
fn before_commit(index: &OpenIndex, name: Option<&'static str>, work: impl FnOnce(&OpenIndex) + 'static) {
    const WRITERS_LOCK: u32 = pg_sys::RowExclusiveLock;
    let relation = index.relation();
    // SAFETY: an open index has its catalog row.
    let (table, oid, file) = (unsafe { (*relation.rd_index).indrelid }, relation.rd_id, relation.file());
    // PostgreSQL gives up its lock on the index when the statement ends. CREATE INDEX CONCURRENTLY inserts under another
    // lock on the table.
    [table, oid].into_iter().for_each(|oid| relation::lock(oid, WRITERS_LOCK));
    transaction::before_commit(name.map(|name| (name, file)), move || {
        // Both locks are still held, unless a rollback to a savepoint released them. That also undid the rows.
        if !relation::try_lock(table, WRITERS_LOCK) {
            return;
        }
        let mut work = Some(work);
        for oid in [oid].into_iter().chain(std::iter::once_with(|| compat::owner_of(file)).flatten()) {
            let Some(relation) = Relation::try_open(oid, WRITERS_LOCK) else { continue };
            // SAFETY: it is checked to be ours, and is not used once it is closed.
            unsafe {
                if let Some(work) = work.take_if(|_| relation.file() == file && storage::is_ours(relation)) {
                    work(&OpenIndex::new(relation.as_ptr()));
                }
                relation.close();
            }
            if work.is_none() {
                return;
            }
        }
    });
}
