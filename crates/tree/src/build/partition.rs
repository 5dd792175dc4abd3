//! Builds a tree from more rows than fit in memory. The top splits are chosen on a sample and the rows dealt into
//! parts; each part becomes some subtrees; and their sorted keys are merged into the lists of the node above.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;

use super::assemble::{Subtree, write_node};
use super::chunk::{self, Keys, Plan};
use super::list_writer::ListWriter;
use super::pile::Pile;
use super::ranks::RANK_RANGE;
use super::split::{self, Cut, Manner, Measure, Sample, Set};
use super::writer::Writer;
use crate::Result;
use crate::format::tile::Packing;
use crate::model::{MAX_AXES, Row, Rows};
use crate::store::{Phase, Store, Temp};

const MOST_PARTS: usize = 48;

pub fn build<S: Store>(
    mut pile: Pile<S::Temp>,
    plan: &Plan,
    most_tops: usize,
    writer: &mut Writer<S>,
    keys: &mut Keys<S::Temp>,
) -> Result<Vec<Subtree>> {
    let (store, axes) = (writer.store, plan.lanes.axes);
    let mut rows = Rows::new(axes);
    let count = (pile.words() / rows.stride() as u64) as usize;
    if count <= plan.chunk_rows() as usize {
        rows.words.reserve_exact(pile.words() as usize);
        pile.for_each_batch(store, axes, |batch| {
            rows.words.extend_from_slice(&batch.words);
            Ok(())
        })?;
        pile.close();
        return chunk::build(&rows, plan, most_tops, writer, keys);
    }
    let (mut subtrees, mut sorted) = (Vec::new(), Vec::new());
    let parts = deal(store, pile, count, plan)?;
    for (parts_left, part) in (1..=parts.len()).rev().zip(parts) {
        let mut part_keys = Keys::Parent(Pile::new(store)?);
        let tops = build(part, plan, (plan.sure_fanout() - subtrees.len()) / parts_left, writer, &mut part_keys)?;
        if let Keys::Parent(keys) = part_keys {
            let rows = tops.iter().map(|top| top.child.rows).sum();
            sorted.push(SortedPart { keys, rows, first_colour: subtrees.len() as u8 });
        }
        subtrees.extend(tops);
    }
    let (subtree, lists) = write_node(writer, plan.lanes, subtrees, plan.wants_lists(), None)?;
    if let Some(lists) = lists {
        merge_keys(&mut sorted, lists, plan, writer, keys)?;
    }
    sorted.into_iter().for_each(|part| part.keys.close());
    Ok(vec![subtree])
}

struct SortedPart<T> {
    keys: Pile<T>,
    rows: u32,
    first_colour: u8,
}

impl<T: Temp> SortedPart<T> {
    /// The next key, the part's number and the row's colour in one number, which compares without a branch.
    fn next_head(&mut self, part: usize) -> Result<u128> {
        let (key, colour) = (self.keys.next_word()?, self.keys.next_word()? + u64::from(self.first_colour));
        Ok(u128::from(key) << 64 | (part as u128) << 8 | u128::from(colour))
    }
}

fn merge_keys<S: Store>(
    parts: &mut [SortedPart<S::Temp>],
    mut lists: ListWriter,
    plan: &Plan,
    writer: &mut Writer<S>,
    keys: &mut Keys<S::Temp>,
) -> Result<()> {
    const BATCH: usize = 4096;
    parts.iter_mut().try_for_each(|part| part.keys.rewind())?;
    let mut batch = Vec::new();
    for _ in 0..plan.lanes.len() {
        keys.start_lane(writer, plan.lanes)?;
        let mut left: Vec<u32> = parts.iter().map(|part| part.rows).collect();
        let heads = parts.iter_mut().enumerate().map(|(number, part)| part.next_head(number).map(Reverse));
        let mut heads: BinaryHeap<Reverse<u128>> = heads.collect::<Result<_>>()?;
        while let Some(mut least) = heads.peek_mut() {
            let part = usize::from((least.0 >> 8) as u8);
            batch.push((least.0 >> 64) as u64);
            lists.push(writer, least.0 as u8)?;
            left[part] -= 1;
            if left[part] == 0 {
                PeekMut::pop(least);
            } else {
                least.0 = parts[part].next_head(part)?;
            }
            if batch.len() == BATCH {
                keys.push(writer, &batch, &[0; BATCH])?;
                batch.clear();
            }
        }
        keys.push(writer, &std::mem::take(&mut batch), &[0; BATCH])?;
        keys.end_lane(writer)?;
    }
    Ok(())
}

/// Deals the rows into at least two parts, none empty.
fn deal<S: Store>(store: &S, mut pile: Pile<S::Temp>, count: usize, plan: &Plan) -> Result<Vec<Pile<S::Temp>>> {
    let axes = plan.lanes.axes;
    let drawn = draw(store, &mut pile, count, plan)?;
    let quantiles = Quantiles::of(&drawn);
    let mut ranks = [0; 2 * MAX_AXES];
    let mut sample = Sample::new(axes);
    drawn.iter().for_each(|row| sample.push(row, quantiles.rank(row, &mut ranks)));
    let mut router = Router::new(sample, count, plan);

    let mut parts = (0..router.parts).map(|_| Pile::new(store)).collect::<Result<Vec<_>>>()?;
    pile.for_each_batch(store, axes, |batch| {
        store.report(Phase::Partitioning, batch.len());
        batch.iter().try_for_each(|row| parts[router.route(row, quantiles.rank(row, &mut ranks))].push(row.0))
    })?;
    pile.close();
    let (parts, empty): (Vec<_>, Vec<_>) = parts.into_iter().partition(|part| part.words() > 0);
    empty.into_iter().for_each(Pile::close);
    Ok(parts)
}

fn draw<T: Temp>(store: &impl Store, pile: &mut Pile<T>, count: usize, plan: &Plan) -> Result<Rows> {
    let stride = count / (plan.chunk_rows() as usize / 4).min(16_384);
    let (mut drawn, mut rng, mut skip) = (Rows::new(plan.lanes.axes), fastrand::Rng::with_seed(0), 0);
    pile.for_each_batch(store, plan.lanes.axes, |batch| {
        while skip < batch.len() {
            drawn.push(batch.get(skip));
            skip += rng.usize(1..2 * stride);
        }
        skip -= batch.len();
        Ok(())
    })?;
    Ok(drawn)
}

/// Ranks any row, coarsely, against the ends of a sample.
struct Quantiles(Vec<[u64; Self::COUNT]>);

impl Quantiles {
    const COUNT: usize = 512;

    fn of(sample: &Rows) -> Quantiles {
        let of_axis = |axis: usize| {
            let mut ends: Vec<u64> = sample.iter().flat_map(|row| [row.0[2 * axis], row.0[2 * axis + 1]]).collect();
            ends.sort_unstable();
            std::array::from_fn(|at| ends[at * ends.len() / Self::COUNT])
        };
        Quantiles((0..sample.axes()).map(of_axis).collect())
    }

    #[inline]
    fn rank<'a>(&self, row: Row, ranks: &'a mut [u32; 2 * MAX_AXES]) -> &'a [u32] {
        const STEP: u32 = (RANK_RANGE / (Quantiles::COUNT as u64 + 1)) as u32;
        for (axis, quantiles) in self.0.iter().enumerate() {
            let rank = |end: u64| quantiles.partition_point(|quantile| *quantile <= end) as u32 * STEP;
            let (low, high) = (row.sorted_end(2 * axis), row.sorted_end(2 * axis + 1));
            ranks[2 * axis] = rank(low);
            ranks[2 * axis + 1] = if low == high { ranks[2 * axis] } else { rank(high) };
        }
        &ranks[..2 * self.0.len()]
    }
}

enum Route {
    Part(usize),
    /// Rows that measure at most `limit` go to the first of two routes.
    Fork {
        measure: Measure,
        limit: u64,
        first: usize,
    },
    /// Rows that no measure parts take turns.
    Alternate {
        first: usize,
        turn: bool,
    },
}

struct Router {
    routes: Vec<Route>,
    parts: usize,
}

/// A part, as the sample shows it.
struct Region {
    route: usize,
    sample: Sample,
    manner: Manner,
    depth: usize,
}

impl Router {
    fn new(sample: Sample, count: usize, plan: &Plan) -> Router {
        let rows_a_sample = count as f64 / sample.rows.len() as f64;
        let most_parts = MOST_PARTS.min(plan.sure_fanout());
        let mut routes = vec![Route::Part(0)];
        let mut regions = vec![Region { route: 0, sample, manner: Manner::Free, depth: 0 }];
        while regions.len() < most_parts {
            regions.sort_by_key(|region| region.sample.rows.len());
            let rows = regions.last().map_or(0.0, |largest| largest.sample.rows.len() as f64 * rows_a_sample);
            let Some(region) = regions.pop_if(|_| rows > 0.9 * f64::from(plan.chunk_rows())) else { break };
            let set = Set {
                sample: &region.sample,
                rows: rows as usize,
                capacity: Packing::of(&region.sample.rows).capacity(),
                manner: region.manner,
                spacing: split::spacing(count, plan.lanes.axes),
                plan,
            };
            let first = routes.len();
            let (mut route, manner) = fork(&set, region.depth, first);
            let mut halves = [(first, manner), (first + 1, region.manner)].map(|(route, manner)| Region {
                route,
                sample: Sample::new(plan.lanes.axes),
                manner,
                depth: region.depth + 1,
            });
            region
                .sample
                .iter()
                .for_each(|(row, ranks)| halves[route.choose(row, ranks) - first].sample.push(row, ranks));
            routes[region.route] = route;
            routes.extend([Route::Part(0), Route::Part(0)]);
            regions.extend(halves);
        }
        regions.sort_by_key(|region| region.route);
        regions.iter().enumerate().for_each(|(part, region)| routes[region.route] = Route::Part(part));
        Router { routes, parts: regions.len() }
    }

    #[inline]
    fn route(&mut self, row: Row, ranks: &[u32]) -> usize {
        let mut at = 0;
        loop {
            match &mut self.routes[at] {
                Route::Part(part) => return *part,
                route => at = route.choose(row, ranks),
            }
        }
    }
}

impl Route {
    #[inline]
    fn choose(&mut self, row: Row, ranks: &[u32]) -> usize {
        match self {
            Route::Part(part) => *part,
            Route::Fork { measure, limit, first } => *first + usize::from(measure.of(row, ranks) > *limit),
            Route::Alternate { first, turn } => {
                *turn = !*turn;
                *first + usize::from(*turn)
            }
        }
    }
}

/// The route that splits a set, and the manner of its first part.
fn fork(set: &Set, depth: usize, first: usize) -> (Route, Manner) {
    let mut split = set.choose();
    // Each part of a crowd has its own guide, so the parts must be apart on both sides.
    if set.manner == Manner::Crowd {
        split.measure = Measure::Coordinate(depth % 2);
    }
    let mut values: Vec<u64> = set.sample.iter().map(|(row, ranks)| split.measure.of(row, ranks)).collect();
    values.sort_unstable();
    let greatest = values[values.len() - 1];
    let (wanted, manner) = match split.cut {
        Cut::After(rows) => (values[rows * values.len() / set.rows], set.manner),
        Cut::Zeros(manner) => (0, manner),
    };
    // The limit lies below the greatest value, so that both routes get rows.
    match values.iter().rfind(|value| **value <= wanted && **value < greatest) {
        Some(limit) => (Route::Fork { measure: split.measure, limit: *limit, first }, manner),
        None if manner != set.manner => fork(&Set { manner, ..*set }, depth, first),
        None => (Route::Alternate { first, turn: false }, manner),
    }
}
