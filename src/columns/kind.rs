//! The ways a column can be encoded, and the dispatch to each.

use pgrx::pg_sys::{self, Datum, Oid};
use pgrx::{PgSqlErrorCode, ereport};
use qheap_tree::model::{Axis, Key, Tag};

use super::condition::Choices;
use super::datum;
use super::operator::Operator;
use super::range::Range;
use super::scalar::Scalar;
use super::shape::{Outline, boxes, points, segments};

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Scalar(Scalar),
    Range(Range),
    Point,
    Box,
    Segment,
    Outline(Outline),
}

impl Kind {
    /// `class_type` is the operator class's input type, and `type_oid` the column's own.
    pub fn of(class_type: Oid, type_oid: Oid, collation: Oid) -> Kind {
        let kind = match class_type {
            pg_sys::POINTOID => Some(Kind::Point),
            pg_sys::BOXOID => Some(Kind::Box),
            pg_sys::LSEGOID => Some(Kind::Segment),
            pg_sys::POLYGONOID => Some(Kind::Outline(Outline::Polygon)),
            pg_sys::CIRCLEOID => Some(Kind::Outline(Outline::Circle)),
            pg_sys::ANYRANGEOID => Range::of(type_oid).map(Kind::Range),
            pg_sys::ANYENUMOID => Some(Kind::Scalar(Scalar::Enum(type_oid))),
            _ => Scalar::of(class_type, collation).map(Kind::Scalar),
        };
        kind.unwrap_or_else(|| {
            ereport!(
                ERROR,
                PgSqlErrorCode::ERRCODE_FEATURE_NOT_SUPPORTED,
                format!("qheap_gist has no encoding for operator classes of type {}", datum::type_name(class_type))
            );
        })
    }

    pub fn axes(self) -> &'static [Axis] {
        match self {
            Kind::Scalar(_) => &[Axis::Value],
            Kind::Range(_) => &[Axis::Interval],
            Kind::Point => &[Axis::Value, Axis::Value],
            Kind::Box | Kind::Outline(_) => &[Axis::Tolerant, Axis::Tolerant],
            Kind::Segment => &[Axis::Segment, Axis::Interval],
        }
    }

    pub fn encode_null(self, axis: usize, key: &mut Key) {
        for axis in axis..axis + self.axes().len() {
            key.set(axis, Key::NOWHERE, Key::NOWHERE);
        }
        key.tags |= Tag::Null.on(axis);
    }

    /// Sets the column's axes and adds its tags.
    ///
    /// # Safety
    /// `value` is of this kind.
    #[inline]
    pub unsafe fn encode(self, value: Datum, axis: usize, key: &mut Key) {
        // SAFETY: the caller's promise.
        unsafe {
            match self {
                Kind::Scalar(scalar) => scalar.encode(value, axis, key),
                Kind::Range(range) => range.encode(value, axis, key),
                Kind::Point => points::encode(datum::point(value), axis, key),
                Kind::Box => boxes::encode(datum::rect(value), axis, key),
                Kind::Segment => key.set_segment(axis, datum::segment(value)),
                Kind::Outline(outline) => outline.encode(value, axis, key),
            }
        }
    }

    pub fn can_return(self) -> bool {
        match self {
            Kind::Scalar(scalar) => scalar.can_return(),
            Kind::Range(range) => range.can_return(),
            Kind::Point | Kind::Box | Kind::Segment => true,
            Kind::Outline(_) => false,
        }
    }

    /// # Safety
    /// Runs on the backend's thread.
    pub unsafe fn decode(self, key: &Key, axis: usize) -> Option<Datum> {
        match self {
            Kind::Scalar(scalar) => scalar.decode(key.low(axis)),
            Kind::Range(range) => range.decode(key, axis),
            Kind::Point => {
                let point = boxes::decode(key, axis).low;
                Some(datum::allocate([point.x, point.y]))
            }
            Kind::Box => {
                let rect = boxes::decode(key, axis);
                Some(datum::allocate(datum::point_pair(rect.high, rect.low)))
            }
            Kind::Segment => {
                let segment = key.segment(axis);
                Some(datum::allocate(datum::point_pair(segment.from, segment.to)))
            }
            Kind::Outline(_) => None,
        }
    }

    /// Adds the conditions under which `column operator argument` holds.
    ///
    /// # Safety
    /// `operator` was resolved for a column of this kind, and `argument` is of its right operand's type.
    #[inline]
    pub unsafe fn search(self, operator: Operator, argument: Datum, choices: &mut Choices) {
        // SAFETY: the caller's promise.
        unsafe {
            match self {
                Kind::Scalar(scalar) => scalar.search(operator, argument, choices),
                Kind::Range(range) => range.search(operator, argument, choices),
                Kind::Point => points::search(operator, argument, choices),
                Kind::Box => boxes::search(operator, argument, choices),
                Kind::Segment => segments::search(operator, argument, choices),
                Kind::Outline(outline) => outline.search(operator, argument, choices),
            }
        }
    }

    /// # Safety
    /// `a` and `b` are of this kind, or of one that shares its codes.
    pub unsafe fn meet(self, a: Datum, b: Datum) -> bool {
        // SAFETY: the caller's promise.
        unsafe {
            match self {
                Kind::Scalar(scalar) => scalar.equal(a, b),
                Kind::Range(range) => range.overlap(a, b),
                Kind::Point => datum::point(a) == datum::point(b),
                Kind::Box => boxes::overlap(datum::rect(a), datum::rect(b)),
                Kind::Segment => datum::segment(a).meets(datum::segment(b)),
                Kind::Outline(outline) => outline.overlap(a, b),
            }
        }
    }

    pub fn shares_codes_with(self, other: Kind) -> bool {
        match (self, other) {
            (Kind::Scalar(a), Kind::Scalar(b)) if a.is_integer() && b.is_integer() => true,
            (Kind::Range(a), Kind::Range(b)) if a.holds_integers() && b.holds_integers() => true,
            _ => self == other,
        }
    }
}
