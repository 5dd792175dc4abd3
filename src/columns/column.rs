//! One key column of an index.

use std::cell::OnceCell;
use std::rc::Rc;

use pgrx::pg_sys::{self, Datum, Oid};
use pgrx::{PgSqlErrorCode, ereport};

use super::datum;
use super::encoding::{Class, Encoding, Place, Request, Stored};
use super::operators::{self, Operators};
use super::originals::Originals;
use crate::host::relation::Relation;

pub struct Column {
    class: &'static Class,
    pub request: Request,
    pub encoding: Rc<dyn Encoding>,
    pub place: Place,
    pub operators: Operators,
    pub is_expression: bool,
    pub originals: Option<Originals>,
    /// The family that the planner is shown, once it has asked.
    pub stand_in: OnceCell<Option<Oid>>,
}

impl Column {
    /// In its usual variant, and with no place yet.
    ///
    /// # Safety
    /// `index` is of this access method, and has a key column at this position.
    pub unsafe fn of(index: Relation, position: usize) -> Column {
        // SAFETY: an open index has a class, a collation and an attribute for each of its key columns.
        let (request, is_expression) = unsafe {
            let request = Request {
                class_type: *index.rd_opcintype.add(position),
                column_type: pg_sys::getBaseType(pg_sys::get_atttype(index.rd_id, position as i16 + 1)),
                collation: *index.rd_indcollation.add(position),
                family: *index.rd_opfamily.add(position),
                variant: None,
            };
            (request, *(*index.rd_index).indkey.values.as_ptr().add(position) == 0)
        };
        Column::usual(request, is_expression).unwrap_or_else(|| {
            ereport!(
                ERROR,
                PgSqlErrorCode::ERRCODE_FEATURE_NOT_SUPPORTED,
                format!("qheap_gist has no encoding for this operator class of type {}", datum::type_name(request.class_type)),
                "A class written in SQL needs qheap_bounds_encoding as function 1, and as function 2 an immutable one that \
                 returns a value's bounds as float8[]."
            );
        })
    }

    pub fn usual(request: Request, is_expression: bool) -> Option<Column> {
        Column::new(operators::class_for(&request)?, request, is_expression)
    }

    fn new(class: &'static Class, request: Request, is_expression: bool) -> Option<Column> {
        let (encoding, operators) = ((class.open)(&request)?, Operators::new(class, &request));
        let keeps_originals = encoding.keeps_originals() && encoding.can_return() && !is_expression;
        Some(Column {
            originals: keeps_originals.then(|| Originals::of(request.column_type)).flatten(),
            class,
            request,
            encoding,
            place: Place::default(),
            operators,
            is_expression,
            stand_in: OnceCell::new(),
        })
    }

    pub fn in_variant(&self, variant: u8) -> Option<Column> {
        Column::new(self.class, Request { variant: Some(variant), ..self.request }, self.is_expression)
    }

    /// # Safety
    /// Runs on the backend's thread.
    #[inline]
    pub unsafe fn decode(&self, stored: &Stored) -> Option<Datum> {
        match self.originals.filter(|_| !stored.payload.is_empty()) {
            Some(originals) => originals.take(&self.encoding.start_of(stored), stored.payload),
            // SAFETY: the caller's promise.
            None => unsafe { self.encoding.decode(stored) },
        }
    }

    pub fn has_payload(&self) -> bool {
        self.originals.is_some() || self.encoding.has_payload()
    }

    /// Its axes, tails included.
    pub fn width(&self) -> usize {
        self.encoding.axes().len() + self.encoding.tails()
    }
}
