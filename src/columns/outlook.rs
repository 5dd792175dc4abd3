//! What would become of another access method's index if it were built here.

use pgrx::pg_sys::{self, Oid};
use qheap_tree::model::MAX_AXES;

use super::column::Column;
use super::encoding::{Comparison, Request, Test};
use super::fitting::narrowed_to_fit;
use crate::host::memory;
use crate::host::relation::Relation;

#[derive(Default)]
pub struct Outlook {
    /// Why it had better not be.
    pub obstacle: Option<String>,
    /// What it would no longer speed up, where that is only the order of a key.
    pub caveat: Option<String>,
}

impl Outlook {
    /// # Safety
    /// `old` is an index, and `classes` has one of this access method for each of its key columns.
    pub unsafe fn of(old: Relation, classes: &[Oid]) -> Outlook {
        let refuse = |why: String| Outlook { obstacle: Some(why), caveat: None };
        // SAFETY: the caller's promise.
        let Some(columns) = (unsafe { columns_like(old, classes) }) else {
            return refuse("qheap_gist has no encoding for one of its columns.".into());
        };
        let columns = match narrowed_to_fit(columns) {
            Ok(columns) => columns,
            Err(axes) => return refuse(format!("Its columns need {axes} axes, and the limit is {MAX_AXES}.")),
        };
        let mut caveats = Vec::new();
        for (position, column) in columns.iter().enumerate() {
            let slow = column.names_of(|operator| !column.encoding.narrows(operator));
            if slow.is_empty() {
                continue;
            }
            let words = format!("On column {} it would not speed up {}.", position + 1, slow.join(", "));
            let is_order =
                |test| matches!(test, Test::Compare(how) if !matches!(how, Comparison::Equal | Comparison::Unequal));
            if !column.names_of(|operator| !column.encoding.narrows(operator) && !is_order(operator.test)).is_empty() {
                return refuse(words);
            }
            caveats.push(words);
        }
        Outlook { obstacle: None, caveat: (!caveats.is_empty()).then(|| caveats.join(" ")) }
    }
}

/// The types come from the table, since GiST's own attributes have those that it stores. Only stand-ins for the
/// expressions are fetched: preparing the real ones would run their owner's functions with the caller's rights.
///
/// # Safety
/// As for [`Outlook::of`].
unsafe fn columns_like(old: Relation, classes: &[Oid]) -> Option<Vec<Column>> {
    // SAFETY: an open index has an attribute number and a collation for each key column, and an expression for each
    // number that is zero.
    unsafe {
        let mut expressions = memory::members::<pg_sys::Node>(pg_sys::RelationGetDummyIndexExpressions(old.as_ptr()));
        let column = |(position, class): (usize, &Oid)| {
            let column_type = match *(*old.rd_index).indkey.values.as_ptr().add(position) {
                0 => pg_sys::exprType(expressions.next()?),
                attribute => pg_sys::get_atttype((*old.rd_index).indrelid, attribute),
            };
            let request = Request {
                class_type: pg_sys::get_opclass_input_type(*class),
                column_type: pg_sys::getBaseType(column_type),
                collation: *old.rd_indcollation.add(position),
                family: pg_sys::get_opclass_family(*class),
                variant: None,
            };
            Column::usual(request, false)
        };
        classes.iter().enumerate().map(column).collect()
    }
}
