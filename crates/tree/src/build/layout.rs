//! Splits rows in two, again and again, and writes each part that fits as a tile.
//!
//! This decides which rows share a page, and so how many pages a query reads. [`split`] chooses each split from a
//! sample, and this module carries it out on all the rows.

use std::ops::Range;

use super::measure::Measure;
use super::plan::Plan;
use super::ranks::{self, Ranks};
use super::split::{self, Cut, Manner, Sample, Set, Split};
use super::writer::Writer;
use crate::format::node::Child;
use crate::format::payload::Sizes;
use crate::format::tile::{self, Packing};
use crate::model::{Row, Rows};
use crate::store::{Phase, Store};
use crate::{Error, Result};

/// A sample only estimates how many rows fit, so a set is tried as one tile even if it seems this fraction too large.
const OVERFULL_ONE_IN: usize = 16;
/// Halving a set halves the range of one lane, which saves each row up to a bit. Counting on a little less plans tiles
/// that are nearly full and still fit. Chosen by measurement.
const BITS_SAVED_A_HALVING: f64 = 0.85;
/// No saving is counted for more halvings than this. Chosen by measurement.
const MOST_HALVINGS_COUNTED: f64 = 7.0;
/// Tiles are planned this fraction short of full, because a set that is one row too large takes two tiles.
const SPARE_ROW_ONE_IN: usize = 100;
/// A set's sample is this fraction of it, within the next two limits. All three were chosen by measurement.
const SAMPLED_ONE_IN: usize = 32;
/// A smaller sample would say too little about the shape of a set.
const FEWEST_SAMPLED: usize = 48;
/// A larger sample would only slow the top splits.
const MOST_SAMPLED: usize = 8192;
/// A set of up to this many tiles is cut where planned, even through equal values, to keep its tiles full.
const MOST_TILES_CUT_THROUGH_TIES: usize = 4;

/// How the tiles came about.
pub enum Piece {
    Tile(usize),
    Pair(Box<[Piece; 2]>),
    Crowd(Box<Piece>, Range<usize>),
}

pub struct Layout {
    pub root: Piece,
    /// Each tile, and its place in `order`.
    pub tiles: Vec<(Child, Range<usize>)>,
    /// Row numbers, in the low half of each word.
    order: Vec<u64>,
    pub tiles_outside_crowds: usize,
    pub has_bundles: bool,
}

#[inline]
fn row_of(item: u64) -> usize {
    item as u32 as usize
}

impl Layout {
    pub fn rows_of(&self, tile: usize) -> impl Iterator<Item = usize> {
        self.order[self.tiles[tile].1.clone()].iter().map(|item| row_of(*item))
    }

    pub fn tile_of_each_row(&self) -> Vec<u32> {
        let mut tile_of = vec![0; self.order.len()];
        (0..self.tiles.len()).for_each(|tile| self.rows_of(tile).for_each(|row| tile_of[row] = tile as u32));
        tile_of
    }
}

pub fn lay_out<S: Store>(rows: &Rows, ranks: Ranks, plan: &Plan, writer: &mut Writer<S>) -> Result<Layout> {
    let mut order: Vec<u64> = (0..rows.len() as u64).collect();
    let mut splitter = Splitter {
        rows,
        ranks,
        plan,
        writer,
        spacing: split::spacing(rows.len(), plan.lanes.axes),
        // A fixed seed makes a build repeatable.
        rng: fastrand::Rng::with_seed(0),
        sample: Sample::new(plan),
        gathered: Rows::new(rows.axes()),
        tiles: Vec::new(),
        tiles_outside_crowds: 0,
        has_bundles: false,
    };
    let root = splitter.place(&mut order, Manner::of(plan), 0)?;
    let Splitter { tiles, tiles_outside_crowds, has_bundles, .. } = splitter;
    Ok(Layout { root, tiles, order, tiles_outside_crowds, has_bundles })
}

struct Splitter<'a, 'w, S> {
    rows: &'a Rows,
    ranks: Ranks,
    plan: &'a Plan,
    writer: &'a mut Writer<'w, S>,
    spacing: f64,
    rng: fastrand::Rng,
    sample: Sample,
    gathered: Rows,
    tiles: Vec<(Child, Range<usize>)>,
    tiles_outside_crowds: usize,
    has_bundles: bool,
}

impl<S: Store> Splitter<'_, '_, S> {
    fn place(&mut self, items: &mut [u64], manner: Manner, depth: usize) -> Result<Piece> {
        /// Past this depth sets are simply halved, so that no data can exhaust the stack.
        const MAX_DEPTH: usize = 80;
        self.writer.store.breathe()?;
        self.draw_sample(items);
        let mut packing = Packing::of(&self.sample.rows);
        // Payloads differ too much for a sample to tell their size.
        if self.rows.payload_bytes() > 0 {
            packing.payloads = Sizes::of(items.iter().map(|item| self.rows.payload(row_of(*item)).len()));
        }
        let capacity = packing.capacity().max(1);
        if items.len() <= tile::MAX_ROWS.min(capacity + capacity / OVERFULL_ONE_IN)
            && let Some(piece) = self.try_tile(items, manner)?
        {
            return Ok(piece);
        }
        if items.len() == 1 {
            return Err(Error::PAYLOAD_TOO_LONG);
        }
        let halvings = (items.len() as f64 / capacity as f64).log2().clamp(0.0, MOST_HALVINGS_COUNTED);
        let capacity = packing.capacity_saving(BITS_SAVED_A_HALVING * halvings);
        let capacity = (capacity - usize::from(capacity < tile::MAX_ROWS) * capacity / SPARE_ROW_ONE_IN).max(1);
        let set =
            Set { sample: &self.sample, rows: items.len(), capacity, manner, spacing: self.spacing, plan: self.plan };
        let halve = Split { measure: Measure::Centre(0), cut: Cut::After(items.len() / 2) };
        let Split { measure, cut } = if depth < MAX_DEPTH { set.choose() } else { halve };
        let (middle, first_manner) = match cut {
            Cut::After(rows) if depth < MAX_DEPTH => (self.cut_after(items, measure, rows.max(1), capacity), manner),
            Cut::After(rows) => (rows, manner),
            Cut::Zeros(first_manner) => (self.cut_at_zeros(items, measure), first_manner),
        };
        self.has_bundles |=
            matches!(first_manner, Manner::Bundle(_)) || matches!(measure, Measure::Offset(_) | Measure::LeftOf(_));
        let (first, second) = items.split_at_mut(middle);
        if first.is_empty() {
            return self.place(second, manner, depth + 1);
        }
        let first_tile = self.tiles.len();
        let mut piece = self.place(first, first_manner, depth + 1)?;
        if first_manner == Manner::Crowd && manner != Manner::Crowd {
            piece = Piece::Crowd(Box::new(piece), first_tile..self.tiles.len());
        }
        Ok(if second.is_empty() {
            piece
        } else {
            Piece::Pair(Box::new([piece, self.place(second, manner, depth + 1)?]))
        })
    }

    /// One row from each of a number of equal groups.
    fn draw_sample(&mut self, items: &[u64]) {
        let size = (items.len() / SAMPLED_ONE_IN).clamp(FEWEST_SAMPLED, MOST_SAMPLED).min(items.len());
        let width = 2 * self.plan.lanes.axes;
        self.sample.rows.clear();
        self.sample.ranks.clear();
        let mut draw = |group: usize| self.rng.usize(group * items.len() / size..(group + 1) * items.len() / size);
        let drawn: Vec<usize> = (0..size).map(|group| row_of(items[draw(group)])).collect();
        self.sample.rows.gather(self.rows, drawn.iter().copied());
        self.sample.ranks.resize(size * width, 0);
        for coordinate in 0..width {
            let column = self.sample.ranks[coordinate..].iter_mut().step_by(width);
            column.zip(&drawn).for_each(|(rank, row)| *rank = self.ranks.of(*row, coordinate));
        }
    }

    fn try_tile(&mut self, items: &[u64], manner: Manner) -> Result<Option<Piece>> {
        self.sample.rows.clear();
        self.sample.rows.gather(self.rows, items.iter().map(|item| row_of(*item)));
        // Rows of one table page then come out together.
        let addresses: Vec<u64> = self.sample.rows.iter().map(Row::address).collect();
        self.gathered.clear();
        for at in ranks::sort(&addresses).order.into_iter().map(|at| at as usize) {
            self.gathered.push(Row(self.sample.rows.get(at).0, self.rows.payload(row_of(items[at]))));
        }
        let packing = Packing::of(&self.gathered);
        if items.len() > packing.capacity() {
            self.draw_sample(items);
            return Ok(None);
        }
        let start = self.tiles.last().map_or(0, |(_, range)| range.end);
        self.tiles
            .push((self.writer.append_tile(&self.gathered, packing, self.plan.varying)?, start..start + items.len()));
        self.tiles_outside_crowds += usize::from(manner != Manner::Crowd);
        self.writer.store.report(Phase::Packing, items.len());
        Ok(Some(Piece::Tile(self.tiles.len() - 1)))
    }

    /// Moves about `rows` of the least to the front, and returns how many it moved.
    fn cut_after(&self, items: &mut [u64], measure: Measure, rows: usize, capacity: usize) -> usize {
        fn label(items: &mut [u64], rank: impl Fn(usize) -> u32) {
            items.iter_mut().for_each(|item| *item = u64::from(rank(row_of(*item))) << 32 | row_of(*item) as u64);
        }
        let Ranks { centres, lengths } = &self.ranks;
        match measure {
            Measure::Centre(axis) => label(items, |row| centres[axis][row]),
            Measure::LongestFirst(axis) => label(items, |row| !lengths[axis][row]),
            Measure::Coordinate(coordinate) => label(items, |row| self.ranks.of(row, coordinate)),
            _ => {
                let measured = |item: &u64| (measure.of(self.rows.get(row_of(*item)), &[]), *item as u32);
                let mut pairs: Vec<(u64, u32)> = items.iter().map(measured).collect();
                pairs.select_nth_unstable_by_key(rows, |(value, _)| *value);
                items.iter_mut().zip(pairs).for_each(|(item, (_, row))| *item = u64::from(row));
                return rows;
            }
        }
        let pivot = *items.select_nth_unstable(rows).1 >> 32;
        if items.len() <= MOST_TILES_CUT_THROUGH_TIES * capacity {
            return rows;
        }
        // A cut through many equal values would leave both parts overlapping there, so it moves to their edge.
        let ties = |part: &[u64]| part.iter().filter(|item| **item >> 32 == pivot).count();
        let (start, end) = (rows - ties(&items[..rows]), rows + ties(&items[rows..]));
        let edges = [start, end].into_iter().filter(|edge| end - start >= capacity && (1..items.len()).contains(edge));
        let edge = edges.min_by_key(|edge| edge.abs_diff(rows)).unwrap_or(rows);
        if edge != rows {
            items.select_nth_unstable(edge);
        }
        edge
    }

    fn cut_at_zeros(&self, items: &mut [u64], measure: Measure) -> usize {
        let rows = || items.iter().map(|item| self.rows.get(row_of(*item)));
        let zeros_of = |measure: Measure| rows().filter(|row| measure.of(*row, &[]) == 0).count();
        // The point came from a sample, so a few boxes of the crowd may just miss it. The middle of all the boxes' ends
        // may lie in more of them, and is taken if it does.
        let refined = matches!(measure, Measure::Misses(_))
            .then(|| Measure::Misses([0, 1].map(|axis| split::middle_end(rows(), axis))))
            .filter(|refined| zeros_of(*refined) > zeros_of(measure));
        let mut zeros = 0;
        for at in 0..items.len() {
            if refined.unwrap_or(measure).of(self.rows.get(row_of(items[at])), &[]) == 0 {
                items.swap(zeros, at);
                zeros += 1;
            }
        }
        zeros
    }
}
