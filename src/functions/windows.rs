//! The window arguments of a count or a pair join.

use pgrx::pg_sys::{Datum, Oid};
use pgrx::{PgSqlErrorCode, ereport};
use qheap_tree::model::Query;

use crate::columns::Window;
use crate::storage::OpenIndex;
use crate::table::Values;

/// Points into the memory context that was current when it was made.
pub struct Windows {
    pub query: Query,
    /// The windows that the query only approximates, by column.
    inexact: Vec<(usize, Window)>,
}

impl Windows {
    /// No arguments at all leave every column free.
    pub fn new(index: &OpenIndex, arguments: &[(Option<Datum>, Oid)]) -> Windows {
        let columns = index.columns();
        if !arguments.is_empty() && arguments.len() != columns.len() {
            let (name, expected, given) = (index.relation().name(), columns.len(), arguments.len());
            ereport!(
                ERROR,
                PgSqlErrorCode::ERRCODE_INVALID_PARAMETER_VALUE,
                format!(
                    "expected one window for each column of index \"{name}\", which has {expected}, but got {given}"
                ),
                "A NULL window leaves its column free."
            );
        }
        let mut windows = Windows { query: Query::ALL, inexact: Vec::new() };
        for (column, (value, type_oid)) in arguments.iter().enumerate() {
            // SAFETY: the value is an argument of that type.
            let window = value.map(|value| unsafe { columns.window(column, value, *type_oid) });
            windows
                .inexact
                .extend(window.filter(|window| !window.limit(&mut windows.query)).map(|window| (column, window)));
        }
        windows
    }

    pub fn is_exact(&self) -> bool {
        self.inexact.is_empty()
    }

    /// Whether a row that passed the query does overlap the windows.
    ///
    /// # Safety
    /// The values are those of the index that the windows were made for.
    pub unsafe fn hold(&self, values: &Values) -> bool {
        // SAFETY: the caller's promise.
        self.inexact
            .iter()
            .all(|(column, window)| values.get(*column).is_some_and(|value| unsafe { window.overlaps(value) }))
    }
}
