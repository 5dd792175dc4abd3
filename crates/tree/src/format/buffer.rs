//! A page of the insert buffer: rows as they arrived, one word a lane and then the address.

use super::bytes::u64_at;
use super::lanes::Lanes;
use super::page::BODY_SIZE;
use super::tile::Slots;
use super::wide;
use crate::model::{Address, Key, MAX_AXES, Query, Row, Rows, Span};

/// Set beside the address of a row that has been removed.
const DEAD: u64 = 1 << 63;
const ADDRESS_BITS: u32 = 48;
/// The tags of this many axes fit between an address and [`DEAD`]. A word less is a tenth less WAL for an insert.
const MOST_AXES_BESIDE_ADDRESS: usize = 3;

pub const MAX_ROW_SIZE: usize = 8 * (2 * MAX_AXES + 2);

fn has_tag_word(lanes: Lanes) -> bool {
    lanes.axes > MOST_AXES_BESIDE_ADDRESS
}

fn row_size(lanes: Lanes) -> usize {
    8 * (lanes.len() + usize::from(has_tag_word(lanes)) + 1)
}

pub fn capacity(lanes: Lanes) -> usize {
    BODY_SIZE / row_size(lanes)
}

pub fn encode<'a>(lanes: Lanes, key: &Key, address: Address, out: &'a mut [u8; MAX_ROW_SIZE]) -> &'a [u8] {
    let ending = if has_tag_word(lanes) { [key.tags, address] } else { [key.tags << ADDRESS_BITS | address, 0] };
    let words = lanes.coordinates().map(|coordinate| key.coordinates[coordinate]).chain(ending);
    out.as_chunks_mut().0.iter_mut().zip(words).for_each(|(field, word)| *field = word.to_le_bytes());
    &out[..row_size(lanes)]
}

pub struct Buffer<'a> {
    body: &'a [u8],
    lanes: Lanes,
    row_size: usize,
}

impl<'a> Buffer<'a> {
    pub fn open(body: &'a [u8], lanes: Lanes) -> Buffer<'a> {
        Buffer { body, lanes, row_size: row_size(lanes) }
    }

    /// Dead rows included.
    pub fn len(&self) -> usize {
        self.body.len() / self.row_size
    }

    #[inline]
    fn word(&self, slot: usize, field: usize) -> u64 {
        u64_at(self.body, slot * self.row_size + 8 * field)
    }

    #[inline]
    fn last_word(&self, slot: usize) -> u64 {
        self.word(slot, self.row_size / 8 - 1)
    }

    #[inline]
    pub fn address(&self, slot: usize) -> Address {
        self.last_word(slot) & !(u64::MAX << ADDRESS_BITS)
    }

    #[inline]
    fn tags(&self, slot: usize) -> u64 {
        let word = self.word(slot, self.lanes.len());
        if has_tag_word(self.lanes) { word } else { (word & !DEAD) >> ADDRESS_BITS }
    }

    /// For each row, from its lesser end on an axis to its greater.
    #[inline]
    pub fn extents(&self, axis: usize) -> impl Fn(usize) -> Span {
        let [low, high] = [2 * axis, 2 * axis + 1].map(|coordinate| self.lanes.of(coordinate));
        move |slot| Span::at(self.word(slot, low)).hull(Span::at(self.word(slot, high)))
    }

    #[inline]
    fn with_row<T>(&self, slot: usize, visit: impl FnOnce(Row) -> T) -> T {
        let mut words = [0; 2 * MAX_AXES + 2];
        let coordinates = 2 * self.lanes.axes;
        (0..coordinates).for_each(|coordinate| words[coordinate] = self.word(slot, self.lanes.of(coordinate)));
        (words[coordinates], words[coordinates + 1]) = (self.tags(slot), self.address(slot));
        visit(Row(&words[..coordinates + 2]))
    }

    /// The live rows that pass the query.
    pub fn select(&self, query: &Query) -> Slots {
        let mut slots = Slots::first(self.len());
        for (lane, _, span) in self.lanes.limits(query) {
            let Some(width) = span.max.checked_sub(span.min) else { return Slots::EMPTY };
            let passes = |slot: usize| self.word(slot, lane).wrapping_sub(span.min) <= width;
            if 4 * slots.len() < self.len() {
                slots.retain(passes);
                continue;
            }
            for (bits, first) in slots.0.iter_mut().zip((0..self.len()).step_by(64)) {
                let group = first..self.len().min(first + 64);
                *bits &= group.rev().fold(0, |bits, slot| bits << 1 | u64::from(passes(slot)));
            }
        }
        if !query.tails.is_empty() {
            wide::keep_within(query, &mut slots, |coordinate, _, span, slots| {
                let lane = self.lanes.of(coordinate);
                slots.retain(|slot| span.holds(self.word(slot, lane)));
            });
        }
        slots.retain(|slot| self.last_word(slot) & DEAD == 0 && query.accepts_tags(self.tags(slot)));
        if query.shape.is_some() {
            slots.retain(|slot| self.with_row(slot, |row| query.accepts(row)));
        }
        slots
    }

    pub fn unpack(&self, slots: &Slots, out: &mut Rows) {
        slots.for_each(|slot| self.with_row(slot, |row| out.push(row)));
    }

    /// The body with these rows marked dead.
    pub fn without(&self, doomed: &Slots) -> Vec<u8> {
        let mut body = self.body.to_vec();
        doomed.for_each(|slot| body[(slot + 1) * self.row_size - 1] |= DEAD.to_le_bytes()[7]);
        body
    }
}
