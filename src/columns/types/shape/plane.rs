//! What the geometric types share: windows, and distances from a point.

use pgrx::pg_sys::{self, Datum, Oid};
use qheap_geometry::{Point, Rect};
use qheap_tree::model::{Distance, Key, Target, float};

use crate::columns::datum;
use crate::columns::encoding::{Measure, Place, Typed};

/// The area of a window that is a box or a point.
///
/// # Safety
/// `given` is of its type.
pub unsafe fn window_area(given: Typed) -> Option<Rect> {
    // SAFETY: the caller's promise; each value is read as the type that it was coerced to.
    unsafe {
        let has_one_comma = |text: &[u8]| text.iter().filter(|byte| **byte == b',').count() == 1;
        if given.type_oid == pg_sys::POINTOID || given.literal().is_some_and(has_one_comma) {
            let point = datum::point(given.coerce(pg_sys::POINTOID)?.value);
            Some(Rect { low: point, high: point })
        } else {
            Some(datum::rect(given.coerce(pg_sys::BOXOID)?.value))
        }
    }
}

/// `shape <-> point`
pub struct FromPoint<F> {
    axis: usize,
    point: Point,
    slack: f64,
    is_lossy: bool,
    /// The distance to the shape on an axis of a key.
    to_row: F,
}

impl<F: Fn(&Key, usize, Point) -> f64 + 'static> FromPoint<F> {
    /// # Safety
    /// `point` is a `point`.
    pub unsafe fn new(point: Datum, place: Place, to_row: F) -> Self {
        // SAFETY: the caller's promise.
        let point = unsafe { datum::point(point) };
        FromPoint { axis: place.axis, point, slack: slack(point), is_lossy: false, to_row }
    }

    /// For a distance that PostgreSQL computes without any tolerance.
    pub fn without_slack(self) -> Self {
        FromPoint { slack: 0.0, ..self }
    }

    pub fn lossy(self) -> Self {
        FromPoint { is_lossy: true, ..self }
    }

    pub fn boxed(self) -> Box<dyn Measure> {
        Box::new(self)
    }
}

impl<F: Fn(&Key, usize, Point) -> f64> Measure for FromPoint<F> {
    fn target(&self) -> Target {
        let FromPoint { axis, point, slack, .. } = *self;
        if is_finite(point) { Target::Plane { axis, point, slack } } else { Target::Unbounded }
    }

    fn is_lossy(&self) -> bool {
        self.is_lossy
    }

    fn distance(&self, key: &Key) -> Distance {
        Distance::real((self.to_row)(key, self.axis, self.point))
    }
}

pub fn is_finite(point: Point) -> bool {
    point.x.is_finite() && point.y.is_finite()
}

/// How far outside a segment PostgreSQL's tolerance and rounding can put the closest point on it.
pub fn slack(point: Point) -> f64 {
    4.0 * float::TOLERANCE + 1e-13 * point.x.abs().max(point.y.abs())
}

/// # Safety
/// `function` takes a shape with these coordinates and a point, and returns `float8`.
pub unsafe fn built_in<const N: usize>(
    function: unsafe fn(pg_sys::FunctionCallInfo) -> Datum,
    shape: [f64; N],
    point: Point,
) -> f64 {
    let point = [point.x, point.y];
    // SAFETY: the caller's promise; both arrays outlive the call.
    datum::float8(unsafe { datum::call(function, Oid::INVALID, [shape.as_ptr().into(), point.as_ptr().into()]) })
}
