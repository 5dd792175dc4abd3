//! `point` columns.

use std::rc::Rc;

use pgrx::pg_sys::{self, Datum, Oid};
use qheap_geometry::{Point, Rect};
use qheap_tree::model::{Axis, Key, Span, float};

use super::boxes;
use super::outlines::Outline;
use super::plane::{self, FromPoint};
use super::thresholds::{above, below, between, coordinate, same_point};
use crate::columns::datum;
use crate::columns::encoding::{
    Choices, Condition, Encoding, Measure, Member, Operator, Place, Position, Request, Stored, Test, Typed, Window,
    class,
};

class!(Points, qheap_point_encoding_wrapper, pg_finfo_qheap_point_encoding_wrapper);

pub struct Points;

impl Encoding for Points {
    fn open(request: &Request) -> Option<Rc<dyn Encoding>> {
        (request.class_type == pg_sys::POINTOID).then(|| Rc::new(Points) as _)
    }

    fn understand(member: &Member) -> Option<Test> {
        member.usual_test().filter(|test| match member.argument {
            pg_sys::POINTOID => matches!(test, Test::Lies(..) | Test::Same | Test::Distance),
            pg_sys::BOXOID | pg_sys::POLYGONOID | pg_sys::CIRCLEOID => *test == Test::Within,
            _ => false,
        })
    }

    fn axes(&self) -> &[Axis] {
        &[Axis::Value, Axis::Value]
    }

    unsafe fn encode(&self, value: Datum, place: Place, key: &mut Key) {
        // SAFETY: the caller's promise.
        let point = unsafe { datum::point(value) };
        boxes::encode(Rect { low: point, high: point }, place.axis, key);
    }

    fn can_return(&self) -> bool {
        true
    }

    unsafe fn decode(&self, stored: &Stored) -> Option<Datum> {
        Some(datum::allocate(coordinates(stored)))
    }

    unsafe fn search(&self, operator: &Operator, argument: Datum, choices: &mut Choices) {
        let rows = Condition::NOT_NULL;
        // SAFETY: each arm reads the type that its operator takes.
        let condition = unsafe {
            match (operator.test, operator.argument) {
                (Test::Within, pg_sys::BOXOID) => inside(datum::rect(argument)),
                (Test::Within, pg_sys::POLYGONOID) => {
                    return search_outline(Outline::Polygon, datum::detoast::<u8>(argument).into(), choices);
                }
                (Test::Within, pg_sys::CIRCLEOID) => return search_outline(Outline::Circle, argument, choices),
                (Test::Lies(position, axis), _) => {
                    let limit = coordinate(datum::point(argument), axis);
                    rows.among(axis, if position == Position::Before { below(limit) } else { above(limit) })
                }
                (Test::Same, _) => {
                    let [x, y] = same_point(datum::point(argument));
                    rows.among(0, x).among(1, y)
                }
                _ => return operator.refuse(),
            }
        };
        choices.add(condition);
    }

    unsafe fn measure(&self, operator: &Operator, argument: Datum, place: Place) -> Option<Box<dyn Measure>> {
        let to_row = |key: &Key, axis, point| between_points(boxes::decode(key, axis).low, point);
        // SAFETY: the caller's promise; a distance takes a point.
        (operator.test == Test::Distance)
            .then(|| unsafe { FromPoint::new(argument, place, to_row) }.without_slack().boxed())
    }

    unsafe fn window(&self, given: Typed) -> Option<Window> {
        // SAFETY: the caller's promise.
        Some(Window::exact(inside(unsafe { plane::window_area(given) }?)))
    }

    fn window_types(&self) -> String {
        "box or point".into()
    }

    unsafe fn meet(&self, a: Datum, b: Datum) -> bool {
        // SAFETY: the caller's promise.
        unsafe { datum::point(a) == datum::point(b) }
    }
}

#[inline]
fn coordinates(stored: &Stored) -> [f64; 2] {
    let point = boxes::decode(stored.key, stored.place.axis).low;
    [point.x, point.y]
}

/// `point <@ box`, which has no tolerance.
#[inline]
fn inside(Rect { low, high }: Rect) -> Condition {
    if datum::has_nan([low, high]) {
        return Condition::NEVER;
    }
    Condition::NOT_NULL.among(0, between(low.x, high.x)).among(1, between(low.y, high.y))
}

/// Searches the outline's box, and puts each point in it to the operator itself.
///
/// # Safety
/// `argument` is of the outline's type, is not toasted, and outlives the scan's keys.
unsafe fn search_outline(outline: Outline, argument: Datum, choices: &mut Choices) {
    let function = if outline == Outline::Polygon { pg_sys::pt_contained_poly } else { pg_sys::pt_contained_circle };
    choices.tests.push(Box::new(move |stored| {
        let point = coordinates(stored);
        // SAFETY: the caller's promise; the function takes a point and the outline.
        unsafe { datum::call(function, Oid::INVALID, [point.as_ptr().into(), argument]) }.value() != 0
    }));
    // SAFETY: the caller's promise.
    let Some(bounds) = (unsafe { outline.reach(argument) }) else { return choices.add(Condition::NOT_NULL) };
    choices.add(inside(bounds));
    // PostgreSQL's crossing count finds points with a NaN inside polygons.
    if outline == Outline::Polygon {
        (0..2).for_each(|axis| choices.add(Condition::NOT_NULL.among(axis, Span::at(float::NAN))));
    }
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
        unsafe { plane::built_in(pg_sys::point_distance, [a.x, a.y], b) }
    }
}
