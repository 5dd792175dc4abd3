//! `box` columns.

use pgrx::pg_sys::{self, Datum};
use qheap_geometry::{Point, Rect};
use qheap_tree::model::float::{self, TOLERANCE};
use qheap_tree::model::{Key, Tag};

use super::thresholds::{above, at_least, at_most, below, between, coordinate, number_at_least, same_point};
use crate::columns::condition::{Choices, Condition};
use crate::columns::datum;
use crate::columns::operator::{Operator, Position, Test};

#[inline]
pub fn encode(Rect { low, high }: Rect, axis: usize, key: &mut Key) {
    key.set(axis, float::encode(low.x), float::encode(high.x));
    key.set(axis + 1, float::encode(low.y), float::encode(high.y));
    let has_nan = datum::has_nan([low, high]);
    let has_negative_zero = datum::point_pair(low, high).iter().any(|value| value.to_bits() == (-0.0f64).to_bits());
    let is_inexact = has_nan || has_negative_zero || low.x > high.x || low.y > high.y;
    key.tags |= (u64::from(has_nan) * Tag::Empty.on(axis)) | (u64::from(is_inexact) * Tag::Inexact.on(axis));
}

#[inline]
pub fn decode(key: &Key, axis: usize) -> Rect {
    let corner = |x, y| Point { x: float::decode(x), y: float::decode(y) };
    Rect { low: corner(key.low(axis), key.low(axis + 1)), high: corner(key.high(axis), key.high(axis + 1)) }
}

/// `box && box`
pub fn overlap(a: Rect, b: Rect) -> bool {
    let reaches = |high: Point, low: Point| low.x <= high.x + TOLERANCE && low.y <= high.y + TOLERANCE;
    reaches(a.high, b.low) && reaches(b.high, a.low)
}

/// # Safety
/// As for [`crate::columns::kind::Kind::search`].
#[inline]
pub unsafe fn search(operator: Operator, argument: Datum, choices: &mut Choices) {
    // SAFETY: each arm reads the type that its operator takes.
    let condition = unsafe {
        match (operator.test, operator.argument) {
            (Test::Contains, pg_sys::POINTOID) => enclosing(datum::point(argument)),
            (Test::Overlaps, pg_sys::LSEGOID) => return search_segment(argument, choices),
            (Test::Overlaps, _) => overlapping(datum::rect(argument)),
            (Test::Contains, _) => {
                let Rect { low, high } = datum::rect(argument);
                overlapping(Rect { low: high, high: low })
            }
            (Test::Within, _) => {
                let Rect { low, high } = datum::rect(argument);
                let rows = Condition::PRESENT.low(0, at_least(low.x)).low(1, at_least(low.y));
                rows.high(0, at_most(high.x)).high(1, at_most(high.y))
            }
            (Test::Same, _) => {
                let Rect { low, high } = datum::rect(argument);
                let ([left, bottom], [right, top]) = (same_point(low), same_point(high));
                Condition::NOT_NULL.low(0, left).high(0, right).low(1, bottom).high(1, top)
            }
            (Test::Lies(position, axis), _) => lying(position, axis, datum::rect(argument)),
            _ => return operator.refuse(),
        }
    };
    choices.add(condition);
}

/// `box && box`
#[inline]
pub fn overlapping(Rect { low, high }: Rect) -> Condition {
    Condition::PRESENT.low(0, at_most(high.x)).high(0, at_least(low.x)).low(1, at_most(high.y)).high(1, at_least(low.y))
}

/// `box @> point`, which has no tolerance.
#[inline]
fn enclosing(point: Point) -> Condition {
    if datum::has_nan([point]) {
        return Condition::NEVER;
    }
    Condition::PRESENT.overlapping(0, between(point.x, point.x)).overlapping(1, between(point.y, point.y))
}

fn lying(position: Position, axis: usize, argument: Rect) -> Condition {
    let (low, high) = (coordinate(argument.low, axis), coordinate(argument.high, axis));
    match position {
        Position::Before => Condition::NOT_NULL.high(axis, below(low)),
        Position::NotPast => Condition::NOT_NULL.high(axis, at_most(high)),
        Position::NotAhead => Condition::NOT_NULL.low(axis, number_at_least(low)),
        Position::After => Condition::NOT_NULL.low(axis, above(high)),
    }
}

/// `box && lseg`, by the segment's bounds. Even a level one needs a recheck: a box whose corners cross meets nothing.
///
/// # Safety
/// `argument` is an `lseg`.
unsafe fn search_segment(argument: Datum, choices: &mut Choices) {
    // SAFETY: the caller's promise.
    let segment = unsafe { datum::segment(argument) };
    if datum::has_nan([segment.from, segment.to]) {
        return;
    }
    let Rect { low, high } = segment.bounds();
    choices.recheck = true;
    choices.add(Condition::PRESENT.overlapping(0, between(low.x, high.x)).overlapping(1, between(low.y, high.y)));
}
