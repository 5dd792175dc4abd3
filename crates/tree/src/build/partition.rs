//! Builds a tree from more rows than fit in memory. The top splits are chosen on a sample and the rows dealt into
//! parts; each part becomes some subtrees; and their sorted keys are merged into the lists of the node above.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;

use super::chunk::{self, Keys};
use super::guide;
use super::list_writer::ListWriter;
use super::pile::Pile;
use super::plan::Plan;
use super::router::Router;
use super::row_pile::RowPile;
use super::subtree::{Subtree, write_node};
use super::writer::Writer;
use crate::Result;
use crate::format::node::Link;
use crate::model::{Axis, Row, Rows, Schema, Span};
use crate::store::{Phase, Store, Temp};

pub fn build<S: Store>(
    mut pile: RowPile<S::Temp>,
    plan: &Plan,
    most_tops: usize,
    writer: &mut Writer<S>,
    keys: &mut Keys<S::Temp>,
) -> Result<Vec<Subtree>> {
    let (store, count) = (writer.store, pile.rows());
    let plan = &Plan { mean_payload: pile.payload_bytes().div_ceil(count), ..*plan };
    if count <= plan.chunk_rows() as usize {
        return chunk::build(&pile.into_rows(store)?, plan, most_tops, writer, keys);
    }
    let (mut subtrees, mut sorted) = (Vec::new(), Vec::new());
    let (drawn, share_a_point) = draw(store, &mut pile, count, plan)?;
    let router = Router::new(&drawn, count, share_a_point, plan);
    drop(drawn);
    let needs_guide = router.is_crowd && !plan.is_crowd;
    let is_root = matches!(keys, Keys::Catalogs(_));
    let plan =
        &Plan { is_crowd: router.is_crowd, wants_lists: plan.wants_lists && !(is_root && router.is_crowd), ..*plan };
    let parts = deal(store, pile, router, plan)?;
    for (parts_left, part) in (1..=parts.len()).rev().zip(parts) {
        let mut part_keys = Keys::Parent(Pile::new(store)?);
        let tops = build(part, plan, (plan.sure_fanout() - subtrees.len()) / parts_left, writer, &mut part_keys)?;
        if let Keys::Parent(keys) = part_keys {
            let rows = tops.iter().map(|top| top.child.rows).sum();
            sorted.push(SortedPart { keys, rows, first_colour: subtrees.len() as u8 });
        }
        subtrees.extend(tops);
    }
    let guide = if needs_guide { Some(write_guide(&subtrees, plan.memory, writer)?) } else { None };
    let (subtree, lists) = write_node(writer, (plan.lanes, plan.varying), subtrees, plan.wants_lists, guide)?;
    if let Some(lists) = lists {
        merge_keys(&mut sorted, lists, plan, writer, keys)?;
    }
    sorted.into_iter().for_each(|part| part.keys.close());
    Ok(vec![subtree])
}

/// The guide of a crowd that does not fit in memory, from its tiles as written.
fn write_guide<S: Store>(crowd: &[Subtree], memory: usize, writer: &mut Writer<S>) -> Result<Link> {
    let schema = Schema::of([Axis::Interval; 2]);
    let mut plan = Plan { is_crowd: true, wants_lists: false, ..Plan::new(&schema, memory) };
    let mut entries = RowPile::new(writer.store, &plan)?;
    for subtree in crowd {
        writer.reader(&schema).for_each_tile(subtree.child.link, |tile, rows| {
            rows.iter().map(|row| guide::entry(row, tile)).try_for_each(|entry| {
                plan.admit(Row::bare(&entry), &[]);
                entries.push(Row::bare(&entry))
            })
        })?;
    }
    Ok(build(entries, &plan, 1, writer, &mut Keys::Catalogs(None))?[0].child.link)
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
fn deal<S: Store>(
    store: &S,
    mut pile: RowPile<S::Temp>,
    mut router: Router,
    plan: &Plan,
) -> Result<Vec<RowPile<S::Temp>>> {
    let mut parts = (0..router.parts).map(|_| RowPile::new(store, plan)).collect::<Result<Vec<_>>>()?;
    pile.for_each_batch(store, |batch| {
        store.report(Phase::Partitioning, batch.len());
        batch.iter().try_for_each(|row| parts[router.route(row)].push(row))
    })?;
    pile.close();
    let (parts, empty): (Vec<_>, Vec<_>) = parts.into_iter().partition(|part| part.rows() > 0);
    empty.into_iter().for_each(RowPile::close);
    Ok(parts)
}

/// A sample, and whether all the rows share a point.
fn draw<T: Temp>(store: &impl Store, pile: &mut RowPile<T>, count: usize, plan: &Plan) -> Result<(Rows, bool)> {
    let mut common = vec![Span::ALL; plan.lanes.axes];
    let wanted = (Plan { mean_payload: 0, ..*plan }.chunk_rows() as usize / 4).min(16_384);
    let stride = (count / wanted).max(1);
    let (mut drawn, mut rng, mut skip) = (Rows::bare(plan.axes()), fastrand::Rng::with_seed(0), 0);
    pile.for_each_batch(store, |batch| {
        for row in batch.iter() {
            for (common, [min, max]) in common.iter_mut().zip(row.coordinates().as_chunks().0) {
                *common = common.intersection(Span { min: *min, max: *max });
            }
        }
        while skip < batch.len() {
            drawn.push(batch.get(skip));
            skip += rng.usize(1..2 * stride);
        }
        skip -= batch.len();
        Ok(())
    })?;
    Ok((drawn, !common.iter().any(|span| span.is_empty())))
}
