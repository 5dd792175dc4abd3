//! The window on one column that `qheap_count` and `qheap_pairs` take.

use pgrx::pg_sys::{self, Datum, Oid};
use pgrx::{PgSqlErrorCode, ereport};
use qheap_geometry::Rect;
use qheap_tree::model::{Key, Query, Span};

use super::coerce::Typed;
use super::condition::{Choices, Condition};
use super::kind::Kind;
use super::operator::{Comparison, Operator, Test};
use super::range::Range;
use super::scalar::Scalar;
use super::shape::{Outline, boxes, points, segments};
use super::{Column, Columns, datum};

/// May point into its argument, and into the memory context in which it was made.
#[derive(Clone, Copy)]
pub struct Window {
    kind: Kind,
    axis: usize,
    condition: Condition,
    /// Absent if the condition is exact.
    recheck: Option<Recheck>,
}

#[derive(Clone, Copy)]
enum Recheck {
    Meets(Datum),
    Between(Scalar, [Option<(Comparison, Datum)>; 2]),
    HoldsElement(Range, Datum),
    CircleMeets(Rect),
}

type Limit = (Condition, Option<Recheck>);

impl Columns {
    /// # Safety
    /// `value` is a value of type `type_oid`, and not null.
    pub unsafe fn window(&self, column: usize, value: Datum, type_oid: Oid) -> Window {
        let Column { kind, axis, type_oid: column_type, .. } = self.columns[column];
        // SAFETY: the caller's promise.
        let limit = unsafe {
            let given = Typed { value, type_oid: pg_sys::getBaseType(type_oid) };
            match kind {
                Kind::Scalar(scalar) => on_scalar(scalar, column_type, given),
                Kind::Range(range) => on_range(range, column_type, given),
                Kind::Point | Kind::Box | Kind::Segment => on_shape(kind, given).map(|condition| (condition, None)),
                Kind::Outline(outline) => on_outline(outline, column_type, given),
            }
        };
        let Some((condition, recheck)) = limit else {
            let (number, expected, given) = (column + 1, self.columns[column].windows(), datum::type_name(type_oid));
            ereport!(
                ERROR,
                PgSqlErrorCode::ERRCODE_DATATYPE_MISMATCH,
                format!("the window for index column {number} must be of type {expected}, not {given}")
            );
        };
        Window { kind, axis, condition, recheck }
    }
}

impl Column {
    /// The types of window that the column takes, in words.
    fn windows(&self) -> String {
        let own = datum::type_name(self.type_oid);
        match self.kind {
            Kind::Scalar(scalar) => match scalar.range_type() {
                Some(range_type) => format!("{own} or {}", datum::type_name(range_type)),
                None => own,
            },
            Kind::Range(range) => format!("{own} or {}", datum::type_name(range.element_type())),
            Kind::Point | Kind::Box => "box or point".into(),
            Kind::Segment => "box, point or lseg".into(),
            Kind::Outline(_) => format!("{own} or box"),
        }
    }
}

impl Window {
    /// Narrows `query` to the rows that overlap the window. Returns false if it also keeps some that do not.
    pub fn limit(&self, query: &mut Query) -> bool {
        self.condition.apply(self.kind, self.axis, query) && self.recheck.is_none()
    }

    /// # Safety
    /// `value` is a value of the window's column, and what the window points into is still there.
    pub unsafe fn overlaps(&self, value: Datum) -> bool {
        // SAFETY: the caller's promise; each datum in a recheck was coerced to the type that its test takes.
        unsafe {
            match self.recheck {
                Some(Recheck::Meets(window)) => self.kind.meet(value, window),
                Some(Recheck::HoldsElement(range, element)) => range.holds(value, element),
                Some(Recheck::CircleMeets(window)) => Outline::circle_meets(value, window),
                Some(Recheck::Between(scalar, ends)) => {
                    ends.into_iter().flatten().all(|(comparison, end)| scalar.compare(value, comparison, end))
                }
                None => {
                    let mut key = Key::default();
                    self.kind.encode(value, 0, &mut key);
                    self.condition.accepts(&key)
                }
            }
        }
    }
}

/// # Safety
/// `given` is of its type.
unsafe fn on_scalar(scalar: Scalar, column_type: Oid, given: Typed) -> Option<Limit> {
    // SAFETY: the caller's promise; `scalar_ends` gives types that the column takes.
    unsafe {
        let Some(ends) = scalar_ends(scalar, column_type, given)? else { return Some((Condition::NEVER, None)) };
        let (mut span, mut exact) = (Span::ALL, true);
        for (comparison, end) in ends.into_iter().flatten() {
            let place = scalar.place(end.type_oid, end.value);
            span = span.intersection(place.span(comparison));
            exact &= place.is_exact();
        }
        // Only types that take no other type are ever inexact, so the recheck compares like with like.
        let ends = ends.map(|end| end.map(|(comparison, end)| (comparison, end.value)));
        Some((Condition::NOT_NULL.among(0, span), (!exact).then_some(Recheck::Between(scalar, ends))))
    }
}

type Ends = [Option<(Comparison, Typed)>; 2];

/// The comparisons that a window on a scalar stands for: `Some(None)` for an empty range, `None` for a wrong type.
///
/// # Safety
/// `given` is of its type.
unsafe fn scalar_ends(scalar: Scalar, column_type: Oid, mut given: Typed) -> Option<Option<Ends>> {
    // SAFETY: the caller's promise; a range's bounds are of its element type.
    unsafe {
        let comparable = |end: Typed| match end.type_oid {
            argument if scalar.takes(column_type, argument) => Some(end),
            // As in `real_column = 0.1`, which compares in double precision.
            argument if scalar == Scalar::Float4 && argument != pg_sys::UNKNOWNOID => end.coerce(pg_sys::FLOAT8OID),
            _ => end.coerce(column_type),
        };
        if let Some(range_type) = scalar.range_type().filter(|_| given.looks_like_range()) {
            given = given.coerce(range_type)?;
        }
        let Some(range) = Range::built_in(given.type_oid).filter(|_| scalar.is_ordered()) else {
            return Some(Some([Some((Comparison::Equal, comparable(given)?)), None]));
        };
        let type_oid = range.element_type();
        if !scalar.takes(column_type, type_oid)
            && !pg_sys::can_coerce_type(1, &type_oid, &column_type, pg_sys::CoercionContext::COERCION_IMPLICIT)
        {
            return None;
        }
        let Some(bounds) = range.bounds(given.value) else { return Some(None) };
        let mut ends = [None; 2];
        for (end, bound) in ends.iter_mut().zip(bounds).filter(|(_, bound)| !bound.infinite) {
            let comparison = match (bound.lower, bound.inclusive) {
                (true, true) => Comparison::AtLeast,
                (true, false) => Comparison::Greater,
                (false, true) => Comparison::AtMost,
                (false, false) => Comparison::Less,
            };
            *end = Some((comparison, comparable(Typed { value: bound.val, type_oid })?));
        }
        Some(Some(ends))
    }
}

/// # Safety
/// `given` is of its type.
unsafe fn on_range(range: Range, column_type: Oid, given: Typed) -> Option<Limit> {
    // SAFETY: the caller's promise; each argument has just been coerced to its operator's type.
    unsafe {
        let may_be_range = given.type_oid != pg_sys::UNKNOWNOID || given.looks_like_range();
        if let Some(Typed { value, .. }) = may_be_range.then(|| given.coerce(column_type)).flatten() {
            let operator = Operator { test: Test::Overlaps, argument: pg_sys::ANYRANGEOID };
            return Some(by_operator(Kind::Range(range), operator, value, Recheck::Meets(value)));
        }
        let element = given.coerce(range.element_type())?.value;
        let operator = Operator { test: Test::Contains, argument: pg_sys::ANYELEMENTOID };
        Some(by_operator(Kind::Range(range), operator, element, Recheck::HoldsElement(range, element)))
    }
}

/// # Safety
/// `given` is of its type.
unsafe fn on_shape(kind: Kind, given: Typed) -> Option<Condition> {
    // SAFETY: the caller's promise; each value is read as the type that it was coerced to.
    unsafe {
        let target = match given.literal() {
            Some(text) if text.iter().filter(|&&byte| byte == b',').count() == 1 => pg_sys::POINTOID,
            Some([b'[', ..]) if kind == Kind::Segment => pg_sys::LSEGOID,
            None if given.type_oid == pg_sys::POINTOID => pg_sys::POINTOID,
            None if given.type_oid == pg_sys::LSEGOID && kind == Kind::Segment => pg_sys::LSEGOID,
            _ => pg_sys::BOXOID,
        };
        let value = given.coerce(target)?.value;
        let window = match target {
            pg_sys::LSEGOID => return Some(segments::meeting_segment(datum::segment(value))),
            pg_sys::POINTOID => Rect { low: datum::point(value), high: datum::point(value) },
            _ => datum::rect(value),
        };
        Some(match kind {
            Kind::Point => points::inside(window),
            Kind::Box => boxes::overlapping(window),
            _ => segments::meeting_box(window),
        })
    }
}

/// # Safety
/// `given` is of its type.
unsafe fn on_outline(outline: Outline, column_type: Oid, given: Typed) -> Option<Limit> {
    // SAFETY: the caller's promise; each value is read as the type that it was coerced to.
    unsafe {
        let value = match (given.type_oid, outline) {
            (pg_sys::BOXOID, Outline::Circle) => {
                let Some(window) = datum::area(given.value) else { return Some((Condition::NEVER, None)) };
                return Some((boxes::overlapping(window), Some(Recheck::CircleMeets(window))));
            }
            (pg_sys::BOXOID, Outline::Polygon) => datum::call(pg_sys::box_poly, Oid::INVALID, [given.value]),
            _ => given.coerce(column_type)?.value,
        };
        let operator = Operator { test: Test::Overlaps, argument: column_type };
        Some(by_operator(Kind::Outline(outline), operator, value, Recheck::Meets(value)))
    }
}

/// For operators that give at most one condition.
///
/// # Safety
/// As for [`Kind::search`].
unsafe fn by_operator(kind: Kind, operator: Operator, argument: Datum, recheck: Recheck) -> Limit {
    let mut choices = Choices::default();
    // SAFETY: the caller's promise.
    unsafe { kind.search(operator, argument, &mut choices) };
    (choices.conditions.pop().unwrap_or(Condition::NEVER), choices.recheck.then_some(recheck))
}
