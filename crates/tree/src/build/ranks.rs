//! Rank space, in which units, outliers and infinite ends do not matter to the layout.

use crate::Result;
use crate::format::bytes::bit_width;
use crate::format::lanes::Lanes;
use crate::model::{Rows, Span};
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
pub fn sort_and_rank(store: &impl Store, rows: &Rows, lanes: Lanes) -> Result<(Vec<SortedLane>, Ranks)> {
    let (mut sorted, mut column) = (Vec::new(), Vec::new());
    for coordinate in lanes.coordinates() {
        store.breathe()?;
        column.clear();
        column.extend(rows.iter().map(|row| row.sorted_end(coordinate)));
        sorted.push(sort(&column));
    }
    drop(column);
    let (mut ranks, mut in_order) = (Ranks { centres: Vec::new(), lengths: Vec::new() }, [Vec::new(), Vec::new()]);
    for axis in 0..lanes.axes {
        store.breathe()?;
        let ends = &sorted[lanes.of(2 * axis)..=lanes.of(2 * axis + 1)];
        rank_together([&ends[0].keys, ends.get(1).map_or(&[], |high| &high.keys)], &mut in_order);
        let [mut lows, mut highs] = [Vec::new(), Vec::new()];
        for ((lane, in_order), by_row) in ends.iter().zip(&in_order).zip([&mut lows, &mut highs]) {
            *by_row = vec![0; rows.len()];
            lane.order.iter().zip(in_order).for_each(|(row, rank)| by_row[*row as usize] = *rank);
        }
        for (low, high) in lows.iter_mut().zip(&mut highs) {
            (*low, *high) = (low.midpoint(*high), *high - *low);
        }
        ranks.centres.push(lows);
        ranks.lengths.push(highs);
    }
    Ok((sorted, ranks))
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

/// Sorts indexes by their keys. Single words sort twice as fast as pairs, so each index is packed with the leading
/// bits of its key, and the few that then tie are sorted again by the bits that follow.
fn sort_packed(words: &mut [u64], keys: &[u64], index_bits: u8) {
    let index = |word: u64| word & !(u64::MAX << index_bits);
    let span = words.iter().fold(Span::NONE, |span, word| span.hull(Span::at(keys[index(*word) as usize])));
    if span.min >= span.max {
        return;
    }
    let dropped = bit_width(span.max - span.min).saturating_sub(64 - index_bits);
    for word in words.iter_mut() {
        *word = (keys[index(*word) as usize] - span.min) >> dropped << index_bits | index(*word);
    }
    words.sort_unstable();
    if dropped > 0 {
        let ties = words.chunk_by_mut(|a, b| (a ^ b) >> index_bits == 0).filter(|tie| tie.len() > 1);
        ties.for_each(|tie| sort_packed(tie, keys, index_bits));
    }
}
