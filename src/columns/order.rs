//! Ordering keys become targets and distances.

use pgrx::pg_sys::{self, Datum, Oid};
use pgrx::{PgSqlErrorCode, ereport};
use qheap_geometry::Point;
use qheap_tree::model::{Distance, Key, Tag, Target, float};

use super::kind::Kind;
use super::operator::Test;
use super::scalar::{Scalar, distance};
use super::shape::{boxes, outline_distance};
use super::{Columns, datum};

/// One `ORDER BY column operator argument`.
#[derive(Clone, Copy)]
pub struct Order {
    axis: usize,
    measure: Measure,
}

#[derive(Clone, Copy)]
enum Measure {
    Null,
    Point(Point),
    Box(Point),
    Segment(Point),
    Outline(Point),
    Vertical(Point),
    Whole(Scalar, i64),
    Float(f64),
    /// Holds nothing if the argument is too extreme for its code to bound a distance.
    Numeric(Option<f64>),
}

impl Columns {
    /// # Safety
    /// `key` is an ordering key for this index, whose argument is of its operator's type.
    pub unsafe fn order(&self, key: &pg_sys::ScanKeyData) -> Order {
        let column = self.column_of(key);
        if key.sk_flags as u32 & pg_sys::SK_ISNULL != 0 {
            return Order { axis: column.axis, measure: Measure::Null };
        }
        let (operator, argument) = (column.operators.resolve(key), key.sk_argument);
        // SAFETY: a resolved ordering takes a point if its column is a shape, and otherwise a like scalar.
        let measure = unsafe {
            match (operator.test, column.kind) {
                (Test::Distance, Kind::Point) => Measure::Point(datum::point(argument)),
                (Test::Distance, Kind::Box) => Measure::Box(datum::point(argument)),
                (Test::Distance, Kind::Segment) => Measure::Segment(datum::point(argument)),
                (Test::Distance, Kind::Outline(_)) => Measure::Outline(datum::point(argument)),
                (Test::AxisDistance, Kind::Segment) => Measure::Vertical(datum::point(argument)),
                (Test::AxisDistance, Kind::Scalar(scalar)) => match scalar.operand(operator.argument) {
                    Scalar::Float4 => Measure::Float(datum::float4(argument).into()),
                    Scalar::Float8 => Measure::Float(datum::float8(argument)),
                    Scalar::Numeric => Measure::Numeric(distance::numeric_origin(argument)),
                    operand => Measure::Whole(scalar, operand.whole(argument)),
                },
                _ => {
                    let message = "qheap_gist cannot order rows by a search operator";
                    ereport!(ERROR, PgSqlErrorCode::ERRCODE_FEATURE_NOT_SUPPORTED, message);
                }
            }
        };
        Order { axis: column.axis, measure }
    }
}

impl Order {
    pub fn target(&self) -> Target {
        let axis = self.axis;
        match self.measure {
            Measure::Point(point) if is_finite(point) => Target::Plane { axis, point, slack: 0.0 },
            Measure::Box(point) | Measure::Segment(point) | Measure::Outline(point) if is_finite(point) => {
                Target::Plane { axis, point, slack: slack(point) }
            }
            Measure::Vertical(point) if is_finite(point) => Target::Vertical { axis, point },
            Measure::Whole(_, value) => Target::Whole { axis, code: Scalar::code_of_whole(value) },
            Measure::Float(value) | Measure::Numeric(Some(value)) if value.is_finite() => Target::Real { axis, value },
            _ => Target::Unbounded,
        }
    }

    /// Whether [`Order::distance`] is only a lower bound on the operator's `float8` result.
    pub fn is_lossy(&self) -> bool {
        matches!(self.measure, Measure::Outline(_) | Measure::Numeric(_))
    }

    /// # Safety
    /// Runs on the backend's thread.
    #[inline]
    pub unsafe fn distance(&self, key: &Key) -> Distance {
        let axis = self.axis;
        let value = || float::decode(key.low(axis));
        Distance::real(match self.measure {
            _ if key.has(Tag::Null, axis) => return Distance::NULL,
            Measure::Null => return Distance::NULL,
            Measure::Whole(scalar, origin) => {
                return Distance::whole(distance::between_wholes(scalar, Scalar::whole_of_code(key.low(axis)), origin));
            }
            Measure::Float(origin) => distance::between_floats(value(), origin),
            Measure::Numeric(origin) => origin.map_or(0.0, |origin| distance::numeric_lower_bound(value(), origin)),
            Measure::Vertical(point) => key.segment(axis).vertical_distance(point),
            Measure::Point(point) => between_points(boxes::decode(key, axis).low, point),
            Measure::Outline(point) if !is_finite(point) => 0.0,
            Measure::Outline(point) => (outline_distance(boxes::decode(key, axis), point) - slack(point)).max(0.0),
            Measure::Box(point) => {
                let rect = boxes::decode(key, axis);
                // SAFETY: the function takes a box and a point.
                unsafe { built_in(pg_sys::dist_bp, datum::point_pair(rect.high, rect.low), point) }
            }
            Measure::Segment(point) => {
                let segment = key.segment(axis);
                // SAFETY: the function takes an lseg and a point.
                unsafe { built_in(pg_sys::dist_sp, datum::point_pair(segment.from, segment.to), point) }
            }
        })
    }
}

fn is_finite(point: Point) -> bool {
    point.x.is_finite() && point.y.is_finite()
}

/// How far outside a segment PostgreSQL's tolerance and rounding can put the closest point on it.
fn slack(point: Point) -> f64 {
    4.0 * float::TOLERANCE + 1e-13 * point.x.abs().max(point.y.abs())
}

#[inline]
fn between_points(a: Point, b: Point) -> f64 {
    // Declared here to skip pgrx's error guard, which costs more than the function.
    unsafe extern "C" {
        fn pg_hypot(x: f64, y: f64) -> f64;
    }
    let (dx, dy) = (a.x - b.x, a.y - b.y);
    if dx.abs() < 1e300 && dy.abs() < 1e300 {
        // SAFETY: it raises an error only on overflow.
        unsafe { pg_hypot(dx, dy) }
    } else {
        // SAFETY: the function takes two points.
        unsafe { built_in(pg_sys::point_distance, [a.x, a.y], b) }
    }
}

/// # Safety
/// `function` takes a shape with these coordinates and a point, and returns `float8`.
unsafe fn built_in<const N: usize>(
    function: unsafe fn(pg_sys::FunctionCallInfo) -> Datum,
    shape: [f64; N],
    point: Point,
) -> f64 {
    let point = [point.x, point.y];
    // SAFETY: the caller's promise; both arrays outlive the call.
    datum::float8(unsafe { datum::call(function, Oid::INVALID, [shape.as_ptr().into(), point.as_ptr().into()]) })
}
