//! PostgreSQL's geometric comparisons, as the exact spans of codes that pass them. A NaN passes none.

use qheap_geometry::Point;
use qheap_tree::model::Span;
use qheap_tree::model::float::{self, TOLERANCE};

const NUMBERS: Span = Span { min: float::NEG_INFINITY, max: float::INFINITY };

#[inline]
pub fn coordinate(point: Point, axis: usize) -> f64 {
    if axis == 0 { point.x } else { point.y }
}

/// Without tolerance; neither end may be NaN.
#[inline]
pub fn between(low: f64, high: f64) -> Span {
    Span { min: float::encode(low), max: float::encode(high) }
}

/// `FPle(row, limit)`
#[inline]
pub fn at_most(limit: f64) -> Span {
    if limit.is_nan() { Span::NONE } else { Span::at_most(float::widen(float::encode(limit))) }
}

/// `FPge(row, limit)`. It is open above, which the tree searches faster, so the caller must keep out rows with a NaN.
#[inline]
pub fn at_least(limit: f64) -> Span {
    if limit.is_nan() { Span::NONE } else { Span::at_least(float::narrow(float::encode(limit))) }
}

/// `FPge(row, limit)`, for an operator that ignores a NaN in the row's other coordinates.
pub fn number_at_least(limit: f64) -> Span {
    at_least(limit).intersection(NUMBERS)
}

/// `FPlt(row, limit)`
pub fn below(limit: f64) -> Span {
    if limit.is_nan() { Span::NONE } else { Span { max: at_least(limit).min - 1, ..NUMBERS } }
}

/// `FPgt(row, limit)`
pub fn above(limit: f64) -> Span {
    if limit.is_nan() { Span::NONE } else { Span { min: at_most(limit).max + 1, ..NUMBERS } }
}

/// The x and y of the points that are `~=` to this one. A NaN in either coordinate turns the tolerance off for both.
pub fn same_point(point: Point) -> [Span; 2] {
    [point.x, point.y].map(|value| {
        if point.x.is_nan() || point.y.is_nan() || value.is_infinite() {
            return Span::at(float::encode(value));
        }
        Span {
            min: float::first_passing(value - TOLERANCE, |row| row - value >= -TOLERANCE),
            max: float::first_passing(value + TOLERANCE, |row| row - value > TOLERANCE) - 1,
        }
    })
}
