//! `point` columns.

use pgrx::pg_sys::{self, Datum};
use qheap_geometry::{Point, Rect};
use qheap_tree::model::{Key, Span, float};

use super::thresholds::{above, below, between, coordinate, same_point};
use super::{Outline, boxes};
use crate::columns::condition::{Choices, Condition};
use crate::columns::datum;
use crate::columns::operator::{Operator, Position, Test};

#[inline]
pub fn encode(point: Point, axis: usize, key: &mut Key) {
    boxes::encode(Rect { low: point, high: point }, axis, key);
}

/// # Safety
/// As for [`crate::columns::kind::Kind::search`].
#[inline]
pub unsafe fn search(operator: Operator, argument: Datum, choices: &mut Choices) {
    let rows = Condition::NOT_NULL;
    // SAFETY: each arm reads the type that its operator takes.
    let condition = unsafe {
        match (operator.test, operator.argument) {
            (Test::Within, pg_sys::BOXOID) => inside(datum::rect(argument)),
            (Test::Within, pg_sys::POLYGONOID) => return search_outline(Outline::Polygon, argument, choices),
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

/// `point <@ box`, which has no tolerance.
#[inline]
pub fn inside(Rect { low, high }: Rect) -> Condition {
    if datum::has_nan([low, high]) {
        return Condition::NEVER;
    }
    Condition::NOT_NULL.among(0, between(low.x, high.x)).among(1, between(low.y, high.y))
}

/// # Safety
/// `argument` is of the outline's type.
unsafe fn search_outline(outline: Outline, argument: Datum, choices: &mut Choices) {
    choices.recheck = true;
    // SAFETY: the caller's promise.
    let Some(bounds) = (unsafe { outline.reach(argument) }) else { return choices.add(Condition::NOT_NULL) };
    choices.add(inside(bounds));
    // PostgreSQL's crossing count finds points with a NaN inside polygons.
    if outline == Outline::Polygon {
        (0..2).for_each(|axis| choices.add(Condition::NOT_NULL.among(axis, Span::at(float::NAN))));
    }
}
