//! `lseg` columns.

use std::rc::Rc;

use pgrx::pg_sys::{self, Datum};
use qheap_geometry::{Point, Rect, Segment};
use qheap_tree::model::{Axis, Distance, Key, Shape, Span, Target, float};

use super::plane::{self, FromPoint};
use super::thresholds::between;
use crate::columns::datum;
use crate::columns::encoding::{
    Choices, Condition, Encoding, Measure, Member, Operator, Place, Request, Stored, Test, Typed, Window, class,
};

class!(Segments, qheap_lseg_encoding_wrapper, pg_finfo_qheap_lseg_encoding_wrapper);

pub struct Segments;

impl Encoding for Segments {
    fn open(request: &Request) -> Option<Rc<dyn Encoding>> {
        (request.class_type == pg_sys::LSEGOID).then(|| Rc::new(Segments) as _)
    }

    fn understand(member: &Member) -> Option<Test> {
        member.usual_test().filter(|test| match member.argument {
            pg_sys::LSEGOID => *test == Test::Overlaps,
            pg_sys::BOXOID => matches!(test, Test::Overlaps | Test::Within),
            pg_sys::POINTOID => test.is_ordering(),
            _ => false,
        })
    }

    fn axes(&self) -> &[Axis] {
        &[Axis::Segment, Axis::Interval]
    }

    unsafe fn encode(&self, value: Datum, place: Place, key: &mut Key) {
        // SAFETY: the caller's promise.
        key.set_segment(place.axis, unsafe { datum::segment(value) });
    }

    fn can_return(&self) -> bool {
        true
    }

    unsafe fn decode(&self, stored: &Stored) -> Option<Datum> {
        let segment = stored.key.segment(stored.place.axis);
        Some(datum::allocate(datum::point_pair(segment.from, segment.to)))
    }

    unsafe fn search(&self, operator: &Operator, argument: Datum, choices: &mut Choices) {
        // SAFETY: each arm reads the type that its operator takes.
        let condition = unsafe {
            match (operator.test, operator.argument) {
                (Test::Overlaps, pg_sys::LSEGOID) => meeting_segment(datum::segment(argument)),
                (Test::Overlaps, _) => meeting_box(datum::rect(argument)),
                (Test::Within, _) => inside(datum::rect(argument)),
                _ => return operator.refuse(),
            }
        };
        choices.add(condition);
    }

    unsafe fn measure(&self, operator: &Operator, argument: Datum, place: Place) -> Option<Box<dyn Measure>> {
        let to_row = |key: &Key, axis, point| {
            let segment = key.segment(axis);
            // SAFETY: the function takes an lseg and a point.
            unsafe { plane::built_in(pg_sys::dist_sp, datum::point_pair(segment.from, segment.to), point) }
        };
        // SAFETY: the caller's promise; both distances take a point.
        unsafe {
            match operator.test {
                Test::Distance => Some(FromPoint::new(argument, place, to_row).boxed()),
                Test::AxisDistance => Some(Box::new(Vertical { axis: place.axis, point: datum::point(argument) })),
                _ => None,
            }
        }
    }

    unsafe fn window(&self, given: Typed) -> Option<Window> {
        // SAFETY: the caller's promise; each value is read as the type that it was coerced to.
        let condition = unsafe {
            if given.type_oid == pg_sys::LSEGOID || matches!(given.literal(), Some([b'[', ..])) {
                meeting_segment(datum::segment(given.coerce(pg_sys::LSEGOID)?.value))
            } else {
                meeting_box(plane::window_area(given)?)
            }
        };
        let own = condition.clone();
        let holds = move |value| {
            let mut key = Key::default();
            // SAFETY: a window is given values of its column.
            key.set_segment(0, unsafe { datum::segment(value) });
            own.accepts(&key)
        };
        Some(Window::new(condition, true, holds))
    }

    fn window_types(&self) -> String {
        "box, point or lseg".into()
    }

    unsafe fn meet(&self, a: Datum, b: Datum) -> bool {
        // SAFETY: the caller's promise.
        unsafe { datum::segment(a).meets(datum::segment(b)) }
    }
}

/// `lseg <|> point`
struct Vertical {
    axis: usize,
    point: Point,
}

impl Measure for Vertical {
    fn target(&self) -> Target {
        let Vertical { axis, point } = *self;
        if plane::is_finite(point) { Target::Vertical { axis, point } } else { Target::Unbounded }
    }

    fn distance(&self, key: &Key) -> Distance {
        Distance::real(key.segment(self.axis).vertical_distance(self.point))
    }
}

#[inline]
fn meeting_segment(segment: Segment) -> Condition {
    if datum::has_nan([segment.from, segment.to]) {
        return Condition::NEVER;
    }
    overlapping(segment.bounds()).meeting(Shape::Segment(segment))
}

#[inline]
fn meeting_box(window: Rect) -> Condition {
    if datum::has_nan([window.low, window.high]) {
        return Condition::NEVER;
    }
    overlapping(window).meeting(Shape::Window(window))
}

#[inline]
fn overlapping(Rect { low, high }: Rect) -> Condition {
    Condition::PRESENT.overlapping(0, between(low.x, high.x)).overlapping(1, between(low.y, high.y))
}

/// `lseg <@ box`, which has no tolerance.
fn inside(Rect { low, high }: Rect) -> Condition {
    if datum::has_nan([low, high]) {
        return Condition::NEVER;
    }
    let (from, to) = (|value| Span::at_least(float::encode(value)), |value| Span::at_most(float::encode(value)));
    Condition::PRESENT.low(0, from(low.x)).high(0, to(high.x)).low(1, from(low.y)).high(1, to(high.y))
}
