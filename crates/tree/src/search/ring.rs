//! An ordered scan reaches only a small part of most pages. So it first takes what lies in a ring around its target,
//! which a vector scan finds, and comes back for the rest if it gets that far.

use qheap_geometry::Point;

use super::lower_bound::{gap, length, overshoot, whole_gap, with_slack};
use crate::format::node::{Children, Node};
use crate::format::tile::Tile;
use crate::model::{Distance, Query, Span, Target, float};

/// The first ring aims to hold about this many of a tile's rows.
pub const RING_ROWS: usize = 32;

/// Narrows `query` to the rows of the tile that lie within a ring, which doubles with each `round`. Returns how near
/// the rows outside it can be, or nothing if the whole tile should be taken.
pub fn in_tile(target: &Target, tile: &Tile, round: u32, query: &mut Query) -> Option<Distance> {
    const MAX_ROUNDS: u32 = 3;
    match *target {
        _ if round >= MAX_ROUNDS => None,
        Target::Plane { axis, point, slack } => {
            let (across, up) = (tile.extent(axis), tile.extent(axis + 1));
            let (width, height, share) = (size(across), size(up), RING_ROWS as f64 / tile.len() as f64);
            let side = (width * height * share).sqrt().max(width.max(height) * share);
            let radius = length(gap(across, point.x), gap(up, point.y)) + side * f64::from(1 << round) * 0.4;
            let reach = limit_to_square(query, axis, point, radius)?;
            Some(with_slack(reach - overshoot(across, slack).max(overshoot(up, slack)), slack))
        }
        Target::Whole { axis, code } => {
            let Span { min, max } = tile.extent(axis);
            let stride = (max.saturating_sub(min) / tile.len() as u64).saturating_mul((RING_ROWS as u64 / 2) << round);
            let radius = whole_gap(tile.extent(axis), code).checked_add(stride)?;
            query.limit_to_overlap(axis, Span { min: code.saturating_sub(radius), max: code.saturating_add(radius) });
            Some(Distance::whole(radius.saturating_add(1)))
        }
        _ => None,
    }
}

/// The children within about one child's size of the target, and how near the others can be. Nothing if the whole node
/// should be taken.
pub fn in_node(target: &Target, node: &Node) -> Option<(Children, Distance)> {
    const FEWEST_CHILDREN: usize = 24;
    // A distance with slack can be off by more the larger a child is, so each child needs a bound of its own.
    let Target::Plane { axis, point, slack: 0.0 } = *target else { return None };
    if node.len() < FEWEST_CHILDREN {
        return None;
    }
    let radius = (size(node.extents(axis)(0)) * size(node.extents(axis + 1)(0))).sqrt() * 0.75;
    let mut square = Query::ALL;
    let reach = limit_to_square(&mut square, axis, point, radius)?;
    let near = node.reaching(node.all(), &square);
    (reach > 0.0 && (1..node.len()).contains(&near.len())).then(|| (near, with_slack(reach, 0.0)))
}

fn size(extent: Span) -> f64 {
    float::decode(extent.max) - float::decode(extent.min)
}

/// Returns the distance to the square's nearest side, or nothing if a side is not finite.
fn limit_to_square(query: &mut Query, x_axis: usize, centre: Point, radius: f64) -> Option<f64> {
    let mut reach = f64::INFINITY;
    for (axis, centre) in [(x_axis, centre.x), (x_axis + 1, centre.y)] {
        let (low, high) = (centre - radius, centre + radius);
        if !(low.is_finite() && high.is_finite()) {
            return None;
        }
        query.limit_to_overlap(axis, Span { min: float::encode(low), max: float::encode(high) });
        reach = reach.min((centre - low).min(high - centre));
    }
    Some(reach)
}
