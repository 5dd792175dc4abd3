//! Adjusts what the planner knows about an index of ours, just after it has read that from the catalog.
//!
//! The planner opens a table's indexes before it calls the hook, and opening one of ours loads this library. So the
//! hook is in place for the first query of a connection, with nothing preloaded.

mod derived;
mod distances;

use std::cell::Cell;

pub use derived::{loosen_derived_conditions, loosened};
use pgrx::pg_guard;
use pgrx::pg_sys::{self, Oid, PlannerInfo, RelOptInfo, ffi::pg_guard_ffi_boundary};

use crate::columns::may_have_stand_in;
use crate::host::memory::{self, members};
use crate::host::relation::Relation;
use crate::storage::{self, OpenIndex};

thread_local! {
    static EARLIER_HOOK: Cell<pg_sys::get_relation_info_hook_type> = const { Cell::new(None) };
}

pub fn register() {
    // SAFETY: the hook is a global of this backend, and this library is never unloaded.
    EARLIER_HOOK.set(unsafe { std::ptr::replace(&raw mut pg_sys::get_relation_info_hook, Some(describe_indexes)) });
}

#[pg_guard]
unsafe extern "C-unwind" fn describe_indexes(
    root: *mut PlannerInfo,
    table: Oid,
    is_parent: bool,
    relation: *mut RelOptInfo,
) {
    // SAFETY: the planner passes a relation whose indexes it has locked. Each has an array of families of its own.
    unsafe {
        if let Some(earlier) = EARLIER_HOOK.get() {
            pg_guard_ffi_boundary(|| earlier(root, table, is_parent, relation));
        }
        // Of PostgreSQL's own methods, none has both these abilities, so their indexes need not be opened.
        let may_be_ours = |info: &*mut pg_sys::IndexOptInfo| {
            (**info).amcanorderbyop && (**info).amsearcharray && !(**info).hypothetical
        };
        // Opening an index is most of what the hook costs a short query.
        let may_need_it = |info: &*mut pg_sys::IndexOptInfo| {
            let types = memory::slice((**info).opcintype, (**info).nkeycolumns);
            !(*(*root).parse).sortClause.is_null() || types.iter().copied().any(may_have_stand_in)
        };
        for info in members((*relation).indexlist).filter(may_be_ours).filter(may_need_it) {
            let opened = Relation::new(pg_sys::index_open((*info).indexoid, pg_sys::NoLock as i32));
            if storage::is_ours(opened) {
                let columns = OpenIndex::new(opened.as_ptr()).columns_for_planning();
                distances::adopt(root, &*info);
                for column in 0..columns.len() {
                    let family = (*info).opfamily.add(column);
                    *family = columns.family_for_planner(column).unwrap_or(*family);
                }
            }
            opened.close();
        }
    }
}
