//! Rank space, in which units, outliers and infinite ends do not matter to the layout.
//!
//! Each coordinate is replaced by its place in sorted order, so 1, 2 and a billion lie evenly apart. The same sort
//! later gives the order of the sublists.

use std::ops::RangeInclusive;

use super::plan::Plan;
use crate::Result;
use crate::format::bytes::bit_width;
use crate::model::{Rows, Span, WideEnd};
use crate::store::Store;

/// Ranks lie in `0..RANK_RANGE`, however many rows there are.
pub const RANK_RANGE: u64 = 1 << 31;

/// One lane's keys in order, and their rows.
pub struct SortedLane {
    pub keys: Vec<u64>,
    pub order: Vec<u32>,
}

/// Where each row lies in rank space. A split reads one column at random, so the columns are kept apart and small.
pub struct Ranks {
    /// By axis, then by row.
    pub centres: Vec<Vec<u32>>,
    /// Empty for an axis without length.
    pub lengths: Vec<Vec<u32>>,
}

impl Ranks {
    /// The rank of one of a row's coordinates.
    #[inline]
    pub fn of(&self, row: usize, coordinate: usize) -> u32 {
        let length = self.lengths[coordinate / 2].get(row).copied().unwrap_or(0);
        self.centres[coordinate / 2][row] - length / 2 + if coordinate.is_multiple_of(2) { 0 } else { length }
    }
}

/// Sorts each lane, and ranks each coordinate of each row. An axis's two ends are ranked together.
pub fn sort_and_rank(store: &impl Store, rows: &Rows, plan: &Plan) -> Result<(Vec<SortedLane>, Ranks)> {
    let (mut sorted, mut ranks) = (Vec::new(), Ranks { centres: Vec::new(), lengths: Vec::new() });
    for axis in 0..plan.lanes.axes {
        let lanes = if plan.lanes.is_flat(axis) { 1 } else { 2 };
        let [mut lows, mut highs] = if plan.varying.is_head(axis) {
            rank_wide(store, rows, plan.varying.end(2 * axis), if plan.wants_lists { lanes } else { 0 }, &mut sorted)?
        } else {
            rank_narrow(store, rows, axis, lanes, &mut sorted)?
        };
        for (low, high) in lows.iter_mut().zip(&mut highs) {
            (*low, *high) = (low.midpoint(*high), *high - *low);
        }
        ranks.centres.push(lows);
        ranks.lengths.push(highs);
    }
    Ok((sorted, ranks))
}

/// Adds an axis's lanes to `sorted`. Returns the rank of each row's lesser end, and of its greater if they can differ.
fn rank_narrow(
    store: &impl Store,
    rows: &Rows,
    axis: usize,
    lanes: usize,
    sorted: &mut Vec<SortedLane>,
) -> Result<[Vec<u32>; 2]> {
    for coordinate in 2 * axis..2 * axis + lanes {
        store.breathe()?;
        sorted.push(sort(&rows.iter().map(|row| row.sorted_end(coordinate)).collect::<Vec<u64>>()));
    }
    store.breathe()?;
    let (ends, mut in_order, mut by_row) = (&sorted[sorted.len() - lanes..], [vec![], vec![]], [vec![], vec![]]);
    rank_together([&ends[0].keys, ends.get(1).map_or(&[], |high| &high.keys)], &mut in_order);
    for ((lane, in_order), by_row) in ends.iter().zip(&in_order).zip(&mut by_row) {
        *by_row = vec![0; rows.len()];
        lane.order.iter().zip(in_order).for_each(|(row, rank)| by_row[*row as usize] = *rank);
    }
    Ok(by_row)
}

/// Like [`rank_narrow`], for an axis whose low end has these words. Its lanes hold the first word alone.
fn rank_wide(
    store: &impl Store,
    rows: &Rows,
    end: WideEnd,
    lanes: usize,
    sorted: &mut Vec<SortedLane>,
) -> Result<[Vec<u32>; 2]> {
    const UNSEEN: u32 = u32::MAX;
    // An entry is a row's number, or twice that and one more for its high end.
    let shift = usize::from(rows.iter().any(|row| end.words().any(|word| row.0[word] != row.0[word + 1])));
    let entries = rows.len() << shift;
    let index_bits = bit_width(entries as u64);
    let entry_of = |packed: u64| (packed & !(u64::MAX << index_bits)) as usize;
    let (mut order, mut column): (Vec<u64>, _) = ((0..entries as u64).collect(), Vec::with_capacity(entries));
    // Whether each entry in `order` differs from the one before it, in the words so far.
    let mut differs = vec![false; entries];
    let tie_from =
        |differs: &[bool], start: usize| 1 + differs[start + 1..].iter().take_while(|differs| !**differs).count();
    for word in end.words() {
        store.breathe()?;
        column.clear();
        rows.iter().for_each(|row| column.extend_from_slice(&row.0[word..=word + shift]));
        let mut start = 0;
        while start < entries {
            let tie = &mut order[start..start + tie_from(&differs, start)];
            if tie.len() > 1 && sort_packed(tie, &column, index_bits) {
                for (pair, differs) in tie.windows(2).zip(&mut differs[start + 1..]) {
                    *differs = column[entry_of(pair[0])] != column[entry_of(pair[1])];
                }
            }
            start += tie.len();
        }
    }
    drop(column);
    store.breathe()?;

    let mut by_row = [vec![UNSEEN; rows.len()], vec![UNSEEN; rows.len() * shift]];
    let mut orders: Vec<Vec<u32>> = (0..lanes).map(|_| Vec::with_capacity(rows.len())).collect();
    let (scale, mut start) = ((RANK_RANGE << 31) / entries as u64, 0);
    while start < entries {
        let tie = &order[start..start + tie_from(&differs, start)];
        let rank = (((2 * start + tie.len() - 1) as u64 * scale) >> 32) as u32;
        for row in tie.iter().map(|packed| entry_of(*packed) >> shift) {
            // Whichever end of a row comes first is its lesser.
            let side = usize::from(shift == 1 && by_row[0][row] != UNSEEN);
            by_row[side][row] = rank;
            orders.get_mut(side).into_iter().for_each(|order| order.push(row as u32));
        }
        start += tie.len();
    }
    drop(order);
    // Rows of other parts of the tree may have given the axis a second lane that these rows do not need.
    if let ([low, high], 0) = (&mut orders[..], shift) {
        high.clone_from(low);
    }
    for (side, order) in orders.into_iter().enumerate() {
        let heads: Vec<u64> = rows.iter().map(|row| row.sorted_end(end.head() + side)).collect();
        sorted.push(SortedLane { keys: order.iter().map(|row| heads[*row as usize]).collect(), order });
    }
    Ok(by_row)
}

/// Ranks the keys of two sorted lists among both. Equal keys share the middle of their places.
fn rank_together([low, high]: [&[u64]; 2], [low_ranks, high_ranks]: &mut [Vec<u32>; 2]) {
    let scale = (RANK_RANGE << 31) / (low.len() + high.len()) as u64;
    let head = |keys: &[u64], at: usize| keys.get(at).copied().unwrap_or(u64::MAX);
    low_ranks.resize(low.len() + 1, 0);
    high_ranks.resize(high.len() + 1, 0);
    let (mut in_low, mut in_high) = (0, 0);
    while in_low < low.len() || in_high < high.len() {
        let key = head(low, in_low).min(head(high, in_high));
        // Which list is next cannot be predicted, so the common case of a key without copies takes no branch on it.
        let is_low = head(low, in_low) == key;
        let (mut end_low, mut end_high) = (in_low + usize::from(is_low), in_high + usize::from(!is_low));
        let has_copies = head(low, end_low).min(head(high, end_high)) == key;
        if has_copies {
            let copies = |keys: &[u64]| keys.iter().take_while(|other| **other == key).count();
            (end_low, end_high) = (in_low + copies(&low[in_low..]), in_high + copies(&high[in_high..]));
        }
        let rank = (((in_low + in_high + end_low + end_high - 1) as u64 * scale) >> 32) as u32;
        (low_ranks[in_low], high_ranks[in_high]) = (rank, rank);
        if has_copies {
            low_ranks[in_low..end_low].fill(rank);
            high_ranks[in_high..end_high].fill(rank);
        }
        (in_low, in_high) = (end_low, end_high);
    }
}

pub fn sort(keys: &[u64]) -> SortedLane {
    let index_bits = bit_width(keys.len() as u64);
    let mut packed: Vec<u64> = (0..keys.len() as u64).collect();
    sort_packed(&mut packed, keys, index_bits);
    let order: Vec<u32> = packed.iter().map(|word| (word & !(u64::MAX << index_bits)) as u32).collect();
    packed.iter_mut().zip(&order).for_each(|(word, index)| *word = keys[*index as usize]);
    SortedLane { keys: packed, order }
}

/// Sorts indexes by their keys. They must come in ascending order, which equal keys keep. Single words sort twice as
/// fast as pairs, so each index is packed with the leading bits of its key, and the few that then tie are sorted again
/// by the bits that follow. Returns false if all the keys are equal.
fn sort_packed(words: &mut [u64], keys: &[u64], index_bits: u8) -> bool {
    /// A radix sort takes half the time for this many words. More would not stay in the processor's cache.
    const RADIX_SORTED: RangeInclusive<usize> = 128..=1 << 16;
    let index = |word: u64| word & !(u64::MAX << index_bits);
    let span = words.iter().fold(Span::NONE, |span, word| span.hull(Span::at(keys[index(*word) as usize])));
    if span.min >= span.max {
        return false;
    }
    // Each byte costs a radix sort a pass, so it takes just enough bytes to leave few ties.
    let radix_bits = RADIX_SORTED.contains(&words.len()).then_some(if words.len() < 1 << 11 { 16 } else { 24 });
    let dropped = bit_width(span.max - span.min).saturating_sub(radix_bits.unwrap_or(64 - index_bits));
    for word in words.iter_mut() {
        *word = (keys[index(*word) as usize] - span.min) >> dropped << index_bits | index(*word);
    }
    match radix_bits {
        Some(16) => radsort::sort_by_key(words, |word| (word >> index_bits) as u16),
        Some(_) => radsort::sort_by_key(words, |word| (word >> index_bits) as u32),
        None => words.sort_unstable(),
    }
    if dropped > 0 {
        let ties = words.chunk_by_mut(|a, b| (a ^ b) >> index_bits == 0).filter(|tie| tie.len() > 1);
        for tie in ties {
            sort_packed(tie, keys, index_bits);
        }
    }
    true
}
