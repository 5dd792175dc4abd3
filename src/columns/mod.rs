//! An index's columns: datums become keys, and scan keys become queries.
//!
//! The codes that this module gives to values are part of the on-disk format. Whatever it allocates with `palloc`
//! goes in the current memory context.

mod coerce;
mod condition;
pub mod datum;
mod filter;
mod kind;
mod operator;
mod order;
mod range;
mod scalar;
mod shape;
mod window;

use pgrx::pg_sys::{self, Datum, Oid};
use pgrx::{PgSqlErrorCode, ereport};
use qheap_tree::model::{Key, MAX_AXES, Schema, Tag};

pub use filter::Filter;
use kind::Kind;
use operator::Operators;
pub use operator::validate_class;
pub use order::Order;
pub use scalar::distance;
use shape::Outline;
pub use window::Window;

/// Owns no PostgreSQL resource, so it may outlive the index's relcache entry.
pub struct Columns {
    columns: Vec<Column>,
    schema: Schema,
}

struct Column {
    kind: Kind,
    /// The first of its axes.
    axis: usize,
    /// Never a domain.
    type_oid: Oid,
    operators: Operators,
    is_expression: bool,
}

impl Columns {
    /// # Safety
    /// `index` is an open index of this access method.
    pub unsafe fn of(index: pg_sys::Relation) -> Columns {
        let (mut columns, mut axes) = (Vec::new(), Vec::new());
        // SAFETY: an open index has a class, a collation and an attribute for each of its key columns.
        unsafe {
            let index = &*index;
            for position in 0..(*index.rd_index).indnkeyatts as usize {
                let class_type = *index.rd_opcintype.add(position);
                let type_oid = pg_sys::getBaseType(pg_sys::get_atttype(index.rd_id, position as i16 + 1));
                let kind = Kind::of(class_type, type_oid, *index.rd_indcollation.add(position));
                let operators = Operators::new(*index.rd_opfamily.add(position), class_type);
                let is_expression = *(*index.rd_index).indkey.values.as_ptr().add(position) == 0;
                columns.push(Column { kind, axis: axes.len(), type_oid, operators, is_expression });
                axes.extend_from_slice(kind.axes());
            }
        }
        if axes.len() > MAX_AXES {
            ereport!(
                ERROR,
                PgSqlErrorCode::ERRCODE_TOO_MANY_COLUMNS,
                format!("a qheap_gist index can have at most {MAX_AXES} axes, but these columns need {}", axes.len()),
                "A geometric column takes two axes, and any other column takes one."
            );
        }
        Columns { columns, schema: Schema::of(axes) }
    }

    pub fn schema(&self) -> &Schema {
        &self.schema
    }

    pub fn len(&self) -> usize {
        self.columns.len()
    }

    pub fn first_axis(&self, column: usize) -> usize {
        self.columns[column].axis
    }

    /// Overwrites the tags and the axes in use.
    ///
    /// # Safety
    /// `values` and `nulls` have an entry for each column, and each value that is not null is of its column's type.
    pub unsafe fn encode(&self, values: *const Datum, nulls: *const bool, key: &mut Key) {
        key.tags = 0;
        for (position, column) in self.columns.iter().enumerate() {
            // SAFETY: the caller's promise.
            unsafe {
                if *nulls.add(position) {
                    column.kind.encode_null(column.axis, key);
                } else {
                    column.kind.encode(*values.add(position), column.axis, key);
                }
            }
        }
    }

    /// Whether [`Columns::decode`] rebuilds this column from every key where it is not tagged [`Tag::Inexact`].
    pub fn can_return(&self, column: usize) -> bool {
        // An inexact row is read from the table, and no scan may run an expression that its query does not name.
        self.columns[column].kind.can_return() && !self.columns[column].is_expression
    }

    /// The type of what [`Columns::decode`] gives.
    pub fn returned_type(&self, column: usize) -> Oid {
        self.columns[column].type_oid
    }

    /// Gives `None` for NULL, and for a column that cannot be returned.
    ///
    /// # Safety
    /// Runs on the backend's thread.
    pub unsafe fn decode(&self, column: usize, key: &Key) -> Option<Datum> {
        let Column { kind, axis, .. } = self.columns[column];
        // SAFETY: the caller's promise.
        if key.has(Tag::Null, axis) { None } else { unsafe { kind.decode(key, axis) } }
    }

    /// Whether two table values pair: they overlap, or are equal if they have no extent.
    ///
    /// # Safety
    /// `a` and `b` are values of this column, or of the same column of a comparable index.
    pub unsafe fn meet(&self, column: usize, a: Datum, b: Datum) -> bool {
        let kind = self.columns[column].kind;
        // On degenerate polygons `&&` can depend on the order of its operands, and a pair has none.
        // SAFETY: the caller's promise.
        unsafe { kind.meet(a, b) || (kind == Kind::Outline(Outline::Polygon) && kind.meet(b, a)) }
    }

    /// Whether keys that overlap may fail to [`Columns::meet`] even when neither is tagged [`Tag::Inexact`].
    pub fn always_rechecks_pairs(&self, column: usize) -> bool {
        matches!(self.columns[column].kind, Kind::Outline(_))
    }

    /// Whether the keys of two indexes can be joined code against code, and if not, what differs.
    pub fn is_comparable(&self, other: &Columns) -> Result<(), String> {
        if self.len() != other.len() {
            return Err(format!("one index has {} columns and the other has {}", self.len(), other.len()));
        }
        for (number, (ours, theirs)) in (1..).zip(self.columns.iter().zip(&other.columns)) {
            if ours.kind.shares_codes_with(theirs.kind) {
                continue;
            }
            return Err(if ours.type_oid == theirs.type_oid {
                format!("column {number} has a different collation in each index")
            } else {
                let [ours, theirs] = [ours, theirs].map(|column| datum::type_name(column.type_oid));
                format!("column {number} is of type {ours} in one index and {theirs} in the other")
            });
        }
        Ok(())
    }

    /// The column that a scan key constrains.
    fn column_of(&self, key: &pg_sys::ScanKeyData) -> &Column {
        &self.columns[key.sk_attno as usize - 1]
    }
}
