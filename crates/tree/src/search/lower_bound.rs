//! How near a target the rows of a child, or the rest of a tile, can be.

use qheap_geometry::Point;

use crate::format::node::Node;
use crate::format::tile::Tile;
use crate::model::{Distance, Query, Span, Tag, Target, float};

/// Covers the rounding of the caller's distances and of ours.
const SHRINK: f64 = 1.0 - 4e-12;

/// The first ring around a target aims to hold about this many of a tile's rows.
pub const RING_ROWS: usize = 32;

/// How far a value is from a span of doubles. `max` passes over a NaN, which leaves that side unbounded.
fn gap(span: Span, value: f64) -> f64 {
    (float::decode(span.min) - value).max(value - float::decode(span.max)).max(0.0)
}

fn length(x: f64, y: f64) -> f64 {
    let squared = x * x + y * y;
    if squared.is_normal() { squared.sqrt() } else { x.max(y) }
}

fn with_slack(distance: f64, slack: f64) -> Distance {
    Distance::real((distance * SHRINK - slack).max(0.0))
}

pub fn of_child(target: &Target, node: &Node, child: usize, fenced_axis: Option<usize>) -> Distance {
    let extent = |axis: usize| node.span(child, 2 * axis).hull(node.span(child, 2 * axis + 1));
    let fence = |axis: usize| node.fence(child).filter(|_| Some(axis) == fenced_axis);
    match *target {
        Target::Unbounded => Distance::default(),
        Target::Plane { axis, .. }
        | Target::Vertical { axis, .. }
        | Target::Whole { axis, .. }
        | Target::Real { axis, .. }
            if node.tags(child).all & Tag::Null.on(axis) != 0 =>
        {
            Distance::NULL
        }
        Target::Plane { axis, point, slack } => {
            let to_box = length(gap(extent(axis), point.x), gap(extent(axis + 1), point.y));
            with_slack(fence(axis).map_or(to_box, |fence| to_box.max(fence.gap(point))), slack)
        }
        Target::Vertical { axis, point } if gap(extent(axis), point.x) > 0.0 => Distance::real(f64::INFINITY),
        Target::Vertical { axis, point } => {
            let to_box = gap(extent(axis + 1), point.y);
            Distance::real(fence(axis).map_or(to_box, |fence| to_box.max(fence.vertical_gap(point))))
        }
        Target::Whole { axis, code } => {
            Distance::whole(extent(axis).min.saturating_sub(code).max(code.saturating_sub(extent(axis).max)))
        }
        Target::Real { axis, value } => with_slack(gap(extent(axis), value), value.abs() * 4e-12),
    }
}

/// Narrows `query` to the rows of the tile that lie within a ring, which doubles with each `round`. Returns how near
/// the rows outside it can be, or nothing if the whole tile should be taken.
pub fn ring(target: &Target, tile: &Tile, round: u32, query: &mut Query) -> Option<Distance> {
    const MAX_ROUNDS: u32 = 5;
    let extent = |axis: usize| tile.extent(axis);
    match *target {
        _ if round >= MAX_ROUNDS => None,
        Target::Plane { axis, point: Point { x, y }, slack } => {
            let [width, height] =
                [axis, axis + 1].map(|at| float::decode(extent(at).max) - float::decode(extent(at).min));
            let share = RING_ROWS as f64 / tile.len() as f64;
            let side = (width * height * share).sqrt().max(width.max(height) * share);
            let radius = length(gap(extent(axis), x), gap(extent(axis + 1), y)) + side * f64::from(1 << round) * 0.4;
            let mut reach = f64::INFINITY;
            for (axis, centre) in [(axis, x), (axis + 1, y)] {
                let (low, high) = (centre - radius, centre + radius);
                if !(low.is_finite() && high.is_finite()) {
                    return None;
                }
                query.limit_to_overlap(axis, Span { min: float::encode(low), max: float::encode(high) });
                reach = reach.min(centre - low).min(high - centre);
            }
            Some(with_slack(reach, slack))
        }
        Target::Whole { axis, code } => {
            let Span { min, max } = extent(axis);
            let stride = (max.saturating_sub(min) / tile.len() as u64).saturating_mul((RING_ROWS as u64 / 2) << round);
            let radius = min.saturating_sub(code).max(code.saturating_sub(max)).checked_add(stride)?;
            query.limit_to_overlap(axis, Span { min: code.saturating_sub(radius), max: code.saturating_add(radius) });
            Some(Distance::whole(radius.saturating_add(1)))
        }
        _ => None,
    }
}
