//! Counts rows without finding them: a child inside the query counts by its size, and one that is cut on a single
//! axis by its ranks.

use super::cascade::overlap_span;
use super::descent::{Descent, Step};
use crate::format::directory::{Body, Run};
use crate::format::node::Node;
use crate::model::{Query, Shape, Tag};
use crate::reader::Reader;
use crate::store::Store;
use crate::{Index, Result};

/// An estimate follows about this many paths down a tree, and scales up what it finds. They part as high up as they
/// can, since a few large children differ far more than many small ones.
const SAMPLED_PATHS: usize = 10;

impl<S: Store> Index<'_, S> {
    /// How many rows pass the query, of those that VACUUM has not removed. Rows that an unfinished VACUUM removed may
    /// still count.
    pub fn count(self, query: &Query) -> Result<u64> {
        self.sum_runs(query, usize::MAX)
    }

    /// About [`Self::count`], from a few dozen pages of each run.
    pub fn estimate(self, query: &Query) -> Result<u64> {
        self.sum_runs(query, SAMPLED_PATHS)
    }

    fn sum_runs(self, query: &Query, paths: usize) -> Result<u64> {
        let mut counter = Counter { query, descent: Descent::default() };
        counter.descent.needs_all_cuts = true;
        Ok(self.map_runs(|reader, run| counter.count_run(&reader, run, paths))?.iter().sum())
    }
}

struct Counter<'a> {
    query: &'a Query,
    descent: Descent,
}

/// What a node's bounds say about one step.
#[derive(Clone, Copy)]
struct Verdict {
    cuts: u32,
    live: u32,
    /// Neither tags nor the shape reject a row.
    spans_decide: bool,
    /// The lists, which hold dead rows and put each row's ends in order, count just what the spans would.
    lists_are_exact: bool,
}

impl Counter<'_> {
    fn count_run<S: Store>(&mut self, reader: &Reader<S>, run: &Run, paths: usize) -> Result<u64> {
        match run.body {
            _ if !run.may_hold(self.query) => Ok(0),
            Body::Buffer { .. } => reader.buffer(|buffer| buffer.select(self.query).len() as u64),
            Body::Tree { tree, .. } => {
                self.descent.start(reader, tree);
                self.count_below(reader, (0, 0), paths)
            }
        }
    }

    fn count_below<S: Store>(&mut self, reader: &Reader<S>, at: (usize, usize), paths: usize) -> Result<u64> {
        reader.store.breathe()?;
        let query = self.query;
        let Some(link) = self.descent.take(reader, at)? else { return Ok(0) };
        if link.is_tile() {
            return reader.tile(link.page(), |tile| tile.select(query).len() as u64);
        }
        let mut verdicts = Vec::new();
        let guide = self.descent.open(
            reader,
            query,
            at,
            |node| node.all(),
            |node, steps| verdicts.extend(steps.iter().map(|step| verdict(node, step, query))),
        )?;
        let level = self.descent.open - 1;
        if let Some(guide) = guide
            && self.descent.follow_guide(reader, query, guide)?
        {
            let unknown = Verdict { cuts: u32::MAX, live: 1, spans_decide: false, lists_are_exact: false };
            verdicts = vec![unknown; self.descent.levels[level].steps.len()];
        }
        let cut_once = |step: &Step, axis: usize| {
            step.cuts != 0 && step.cuts & !(3 << (2 * axis)) == 0 && !query.tails.is_head(axis)
        };
        self.descent
            .buy_ahead(reader, query, level, |step, axis| cut_once(step, axis) || Descent::is_pierced(step, axis))?;

        let (mut total, mut undecided) = (0, Vec::new());
        for (step, verdict) in verdicts.iter().enumerate() {
            match self.decide((level, step), verdict) {
                Some(count) => total += u64::from(count),
                None => undecided.push((step, u64::from(verdict.live))),
            }
        }
        let stride = undecided.len().div_ceil(paths).max(1);
        let paths_each = if paths == usize::MAX { paths } else { paths / undecided.len().div_ceil(stride).max(1) };
        let (mut found, mut searched) = (0u64, 0);
        for (step, live) in undecided.iter().skip(stride / 2).step_by(stride) {
            found = found.saturating_add(self.count_below(reader, (level, *step), paths_each)?);
            searched += live;
        }
        self.descent.open = level;
        let all: u64 = undecided.iter().map(|(_, live)| live).sum();
        let scaled = u128::from(found) * u128::from(all) / u128::from(searched.max(1));
        Ok(total + scaled.min(u128::from(u32::MAX)) as u64)
    }

    fn decide(&self, at: (usize, usize), verdict: &Verdict) -> Option<u32> {
        if self.descent.levels[at.0].steps[at.1].ruled_out {
            return Some(0);
        }
        if verdict.cuts == 0 {
            return verdict.spans_decide.then_some(verdict.live);
        }
        let axis = verdict.cuts.trailing_zeros() as usize / 2;
        // The lists know only the first word of a wide code.
        let [started, ended] = self.descent.ranks(at, axis).filter(|_| !self.query.tails.is_head(axis))?;
        let (low, high) = (self.query.spans[2 * axis], self.query.spans[2 * axis + 1]);
        let asks_overlap = overlap_span(self.query, axis) == low.intersection(high)
            && (self.descent.lanes.is_flat(axis) || (low.min, high.max) == (0, u64::MAX));
        let is_exact = started.least == started.most && ended.least == ended.most && verdict.cuts >> (2 * axis) <= 3;
        (is_exact && asks_overlap && verdict.spans_decide && verdict.lists_are_exact)
            .then(|| started.most.saturating_sub(ended.most))
    }
}

fn verdict(node: &Node, step: &Step, query: &Query) -> Verdict {
    let child = usize::from(step.colour);
    let (tags, live) = (node.tags(child), node.live_rows_of(child));
    let lies_within = |axis: usize| {
        query.spans[2 * axis + 1].min <= node.span(child, 2 * axis).min
            && node.span(child, 2 * axis + 1).max <= query.spans[2 * axis].max
    };
    let shape_passes = match query.shape {
        None => true,
        Some((_, Shape::Segment(_))) => false,
        Some((x, Shape::Window(_))) => [x, x + 1].into_iter().any(|axis| node.lanes.is_flat(axis) || lies_within(axis)),
    };
    Verdict {
        cuts: step.cuts,
        live,
        spans_decide: shape_passes && tags.must_pass(query),
        lists_are_exact: live == step.rows && tags.any & Tag::Inexact.on_any_axis() == 0,
    }
}
