//! `qheap_count`.

use std::slice::from_ref;

use pgrx::pg_sys::{self, Datum};
use qheap_tree::{Batch, Duplicates, Scan};

use super::access::{Access, Need};
use super::rows::{self, RowSource};
use super::windows::Windows;
use crate::host::call::{Call, export};
use crate::host::memory::Context;
use crate::host::relation::Relation;
use crate::storage;
use crate::table::{self, RowQuery, VisibilityMap};

export!(qheap_count_wrapper, pg_finfo_qheap_count_wrapper, count);

fn count(call: Call) -> Option<Datum> {
    let access = Access::open(call.index(0), Need::Keys);
    let windows = Windows::new(&access.index, &call.variadic(1));
    rows::note_read(&access, &windows.query);
    let is_exact = windows.is_exact_in(&access.index);
    let needs_no_rows = is_exact && !RowQuery::is_needed_for_security(access.table);
    let count = needs_no_rows.then(|| from_ranks(&access, &windows)).flatten();
    let count = count.unwrap_or_else(|| row_by_row(&access, &windows, is_exact));
    access.close();
    Some(count.into())
}

/// The index's own count, if every row in it was visible. The order is that of [`VisibilityMap::vouch`].
fn from_ranks(Access { table, index }: &Access, windows: &Windows) -> Option<u64> {
    /// A few rows are checked sooner than the whole map of a large table is read.
    const BLOCKS_A_ROW: u64 = 4096;
    let vacuums = index.with(|tree| tree.vacuums());
    let count = index.with(|tree| tree.count(&windows.query));
    let is_worth_it = count >= u64::from(table.blocks()) / BLOCKS_A_ROW;
    // Looking at one block's bit costs about what counting one row by a scan does.
    let is_visible = || table::is_all_visible(*table, count) && index.with(|tree| tree.vacuums()) == vacuums;
    (count == 0 || (is_worth_it && is_guarded(*table, count) && is_visible())).then_some(count)
}

/// Under SERIALIZABLE, rows that are counted without a fetch need a lock on their table. Returns false if they had
/// better be fetched.
fn is_guarded(table: Relation, count: u64) -> bool {
    /// Fewer rows can have a lock each, which conflicts with far fewer writers.
    const FEWEST_ROWS: u64 = 1000;
    if !storage::is_serializable() {
        return true;
    }
    // SAFETY: a function runs under an active snapshot.
    let lock = || unsafe { storage::lock_whole(table, pg_sys::GetActiveSnapshot()) };
    // A DELETE may be past its check for such locks, and not yet have cleared its page's bit in the visibility map.
    (count >= FEWEST_ROWS).then(lock).is_some_and(|()| !table::has_other_writers(table))
}

fn row_by_row(Access { table, index }: &Access, windows: &Windows, is_exact: bool) -> u64 {
    let (mut source, mut map) = (RowSource::new((*table, index.relation()), false), VisibilityMap::new(*table));
    let (mut scan, mut batch, mut certain, mut count) = (Scan::default(), Batch::default(), Vec::new(), 0);
    let (queries, scratch) = (from_ref(&windows.query), Context::new(c"qheap_gist count"));
    index.with(|tree| scan.start(tree, queries, Duplicates::Never));
    while index.with(|tree| scan.next(tree, queries, &mut batch)) {
        let may_trust = || is_exact && !source.is_filtered() && index.with(|tree| tree.vacuums()) == scan.vacuums();
        map.vouch(&batch.addresses, may_trust, &mut certain);
        // SAFETY: values are taken only from a row that was found, and nothing in `scratch` outlives the batch.
        unsafe {
            let mut counts = |address| {
                source.visit(address) && (is_exact || windows.hold(&source.indexed_values(index.columns().len())))
            };
            let rows = batch.addresses.iter().zip(&certain);
            count += scratch.run(|| rows.filter(|(address, certain)| **certain || counts(**address)).count() as u64);
            scratch.reset();
        }
    }
    map.close();
    // SAFETY: the caller still has the table open, and `scratch` is not used again.
    unsafe {
        source.close();
        scratch.delete();
    }
    count
}
