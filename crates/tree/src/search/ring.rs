//! An ordered scan reaches only a small part of most pages. So it first takes what lies in a ring around its target,
//! which a vector scan finds, and comes back for the rest if it gets that far.

use qheap_geometry::Point;

use super::lower_bound::{gap, length, overshoot, real_slack, whole_gap, with_slack};
use crate::format::node::{Children, Node};
use crate::format::tile::{MAX_ROWS, Slots, Tile};
use crate::model::{Distance, Query, Span, Target, float};

/// Chooses the nearest of a tile's rows that are `left`, about as many as are `wanted`. Returns them, and how near the
/// others can be if there are any.
#[inline]
pub fn in_tile(target: &Target, tile: &Tile, left: Slots, wanted: usize) -> (Slots, Option<Distance>) {
    let mut within = Query::ALL;
    let ring_rows = 2 * wanted + 8;
    let outside = (left.len() > ring_rows).then(|| limit_to_ring(target, tile, ring_rows, &mut within)).flatten();
    let mut taken = if outside.is_some() { tile.select_among(left, &within) } else { left };
    let outside = outside.filter(|_| taken.len() < left.len());
    let dropped = (taken.len() > wanted + wanted / 2).then(|| keep_nearest(target, tile, wanted, &mut taken)).flatten();
    (taken, outside.into_iter().chain(dropped).min())
}

/// A ring holds too many rows where they are uneven or the target is far, and measuring a row costs several times what
/// bounding it does. Returns how near the dropped rows can be.
fn keep_nearest(target: &Target, tile: &Tile, wanted: usize, slots: &mut Slots) -> Option<Distance> {
    /// A bound gives its last bits to the row's slot, which only lowers it.
    const SLOT: u64 = MAX_ROWS as u64 - 1;
    let Target::Plane { axis, point, slack } = *target else { return None };
    let gaps = |axis: usize, value: f64| {
        let (low, high) = (tile.coordinate(2 * axis), tile.coordinate(2 * axis + 1));
        let is_flat = tile.is_flat(axis);
        move |slot: usize| {
            let start = Span::at(low.get(slot));
            gap(if is_flat { start } else { start.hull(Span::at(high.get(slot))) }, value)
        }
    };
    let (across, up, mut bounds) = (gaps(axis, point.x), gaps(axis + 1, point.y), Vec::with_capacity(slots.len()));
    slots.for_each(|slot| bounds.push(length(across(slot), up(slot)).abs().to_bits() & !SLOT | slot as u64));
    let (nearest, next, _) = bounds.select_nth_unstable(wanted);
    let overshoots = overshoot(tile.extent(axis), slack) + overshoot(tile.extent(axis + 1), slack);
    *slots = Slots::EMPTY;
    nearest.iter().for_each(|bound| slots.insert((bound & SLOT) as usize));
    Some(with_slack(f64::from_bits(*next & !SLOT) - overshoots, slack))
}

/// Narrows `query` to a ring that should hold about this many of the tile's rows. Returns how near the rows outside it
/// can be, or nothing if there is no such ring.
fn limit_to_ring(target: &Target, tile: &Tile, rows: usize, query: &mut Query) -> Option<Distance> {
    match *target {
        Target::Plane { axis, point, slack } => {
            let (across, up) = (tile.extent(axis), tile.extent(axis + 1));
            let (width, height, share) = (size(across), size(up), rows as f64 / tile.len() as f64);
            let side = (width * height * share).sqrt().max(width.max(height) * share);
            let radius = length(gap(across, point.x), gap(up, point.y)) + side * 0.4;
            let reach = limit_to_square(query, axis, point, radius)?;
            Some(with_slack(reach - overshoot(across, slack).max(overshoot(up, slack)), slack))
        }
        Target::Whole { axis, code } => {
            let Span { min, max } = tile.extent(axis);
            let stride = (max.saturating_sub(min) / tile.len() as u64).saturating_mul(rows as u64 / 2);
            let radius = whole_gap(tile.extent(axis), code).checked_add(stride)?;
            query.limit_to_overlap(axis, Span { min: code.saturating_sub(radius), max: code.saturating_add(radius) });
            Some(Distance::whole(radius.saturating_add(1)))
        }
        Target::Real { axis, value } => {
            let radius =
                gap(tile.extent(axis), value) + size(tile.extent(axis)) * rows as f64 / tile.len() as f64 / 2.0;
            Some(with_slack(limit_around(query, axis, value, radius)?, real_slack(value)))
        }
        Target::Vertical { .. } | Target::Unbounded => None,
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
    Some(limit_around(query, x_axis, centre.x, radius)?.min(limit_around(query, x_axis + 1, centre.y, radius)?))
}

fn limit_around(query: &mut Query, axis: usize, centre: f64, radius: f64) -> Option<f64> {
    let (low, high) = (centre - radius, centre + radius);
    if !(low.is_finite() && high.is_finite()) {
        return None;
    }
    query.limit_to_overlap(axis, Span { min: float::encode(low), max: float::encode(high) });
    Some((centre - low).min(high - centre))
}
