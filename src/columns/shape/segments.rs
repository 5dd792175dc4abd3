//! `lseg` columns.

use pgrx::pg_sys::{self, Datum};
use qheap_geometry::{Rect, Segment};
use qheap_tree::model::{Shape, Span, float};

use super::thresholds::between;
use crate::columns::condition::{Choices, Condition};
use crate::columns::datum;
use crate::columns::operator::{Operator, Test};

/// # Safety
/// As for [`crate::columns::kind::Kind::search`].
#[inline]
pub unsafe fn search(operator: Operator, argument: Datum, choices: &mut Choices) {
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

#[inline]
pub fn meeting_segment(segment: Segment) -> Condition {
    if datum::has_nan([segment.from, segment.to]) {
        return Condition::NEVER;
    }
    overlapping(segment.bounds()).meeting(Shape::Segment(segment))
}

#[inline]
pub fn meeting_box(window: Rect) -> Condition {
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
