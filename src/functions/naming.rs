//! `qheap_index`, which finds an index when a query runs.
//!
//! A view stores a `regclass` literal as an OID, and REINDEX CONCURRENTLY gives the index a new one. A table keeps its
//! OID, so a view can name the table and leave the index to this function.

use std::ffi::CStr;

use pgrx::pg_sys::{self, Datum, Oid};
use pgrx::{PgSqlErrorCode, ereport};

use crate::host::call::{Call, export};
use crate::host::memory;
use crate::host::relation::Relation;

export!(qheap_index_wrapper, pg_finfo_qheap_index_wrapper, find_index);

fn find_index(call: Call) -> Option<Datum> {
    let table_oid = Oid::from(call.argument(0)?.value() as u32);
    // SAFETY: the second argument is a `name`. The table stays open until its indexes have been listed.
    let (table_name, wanted, found) = unsafe {
        let wanted = call.argument(1).map(|name| CStr::from_ptr(name.cast_mut_ptr()));
        let table = Relation::new(pg_sys::table_open(table_oid, pg_sys::AccessShareLock as i32));
        let (table_name, found) = (table.name(), candidates(table, wanted));
        table.close();
        (table_name, wanted, found)
    };
    let (code, message) = match (&found[..], wanted.map(CStr::to_string_lossy)) {
        ([index], _) => return Some((*index).into()),
        ([], Some(name)) => (
            PgSqlErrorCode::ERRCODE_UNDEFINED_OBJECT,
            format!("table \"{table_name}\" has no qheap_gist index named \"{name}\""),
        ),
        ([], None) => {
            (PgSqlErrorCode::ERRCODE_UNDEFINED_OBJECT, format!("table \"{table_name}\" has no valid qheap_gist index"))
        }
        _ => (
            PgSqlErrorCode::ERRCODE_AMBIGUOUS_PARAMETER,
            format!("table \"{table_name}\" has several qheap_gist indexes: give a name as the second argument"),
        ),
    };
    ereport!(ERROR, code, message);
}

/// The table's indexes of this access method that have the name; without one, those that are valid.
fn candidates(table: Relation, name: Option<&CStr>) -> Vec<Oid> {
    // SAFETY: the table is open and locked, and the list holds OIDs. The look-ups answer for any OID.
    unsafe {
        let method = pg_sys::get_index_am_oid(c"qheap_gist".as_ptr(), false);
        let Some(list) = pg_sys::RelationGetIndexList(table.as_ptr()).as_ref() else { return Vec::new() };
        let is_wanted = |index: &Oid| {
            let row = pg_sys::SearchSysCache1(pg_sys::SysCacheIdentifier::RELOID as i32, (*index).into());
            if row.is_null() {
                return false;
            }
            let class = *pg_sys::GETSTRUCT(row).cast::<pg_sys::FormData_pg_class>();
            pg_sys::ReleaseSysCache(row);
            class.relam == method
                && name.map_or_else(
                    || pg_sys::get_index_isvalid(*index),
                    |name| name == CStr::from_ptr(class.relname.data.as_ptr()),
                )
        };
        memory::slice(list.elements, list.length).iter().map(|cell| cell.oid_value).filter(is_wanted).collect()
    }
}
