//! Rank space, in which units, outliers and infinite ends do not matter to the layout.

use crate::Result;
use crate::format::bytes::bit_width;
use crate::format::lanes::Lanes;
use crate::model::{Rows, Span};
use crate::store::Store;

/// Ranks lie in `0..RANK_RANGE`, however many rows there are.
pub const RANK_RANGE: u64 = 1 << 31;

/// Each lane's rows in order, and the rank of each coordinate of each row. An axis's two ends are ranked together.
pub fn sort_and_rank(store: &impl Store, rows: &Rows, lanes: Lanes) -> Result<(Vec<Vec<u32>>, Vec<u32>)> {
    let mut orders = Vec::new();
    let mut ranks = vec![0; rows.len() * 2 * lanes.axes];
    for axis in 0..lanes.axes {
        let ends = if lanes.is_flat(axis) { 1 } else { 2 };
        let mut sorted = [Vec::new(), Vec::new()];
        for (end, keys) in sorted.iter_mut().enumerate().take(ends) {
            store.breathe()?;
            *keys = rows.iter().map(|row| row.sorted_end(2 * axis + end)).collect();
            orders.push(sort(keys));
        }
        store.breathe()?;
        rank_together(&mut sorted);
        for (end, order) in orders[orders.len() - ends..].iter().enumerate() {
            for (row, rank) in order.iter().zip(&sorted[end]) {
                ranks[2 * (*row as usize * lanes.axes + axis)..][end..2].fill(*rank as u32);
            }
        }
    }
    Ok((orders, ranks))
}

/// Replaces the keys of two sorted lists by their ranks in both. Equal keys share the middle of their places.
fn rank_together([low, high]: &mut [Vec<u64>; 2]) {
    let scale = (RANK_RANGE << 31) / (low.len() + high.len()) as u64;
    let (mut in_low, mut in_high) = (0, 0);
    while in_low < low.len() || in_high < high.len() {
        let key = low.get(in_low).copied().unwrap_or(u64::MAX).min(high.get(in_high).copied().unwrap_or(u64::MAX));
        let copies = |keys: &[u64]| keys.iter().take_while(|other| **other == key).count();
        let (end_low, end_high) = (in_low + copies(&low[in_low..]), in_high + copies(&high[in_high..]));
        let rank = ((in_low + in_high + end_low + end_high - 1) as u64 * scale) >> 32;
        low[in_low..end_low].fill(rank);
        high[in_high..end_high].fill(rank);
        (in_low, in_high) = (end_low, end_high);
    }
}

/// Sorts the keys, and returns where each was before.
pub fn sort(keys: &mut Vec<u64>) -> Vec<u32> {
    let index_bits = bit_width(keys.len() as u64);
    let mut packed: Vec<u64> = (0..keys.len() as u64).collect();
    sort_packed(&mut packed, keys, index_bits);
    let order: Vec<u32> = packed.iter().map(|word| (word & !(u64::MAX << index_bits)) as u32).collect();
    packed.iter_mut().zip(&order).for_each(|(word, index)| *word = keys[*index as usize]);
    *keys = packed;
    order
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
