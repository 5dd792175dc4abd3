//! An ordered scan reaches only a small part of most pages. So it first takes what lies in a ring around its target,
//! which a vector scan finds, and comes back for the rest if it gets that far.

use qheap_geometry::Point;

use super::lower_bound::{gap, least_end, length, overshoot, real_slack, whole_gap, with_slack};
use crate::format::buffer::Buffer;
use crate::format::node::{Children, Node};
use crate::format::tile::{MAX_ROWS, Slots, Tile};
use crate::model::{Distance, Query, Space, Span, Target, float};

const SLOT_BITS: u32 = MAX_ROWS.ilog2();

/// A square ring reaches this share of its side beyond the gap to the tile. It is less than a half because the rows in
/// its corners are further off than its radius, and so mostly wait anyway.
const RADIUS_IN_SIDES: f64 = 0.4;
/// A ring is sized for more rows than are wanted. Rows lie unevenly, and too small a ring costs a second read.
const RING_ROWS_FOR_EACH: usize = 2;
/// Unevenness matters most when few rows are wanted.
const SPARE_RING_ROWS: usize = 8;
/// A ring reaches this much further than the horizon, since the caller may take a few rows more than last time.
const BEYOND_HORIZON: f64 = 1.125;

/// Chooses the nearest of a tile's rows that are `left`, about as many as are `wanted`, and none far beyond the
/// horizon. Returns them, and how near the others can be if there are any.
#[inline]
pub fn in_tile(
    target: &Target,
    tile: &Tile,
    left: Slots,
    wanted: usize,
    horizon: Option<Distance>,
) -> (Slots, Option<Distance>) {
    let mut within = Query::ALL;
    let ring_rows = RING_ROWS_FOR_EACH * wanted + SPARE_RING_ROWS;
    let by_rows = (left.len() > ring_rows).then(|| radius_for_rows(target, tile, ring_rows)).flatten();
    let radius = by_rows.into_iter().chain(horizon.and_then(|horizon| radius_past(target, horizon))).min();
    let outside = radius.and_then(|radius| limit_to_ring(target, radius, |axis| tile.bounds_on(axis), &mut within));
    let mut taken = if outside.is_some() { tile.sketched_within(left, &within) } else { left };
    let outside = outside.filter(|_| taken != left);
    let spans = |[low, high]: [usize; 2]| {
        let (low, high, is_flat) = (tile.coordinate(low), tile.coordinate(high), tile.is_flat(low / 2));
        move |slot: usize| {
            let start = Span::at(low.get(slot));
            if is_flat { start } else { start.hull(Span::at(high.get(slot))) }
        }
    };
    let dropped = keep_nearest(target, spans, wanted, &mut taken);
    (taken, outside.into_iter().chain(dropped).min())
}

/// Like [`in_tile`]. A buffer does not record its bounds, so only the horizon can give it a ring.
#[inline]
pub fn in_buffer(
    target: &Target,
    buffer: &Buffer,
    left: Slots,
    wanted: usize,
    horizon: Option<Distance>,
) -> (Slots, Option<Distance>) {
    let mut within = Query::ALL;
    let span = |axis: usize| {
        let (of_row, mut hull) = (buffer.bounds_on([2 * axis, 2 * axis + 1]), Span::NONE);
        left.for_each(|slot| hull = hull.hull(of_row(slot)));
        hull
    };
    let radius = horizon.and_then(|horizon| radius_past(target, horizon));
    let outside = radius.and_then(|radius| limit_to_ring(target, radius, span, &mut within));
    let mut taken = if outside.is_some() { buffer.select_among(left, &within) } else { left };
    let outside = outside.filter(|_| taken != left);
    let dropped = keep_nearest(target, |coordinates| buffer.bounds_on(coordinates), wanted, &mut taken);
    (taken, outside.into_iter().chain(dropped).min())
}

/// Measuring a row costs several times what bounding it does, so all but the nearest are dropped. Returns how near
/// those can be. `between` gives each row's span between two coordinates of an axis.
#[inline]
fn keep_nearest<E: Fn(usize) -> Span>(
    target: &Target,
    between: impl Fn([usize; 2]) -> E,
    wanted: usize,
    slots: &mut Slots,
) -> Option<Distance> {
    if slots.is_empty() || slots.len() <= wanted + wanted / 2 {
        return None;
    }
    let spans = |axis: usize| between([2 * axis, 2 * axis + 1]);
    // A double that is not negative orders as its bits do, and clearing the last of them only lowers it.
    let real = |gap: f64| gap.abs().to_bits() >> SLOT_BITS;
    let of_real = |key: u64, slack: f64| with_slack(f64::from_bits(key << SLOT_BITS), slack);
    match *target {
        Target::Plane { axis, point, slack } => {
            let (across, up) = (spans(axis), spans(axis + 1));
            let side = |span: Span, value: f64| (gap(span, value) - overshoot(span, slack)).max(0.0);
            let key = |slot| real(length(side(across(slot), point.x), side(up(slot), point.y)));
            Some(of_real(keep_least(slots, wanted, key), slack))
        }
        Target::Real { axis, value } => {
            let span = spans(axis);
            Some(of_real(keep_least(slots, wanted, |slot| real(gap(span(slot), value))), real_slack(value)))
        }
        Target::Whole { axis, code } => {
            let span = spans(axis);
            let key = |slot| whole_gap(span(slot), code).min(u64::MAX >> SLOT_BITS);
            Some(Distance::whole(keep_least(slots, wanted, key)))
        }
        Target::Space(ref space) => {
            let spans: Vec<E> = (space.axis..space.axis + space.axes).map(spans).collect();
            let key = |slot| real(space.bound_of(spans.iter().map(|span| span(slot))));
            Some(Distance::real(f64::from_bits(keep_least(slots, wanted, key) << SLOT_BITS)))
        }
        Target::End { coordinate, is_descending } => {
            let end = between([coordinate; 2]);
            let key = |slot| least_end(end(slot), is_descending) >> SLOT_BITS;
            Some(Distance::whole(keep_least(slots, wanted, key) << SLOT_BITS))
        }
        Target::Vertical { .. } | Target::Unbounded => None,
    }
}

/// Keeps `wanted` of more slots than that, and returns the least key of the others. Keys leave room for a slot.
#[inline]
fn keep_least(slots: &mut Slots, wanted: usize, key: impl Fn(usize) -> u64) -> u64 {
    let mut keyed = Vec::with_capacity(slots.len());
    slots.for_each(|slot| keyed.push(key(slot) << SLOT_BITS | slot as u64));
    let (least, next, _) = keyed.select_nth_unstable(wanted);
    *slots = Slots::EMPTY;
    least.iter().for_each(|word| slots.insert(*word as usize % MAX_ROWS));
    *next >> SLOT_BITS
}

/// The radius of a ring that should hold about this many of the tile's rows, in the units of the axes.
fn radius_for_rows(target: &Target, tile: &Tile, rows: usize) -> Option<Distance> {
    let share = rows as f64 / tile.len() as f64;
    Some(match *target {
        Target::Plane { axis, point, .. } => {
            let (across, up) = (tile.bounds_on(axis), tile.bounds_on(axis + 1));
            let (width, height) = (size(across), size(up));
            let side = (width * height * share).sqrt().max(width.max(height) * share);
            Distance::real(length(gap(across, point.x), gap(up, point.y)) + side * RADIUS_IN_SIDES)
        }
        Target::Whole { axis, code } => {
            let Span { min, max } = tile.bounds_on(axis);
            let stride = (max.saturating_sub(min) / tile.len() as u64).saturating_mul(rows as u64 / 2);
            Distance::whole(whole_gap(tile.bounds_on(axis), code).checked_add(stride)?)
        }
        Target::Real { axis, value } => {
            Distance::real(gap(tile.bounds_on(axis), value) + size(tile.bounds_on(axis)) * share / 2.0)
        }
        Target::Space(ref space) => {
            let (mut sizes, mut gaps) = ([0.0; Space::MOST_AXES], [0.0; Space::MOST_AXES]);
            for own in 0..space.axes {
                let span = tile.bounds_on(space.axis + own);
                (sizes[own], gaps[own]) = (size(span), space.gap(own, span));
            }
            let side = side_of_share(&mut sizes[..space.axes], share);
            Distance::real(space.length(gaps.into_iter()) + side * RADIUS_IN_SIDES)
        }
        Target::End { .. } | Target::Vertical { .. } | Target::Unbounded => return None,
    })
}

/// The radius of a ring that holds every row up to the horizon.
fn radius_past(target: &Target, horizon: Distance) -> Option<Distance> {
    let real = |scale: f64, slack: f64| Some(Distance::real((horizon.to_real()? / scale + slack) * BEYOND_HORIZON));
    match *target {
        Target::Plane { slack, .. } => real(1.0, slack),
        Target::Real { value, .. } => real(1.0, real_slack(value)),
        Target::Space(ref space) => real(space.scale, 0.0),
        Target::Whole { .. } => Some(Distance::whole((horizon.to_whole()? as f64 * BEYOND_HORIZON) as u64)),
        Target::End { .. } | Target::Vertical { .. } | Target::Unbounded => None,
    }
}

/// Narrows `query` to a ring. Returns how near the page's rows outside it can be, or nothing if there is no such ring.
/// `span` gives the bounds of those rows on an axis. Any radius gives right answers.
#[inline]
fn limit_to_ring(
    target: &Target,
    radius: Distance,
    span: impl Fn(usize) -> Span,
    query: &mut Query,
) -> Option<Distance> {
    match *target {
        Target::Plane { axis, point, slack } => {
            let reach = limit_to_square(query, axis, point, radius.to_real()?)?;
            let beyond = |axis: usize| if slack > 0.0 { overshoot(span(axis), slack) } else { 0.0 };
            Some(with_slack(reach - beyond(axis).max(beyond(axis + 1)), slack))
        }
        Target::Whole { axis, code } => {
            let radius = radius.to_whole()?;
            query.limit_to_overlap(axis, Span { min: code.saturating_sub(radius), max: code.saturating_add(radius) });
            Some(Distance::whole(radius.saturating_add(1)))
        }
        Target::Real { axis, value } => {
            Some(with_slack(limit_around(query, axis, value, radius.to_real()?)?, real_slack(value)))
        }
        // A NaN is at no distance, and no ring holds it.
        Target::Space(ref space) if (0..space.axes).all(|own| span(space.axis + own).max <= float::INFINITY) => {
            limit_to_shell(query, space, radius.to_real()?)
        }
        Target::Space(_) | Target::End { .. } | Target::Vertical { .. } | Target::Unbounded => None,
    }
}

/// The children among which a scan for `wanted` rows will probably end, and how near the others can be. Nothing if the
/// whole node should be taken.
pub fn in_node(target: &Target, node: &Node, wanted: usize) -> Option<(Children, Distance)> {
    /// Bounding fewer children one by one costs less than finding a ring.
    const FEWEST_CHILDREN: usize = 24;
    /// The ring's greatest radius, in sides of a child. It takes in the target's child and its neighbours.
    const MOST_SIDES: f64 = 0.75;
    /// It is sized for many more rows than are wanted, since only the first child tells how densely they lie.
    const ROWS_FOR_EACH: usize = 4;
    if node.len() < FEWEST_CHILDREN {
        return None;
    }
    let (first_size, mut ring) = (|axis: usize| size(node.bounds_on(axis)(0)), Query::ALL);
    let share = (ROWS_FOR_EACH * wanted) as f64 / f64::from(node.rows_of(0).max(1));
    let (near, beyond) = match *target {
        // A distance with slack can be off by more the larger a child is, so each child needs a bound of its own.
        Target::Plane { axis, point, slack: 0.0 } => {
            let radius = (first_size(axis) * first_size(axis + 1) * share.min(MOST_SIDES.powi(2))).sqrt();
            let reach = limit_to_square(&mut ring, axis, point, radius)?;
            (node.reaching(node.all(), &ring), with_slack(reach, 0.0))
        }
        Target::Space(ref space) => {
            let axes = space.axis..space.axis + space.axes;
            let sizes = axes.clone().map(first_size).filter(|size| *size > 0.0);
            let (volume, sides) = sizes.fold((1.0, 0), |(volume, sides), size| (volume * size, sides + 1));
            let beyond =
                limit_to_shell(&mut ring, space, root(volume * share.min(MOST_SIDES.powi(sides as i32)), sides))?;
            // A NaN is at no distance, so a child that has one is near.
            let far = node.all().without(&node.reaching(node.all(), &ring));
            (node.all().without(&axes.fold(far, |far, axis| node.ending_by(far, axis, float::INFINITY))), beyond)
        }
        _ => return None,
    };
    (beyond > Distance::real(0.0) && (1..node.len()).contains(&near.len())).then_some((near, beyond))
}

fn root(value: f64, degree: usize) -> f64 {
    match degree {
        0 | 1 => value,
        2 => value.sqrt(),
        _ => value.powf(1.0 / degree as f64),
    }
}

/// The side of a cube that holds a share of a box with these sides. The box may be thinner than the cube on some axes.
fn side_of_share(sizes: &mut [f64], share: f64) -> f64 {
    sizes.sort_unstable_by(|a, b| b.total_cmp(a));
    let (mut volume, mut side) = (share, 0.0);
    for (before, size) in sizes.iter().enumerate() {
        volume *= size;
        side = root(volume, before + 1).max(side);
    }
    side
}

/// Narrows `query` to the rows within `radius` of a space's box on every axis. Returns how near the others can be,
/// unless they have a NaN, or nothing if the radius is not finite.
fn limit_to_shell(query: &mut Query, space: &Space, radius: f64) -> Option<Distance> {
    let mut least_gap = radius.is_finite().then_some(f64::INFINITY)?;
    for own in 0..space.axes {
        let mut edge = |side: f64, open: u64| {
            if !side.is_finite() {
                return open;
            }
            let (code, far) = (float::encode(side), open.clamp(float::NEG_INFINITY, float::INFINITY));
            least_gap = least_gap.min(space.gap(own, Span::at(code).hull(Span::at(far))));
            code
        };
        let within = Span { min: edge(space.low[own] - radius, 0), max: edge(space.high[own] + radius, u64::MAX) };
        query.limit_to_overlap(space.axis + own, within);
    }
    Some(Distance::real(space.scale * space.length([least_gap].into_iter())))
}

fn size(span: Span) -> f64 {
    float::decode(span.max) - float::decode(span.min)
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
