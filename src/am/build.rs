//! CREATE INDEX.

use std::cell::Cell;
use std::ffi::{CStr, c_char};

use pgrx::{pg_guard, pg_sys};
use qheap_tree::Collector;
use qheap_tree::store::Phase;

use crate::columns::{Columns, Occasion};
use crate::host::memory::{self, Context};
use crate::host::relation::Relation;
use crate::storage::{self, OpenIndex, Pace};
use crate::table;

/// As `pg_stat_progress_create_index` shows them, numbered from 1.
const PHASES: [&CStr; 5] =
    [c"initializing", c"scanning table", c"partitioning rows", c"packing tiles", c"finding contacts"];
const SCANNING: i64 = 2;

fn show(field: u32, value: i64) {
    // SAFETY: it writes this backend's own progress, if any is being reported.
    unsafe { pg_sys::pgstat_progress_update_param(field as i32, value) }
}

fn progress_of(rows: u32) -> Pace {
    show(pg_sys::PROGRESS_CREATEIDX_TUPLES_TOTAL, rows.into());
    let done = Cell::new([0; 3]);
    Pace::Build(Box::new(move |phase: Phase, more| {
        let mut counts = done.get();
        counts[phase as usize] = (counts[phase as usize] + more as i64).min(rows.into());
        done.set(counts);
        show(pg_sys::PROGRESS_CREATEIDX_SUBPHASE, SCANNING + 1 + phase as i64);
        show(pg_sys::PROGRESS_CREATEIDX_TUPLES_DONE, counts[phase as usize]);
    }))
}

#[pg_guard]
pub unsafe extern "C-unwind" fn build(
    table: pg_sys::Relation,
    index: pg_sys::Relation,
    info: *mut pg_sys::IndexInfo,
) -> *mut pg_sys::IndexBuildResult {
    // SAFETY: PostgreSQL passes an open table, its open and empty index, and that index's description.
    unsafe {
        let columns = choose_columns((Relation::new(table), Relation::new(index)), info);
        // TRUNCATE can empty a file in place, with no invalidation first.
        storage::forget((*index).rd_id);
        let index = OpenIndex::new(index);
        let settings = index.settings();
        index.create(columns);

        show(pg_sys::PROGRESS_CREATEIDX_SUBPHASE, SCANNING);
        let mut rows = Collector::new(index.columns().schema(), settings.memory);
        let collect = |key: &_, address| index.with(|_| rows.push(&index.pages, key, address));
        let heap_tuples =
            table::for_each_row_to_index((Relation::new(table), index.relation()), info, index.columns(), collect);

        let result = memory::allocate::<pg_sys::IndexBuildResult>(1);
        *result = pg_sys::IndexBuildResult { heap_tuples, index_tuples: rows.len().into() };
        index.at_pace(progress_of(rows.len())).with(|tree| tree.load(rows, settings));
        result
    }
}

/// Fits the columns to a sample of the table, and warns of the searches that they will not narrow.
///
/// # Safety
/// `info` describes `index`, which is of this access method.
unsafe fn choose_columns((table, index): (Relation, Relation), info: *mut pg_sys::IndexInfo) -> Columns {
    let scratch = Context::new(c"qheap_gist sample");
    // SAFETY: the caller's promise. The columns point into no memory context.
    unsafe {
        let columns = scratch.run(|| {
            let columns = Columns::new(index);
            let samples = table::sample((table, index), info, &columns);
            let columns = columns.fitted_to(index, &samples);
            let occasion =
                if pg_sys::ReindexIsProcessingIndex(index.rd_id) { Occasion::Rebuild } else { Occasion::Creation };
            columns.warn_of_slow_searches(index, &samples, occasion);
            columns
        });
        scratch.delete();
        columns
    }
}

#[pg_guard]
pub unsafe extern "C-unwind" fn build_empty(index: pg_sys::Relation) {
    // SAFETY: PostgreSQL passes an open index.
    let index = unsafe { OpenIndex::new(index) };
    storage::write_init_fork(index.relation(), &index.with(|_| qheap_tree::empty_metapage(index.columns().schema())));
}

pub unsafe extern "C-unwind" fn phase_name(phase: i64) -> *mut c_char {
    PHASES.get((phase as usize).wrapping_sub(1)).map_or(std::ptr::null_mut(), |name| name.as_ptr().cast_mut())
}
