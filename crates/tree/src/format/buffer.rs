//! A page of the insert buffer: rows as they arrived, one word a lane and then the address. In an index with payloads,
//! a row has its payload's length before those words and its bytes after them.

use std::ops::Range;

use super::bytes::{u8_at, u64_at};
use super::lanes::Lanes;
use super::page::BODY_SIZE;
use super::tile::Slots;
use super::wide;
use crate::model::{Address, Key, MAX_AXES, Query, Row, Rows, Schema, Span};

/// Set beside the address of a row that has been removed.
const DEAD: u64 = 1 << 63;
const ADDRESS_BITS: u32 = 48;
/// The tags of this many axes fit between an address and [`DEAD`]. A word less is a tenth less WAL for an insert.
const MOST_AXES_BESIDE_ADDRESS: usize = 3;

/// A length below this takes one byte. A greater one has this bit set, and its higher bits in a second byte.
const LONG: usize = 0x80;

const MOST_WORDS: usize = 2 * MAX_AXES + 2;

fn has_tag_word(lanes: Lanes) -> bool {
    lanes.axes > MOST_AXES_BESIDE_ADDRESS
}

/// Without any payload.
fn row_size(lanes: Lanes) -> usize {
    8 * (lanes.len() + usize::from(has_tag_word(lanes)) + 1)
}

/// The most rows that a buffer holds.
pub fn capacity(schema: &Schema) -> usize {
    BODY_SIZE / (row_size(Lanes::of_schema(schema)) + usize::from(schema.has_payload))
}

/// Lends the bytes of a row.
#[inline]
pub fn encode<T>(lanes: Lanes, has_payload: bool, key: &Key, address: Address, visit: impl FnOnce(&[u8]) -> T) -> T {
    let ending = if has_tag_word(lanes) { [key.tags, address] } else { [key.tags << ADDRESS_BITS | address, 0] };
    let words = lanes.coordinates().map(|coordinate| key.coordinates[coordinate]).chain(ending);
    let mut fields = [[0; 8]; MOST_WORDS];
    fields.iter_mut().zip(words).for_each(|(field, word)| *field = word.to_le_bytes());
    let (words, length) = (&fields.as_flattened()[..row_size(lanes)], key.payload.len());
    match length {
        _ if !has_payload => visit(words),
        ..LONG => visit(&[&[length as u8], words, &key.payload].concat()),
        _ => visit(&[&[(length | LONG) as u8, (length / LONG) as u8], words, &key.payload].concat()),
    }
}

pub struct Buffer<'a> {
    page_body: &'a [u8],
    /// The words of each row, at even steps.
    body: &'a [u8],
    spacing: Spacing,
    /// Where each row's payload is in `page_body`, if their lengths differ. Otherwise it is empty.
    payloads: &'a [Range<usize>],
    lanes: Lanes,
    row_size: usize,
}

/// Where the words of rows of equal length lie.
#[derive(Clone, Copy)]
struct Spacing {
    first: usize,
    step: usize,
}

impl Spacing {
    /// That of a page whose rows are all whole, and have payloads of one length.
    #[inline]
    fn with_payloads(body: &[u8], row_size: usize) -> Option<Spacing> {
        let (first, length) = length_at(body, 0);
        let step = first + row_size + length;
        let agree_in = |byte: usize| body.chunks_exact(step).all(|row| row[byte] == body[byte]);
        (body.len().is_multiple_of(step) && (0..first).all(agree_in)).then_some(Spacing { first, step })
    }
}

impl Buffer<'_> {
    /// Lends a view of a page. Rows that differ in length have their words copied together first, so that one search
    /// serves all pages.
    #[inline]
    pub fn open<T>(page_body: &[u8], schema: &Schema, visit: impl FnOnce(&Buffer) -> T) -> T {
        let lanes = Lanes::of_schema(schema);
        let (row_size, mut words, mut payloads) = (row_size(lanes), Vec::new(), Vec::new());
        let side_by_side = Spacing { first: 0, step: row_size };
        let in_place =
            if schema.has_payload { Spacing::with_payloads(page_body, row_size) } else { Some(side_by_side) };
        if in_place.is_none() {
            (words, payloads) = part_rows(page_body, row_size);
        }
        let (body, spacing) = in_place.map_or((&words[..], side_by_side), |spacing| (page_body, spacing));
        visit(&Buffer { page_body, body, spacing, payloads: &payloads, lanes, row_size })
    }

    /// Where a row's payload lies on the page. It starts where the row's words end, even if it is empty.
    #[inline]
    fn payload(&self, slot: usize) -> Range<usize> {
        let Spacing { first, step } = self.spacing;
        self.payloads.get(slot).cloned().unwrap_or(slot * step + first + self.row_size..(slot + 1) * step)
    }

    /// Whether the page ends where a row does.
    pub fn is_whole(&self) -> bool {
        self.page_body.len() == self.len().checked_sub(1).map_or(0, |last| self.payload(last).end)
    }

    /// Dead rows included.
    pub fn len(&self) -> usize {
        self.body.len() / self.spacing.step
    }

    #[inline]
    fn word(&self, slot: usize, field: usize) -> u64 {
        u64_at(self.body, slot * self.spacing.step + self.spacing.first + 8 * field)
    }

    /// One word of each of these rows, which are a part of `body`.
    #[inline]
    fn words(&self, rows: &[u8], field: usize) -> impl DoubleEndedIterator<Item = u64> {
        let at = self.spacing.first + 8 * field;
        rows.chunks_exact(self.spacing.step).map(move |row| u64_at(row, at))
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
    pub fn tags(&self, slot: usize) -> u64 {
        let word = self.word(slot, self.lanes.len());
        if has_tag_word(self.lanes) { word } else { (word & !DEAD) >> ADDRESS_BITS }
    }

    /// For each row, from the lesser of two coordinates to the greater.
    #[inline]
    pub fn bounds_on(&self, coordinates: [usize; 2]) -> impl Fn(usize) -> Span {
        let [low, high] = coordinates.map(|coordinate| self.lanes.of(coordinate));
        move |slot| Span::at(self.word(slot, low)).hull(Span::at(self.word(slot, high)))
    }

    #[inline]
    fn with_row<T>(&self, slot: usize, visit: impl FnOnce(Row) -> T) -> T {
        let mut words = [0; MOST_WORDS];
        let coordinates = 2 * self.lanes.axes;
        (0..coordinates).for_each(|coordinate| words[coordinate] = self.word(slot, self.lanes.of(coordinate)));
        (words[coordinates], words[coordinates + 1]) = (self.tags(slot), self.address(slot));
        visit(Row(&words[..coordinates + 2], self.page_body.get(self.payload(slot)).unwrap_or_default()))
    }

    /// Whether one quick pass shows that no row is dead or has a tag.
    fn is_plain(&self) -> bool {
        let last_words = self.words(self.body, self.row_size / 8 - 1);
        !has_tag_word(self.lanes) && last_words.fold(0, |all, word| all | word) >> ADDRESS_BITS == 0
    }

    /// The live rows that pass the query.
    pub fn select(&self, query: &Query) -> Slots {
        let mut slots = self.select_among(Slots::first(self.len()), query);
        if 4 * slots.len() < self.len() || !self.is_plain() || !query.accepts_tags(0) {
            slots.retain(|slot| self.last_word(slot) & DEAD == 0 && query.accepts_tags(self.tags(slot)));
        }
        if query.shape.is_some() {
            slots.retain(|slot| self.with_row(slot, |row| query.accepts(row)));
        }
        slots
    }

    /// Those of `slots` that lie within the query's spans.
    pub fn select_among(&self, mut slots: Slots, query: &Query) -> Slots {
        for (lane, _, span) in self.lanes.limits(query) {
            let Some(width) = span.max.checked_sub(span.min) else { return Slots::EMPTY };
            let passes = |slot: usize| self.word(slot, lane).wrapping_sub(span.min) <= width;
            if 4 * slots.len() < self.len() {
                slots.retain(passes);
                continue;
            }
            for (bits, group) in slots.0.iter_mut().zip(self.body.chunks(64 * self.spacing.step)) {
                let words = self.words(group, lane).rev();
                *bits &= words.fold(0, |bits, word| bits << 1 | u64::from(word.wrapping_sub(span.min) <= width));
            }
        }
        if !query.tails.is_empty() && !slots.is_empty() {
            let keep = |coordinate, span: Span, slots: &mut Slots| {
                let lane = self.lanes.of(coordinate);
                slots.retain(|slot| span.holds(self.word(slot, lane)));
            };
            wide::keep_rows_within(query, self.lanes, &mut slots, |_| None, keep);
        }
        slots
    }

    pub fn unpack(&self, slots: &Slots, out: &mut Rows) {
        slots.for_each(|slot| self.with_row(slot, |row| out.push(row)));
    }

    /// The body with these rows marked dead.
    pub fn without(&self, doomed: &Slots) -> Vec<u8> {
        let mut body = self.page_body.to_vec();
        doomed.for_each(|slot| body[self.payload(slot).start - 1] |= DEAD.to_le_bytes()[7]);
        body
    }
}

/// For the row that begins here, where its words start and how long its payload is.
#[inline]
fn length_at(body: &[u8], at: usize) -> (usize, usize) {
    let (first, second) = (usize::from(u8_at(body, at)), usize::from(u8_at(body, at + 1)));
    if first < LONG { (at + 1, first) } else { (at + 2, first - LONG + second * LONG) }
}

/// The words of all whole rows, and where their payloads are.
fn part_rows(body: &[u8], row_size: usize) -> (Vec<u8>, Vec<Range<usize>>) {
    let (mut words, mut payloads, mut at) =
        (Vec::with_capacity(body.len()), Vec::with_capacity(body.len() / row_size), 0);
    loop {
        let (start, length) = length_at(body, at);
        at = start + row_size + length;
        if at > body.len() {
            return (words, payloads);
        }
        words.extend_from_slice(&body[start..start + row_size]);
        payloads.push(at - length..at);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::Axis;

    /// In the last three lists the lengths differ, but fill as many bytes as if all were like the first.
    const LENGTHS: [&[usize]; 8] =
        [&[], &[0; 70], &[8; 3], &[200; 3], &[3, 200], &[8, 0, 16], &[256, 128, 384], &[200, 199, 201]];

    #[test]
    fn rows_read_alike_whether_or_not_their_lengths_agree() {
        let schema = Schema { has_payload: true, ..Schema::of([Axis::Value]) };
        for lengths in LENGTHS {
            let (mut body, mut written) = (Vec::new(), Vec::new());
            for (address, length) in (1..).zip(lengths) {
                let mut key = Key { payload: vec![address as u8; *length], ..Key::default() };
                key.set(0, 7 * address, 7 * address);
                encode(Lanes::of_schema(&schema), true, &key, address, |row| body.extend_from_slice(row));
                written.push((key, address));
            }
            let live_rows = |body: &[u8]| {
                let mut rows = Rows::new(1);
                Buffer::open(body, &schema, |buffer| buffer.unpack(&buffer.select(&Query::ALL), &mut rows));
                let key_and_address = |row: Row| {
                    let mut key = Key::default();
                    row.copy_to(&mut key);
                    (key, row.address())
                };
                rows.iter().map(key_and_address).collect::<Vec<_>>()
            };
            assert_eq!(live_rows(&body), written, "{lengths:?}");
            assert!(Buffer::open(&body, &schema, |buffer| buffer.is_whole()), "{lengths:?}");
            if let Some((_, cut)) = body.split_last() {
                assert!(!Buffer::open(cut, &schema, |buffer| buffer.is_whole()), "{lengths:?}");
                let swept = Buffer::open(&body, &schema, |buffer| buffer.without(&Slots::first(2)));
                assert_eq!(live_rows(&swept), written[2..], "{lengths:?}");
            }
        }
    }
}
