//! The codes of a `float4` interval, on an [`qheap_tree::model::Axis::Rounded`].
//!
//! PostGIS rounds a point outward, so its box is mostly two neighbouring floats on each axis. Such an interval is
//! stored as the one double halfway between them, which halves the size of an index on points. So a stored low end
//! stands for the float at or below it, and a high end for the float at or above it.

use qheap_tree::model::{Span, float};

fn code(end: f32) -> u64 {
    float::encode(end.into())
}

#[inline]
pub fn encode([low, high]: [f32; 2]) -> Span {
    if low.next_up() == high {
        Span::at(float::encode(f64::from(low).midpoint(high.into())))
    } else {
        Span { min: code(low), max: code(high) }
    }
}

/// The stored low ends that stand for this float or a lesser one.
#[inline]
pub fn low_at_most(limit: f32) -> Span {
    Span::at_most(code(limit.next_up()) - 1)
}

#[inline]
pub fn low_at_least(limit: f32) -> Span {
    Span::at_least(code(limit))
}

/// The stored high ends that stand for this float or a greater one.
#[inline]
pub fn high_at_least(limit: f32) -> Span {
    Span::at_least(code(limit.next_down()) + 1)
}

#[inline]
pub fn high_at_most(limit: f32) -> Span {
    Span::at_most(code(limit))
}
