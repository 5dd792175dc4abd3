//! Reads a whole table as an index sees it.

use std::ffi::c_void;

use pgrx::pg_sys::{self, Datum, ffi::pg_guard_ffi_boundary};
use qheap_tree::model::{Address, Key};

use super::rights::as_owner;
use crate::columns::Columns;
use crate::host::memory::Context;
use crate::host::relation::{Relation, address_of};

struct Visitor<'a> {
    columns: &'a Columns,
    scratch: Context,
    key: Key,
    visit: &'a mut dyn FnMut(&Key, Address),
}

#[pgrx::pg_guard]
unsafe extern "C-unwind" fn on_row(
    _index: pg_sys::Relation,
    pointer: pg_sys::ItemPointer,
    values: *mut Datum,
    nulls: *mut bool,
    _is_alive: bool,
    visitor: *mut c_void,
) {
    // SAFETY: `scan` passes its visitor, and PostgreSQL a value for each column. The key points into no memory.
    unsafe {
        let visitor = &mut *visitor.cast::<Visitor>();
        visitor.scratch.run(|| visitor.columns.encode(values, nulls, &mut visitor.key));
        visitor.scratch.reset();
        (visitor.visit)(&visitor.key, address_of(*pointer));
    }
}

/// # Safety
/// `info` describes `index`, and `rows` is null or a scan of the table that this may end.
unsafe fn scan(
    (table, index): (Relation, Relation),
    info: *mut pg_sys::IndexInfo,
    rows: pg_sys::TableScanDesc,
    columns: &Columns,
    visit: &mut dyn FnMut(&Key, Address),
) -> f64 {
    let mut visitor = Visitor { columns, scratch: Context::new(c"qheap_gist row"), key: Key::default(), visit };
    let (state, shows_progress) = ((&raw mut visitor).cast(), rows.is_null());
    // SAFETY: the caller's promise; the visitor outlives the scan.
    unsafe {
        let scan = (*table.rd_tableam).index_build_range_scan.expect("a table method can be indexed");
        let (table, index, all) = (table.as_ptr(), index.as_ptr(), pg_sys::InvalidBlockNumber);
        let count = pg_guard_ffi_boundary(|| {
            scan(table, index, info, true, false, shows_progress, 0, all, Some(on_row), state, rows)
        });
        visitor.scratch.delete();
        count
    }
}

/// Visits what CREATE INDEX must index, and returns the number of live rows.
///
/// # Safety
/// `info` describes `index`.
pub unsafe fn for_each_row_to_index(
    (table, index): (Relation, Relation),
    info: *mut pg_sys::IndexInfo,
    columns: &Columns,
    mut visit: impl FnMut(&Key, Address),
) -> f64 {
    // SAFETY: the caller's promise.
    unsafe { scan((table, index), info, std::ptr::null_mut(), columns, &mut visit) }
}

/// Visits the rows that the active snapshot sees and the index must hold. Others may write meanwhile.
pub fn for_each_visible_row(
    (table, index): (Relation, Relation),
    columns: &Columns,
    mut visit: impl FnMut(&Key, Address),
) {
    use pg_sys::ScanOptions::{SO_ALLOW_PAGEMODE, SO_ALLOW_STRAT, SO_ALLOW_SYNC, SO_TYPE_SEQSCAN};
    let flags = SO_TYPE_SEQSCAN | SO_ALLOW_STRAT | SO_ALLOW_SYNC | SO_ALLOW_PAGEMODE;
    // SAFETY: both relations are open, and a function runs under an active snapshot.
    as_owner(table, || unsafe {
        let (info, snapshot) = (pg_sys::BuildIndexInfo(index.as_ptr()), pg_sys::GetActiveSnapshot());
        (*info).ii_Concurrent = true;
        let (begin, none) = ((*table.rd_tableam).scan_begin.expect("a table method can scan"), std::ptr::null_mut());
        let rows = pg_guard_ffi_boundary(|| begin(table.as_ptr(), snapshot, 0, none, none.cast(), flags));
        scan((table, index), info, rows, columns, &mut visit);
    });
}
