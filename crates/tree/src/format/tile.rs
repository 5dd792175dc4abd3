//! A leaf page: a few hundred rows, packed against the tile's own range.
//!
//! A search compares one sketch byte a row for each lane that it cuts, and opens only the records that pass.

use qheap_kernels::ablation::{Technique, is_off};
use qheap_kernels::{keep_bytes_within, prefetch, prefetch_all};
use zerocopy::little_endian::{U16, U32};
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout};

use super::bytes::{bit_width, bits_at, put_bits, slice_at, take, take_many, u8_at};
use super::frame::{FRAME_SIZE, Frame, StoredFrame};
use super::lanes::Lanes;
use super::mask::Mask;
use super::page::BODY_SIZE;
use super::payload::{Payloads, Sizes};
use super::wide;
use crate::Result;
use crate::error::ensure;
use crate::model::{Address, Query, Row, Rows, Schema, Shape, Span};

pub const MAX_ROWS: usize = 1024;
pub type Slots = Mask<{ MAX_ROWS / 64 }>;

#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
struct Header {
    /// Dead rows included.
    rows: U16,
    dead: U16,
    record_bits: U16,
    records_at: U16,
    flat_axes: U16,
    /// A record starts with its row's address: this many bits of block, above `offset_bits` of offset.
    block_bits: u8,
    offset_bits: u8,
    /// The table block from which the records count.
    first_block: U32,
}

const HEADER_SIZE: usize = size_of::<Header>();
/// A field is read as a whole word, so the last record is followed by this much.
const SLACK: usize = 8;

/// The bytes for the rows themselves. The records and the dead bits may each end in the middle of a byte.
fn room(lanes: Lanes) -> usize {
    BODY_SIZE - HEADER_SIZE - FRAME_SIZE * (lanes.len() + 1) - SLACK - 2
}

impl Schema {
    /// The most bytes that a row's payload can have: what leaves it a tile to itself, which is less than a buffer holds.
    pub fn most_payload(&self) -> usize {
        /// A lone row has only its offset and its dead bit.
        const LONE_ROW_SIZE: usize = 3;
        if self.has_payload { room(Lanes::of_schema(self)) - Sizes::all(1).fixed_size() - LONE_ROW_SIZE } else { 0 }
    }
}

/// The packing that a set of rows needs.
pub struct Packing {
    lanes: Lanes,
    /// One for each lane, then one for the tags.
    frames: Vec<Frame>,
    first_block: u64,
    block_bits: u8,
    offset_bits: u8,
    pub payloads: Sizes,
}

impl Packing {
    pub fn of(rows: &Rows) -> Packing {
        let mut lanes = Lanes::all_flat(rows.axes());
        let (mut addresses, mut offsets) = (Span::NONE, 0);
        for row in rows.iter() {
            lanes.admit(row);
            addresses = addresses.hull(Span::at(row.address()));
            offsets |= row.address() & 0xffff;
        }
        let frames = Self::words(lanes).map(|word| Frame::of(rows.iter().map(move |row| row.0[word]))).collect();
        let first_block = addresses.min >> 16;
        let block_bits = bit_width((addresses.max >> 16) - first_block);
        let lengths = rows.iter().map(|row| row.payload().len());
        let payloads = if rows.payload_bytes() == 0 { Sizes::default() } else { Sizes::of(lengths) };
        Packing { lanes, frames, first_block, block_bits, offset_bits: bit_width(offsets), payloads }
    }

    /// Which word of a row each frame packs.
    fn words(lanes: Lanes) -> impl Iterator<Item = usize> {
        lanes.coordinates().chain([2 * lanes.axes])
    }

    fn record_bits(&self) -> usize {
        let rests: usize = self.frames.iter().map(|frame| usize::from(frame.rest_bits)).sum();
        usize::from(self.block_bits + self.offset_bits) + rests
    }

    /// How many rows like these fit in a tile.
    pub fn capacity(&self) -> usize {
        self.capacity_saving(0.0)
    }

    /// How many would fit if each took this many bits fewer.
    pub fn capacity_saving(&self, bits: f64) -> usize {
        let sketch_bits = 8 * self.frames.iter().filter(|frame| !frame.is_constant()).count();
        let room = room(self.lanes) - self.payloads.fixed_size();
        let row_bits = (sketch_bits + self.record_bits() + 1) as f64 + self.payloads.bits_a_row();
        MAX_ROWS.min(((8 * room) as f64 / (row_bits - bits).max(1.0)) as usize)
    }

    /// The least and greatest value of a coordinate.
    pub fn span(&self, coordinate: usize) -> Span {
        self.frames[self.lanes.of(coordinate)].span()
    }

    /// Packs the rows that `self` was made from, which must fit.
    pub fn encode(&mut self, rows: &Rows, body: &mut Vec<u8>) {
        let (count, record_bits) = (rows.len(), self.record_bits());
        let mut sketches_end = HEADER_SIZE + FRAME_SIZE * self.frames.len();
        let mut rest_at = u16::from(self.block_bits + self.offset_bits);
        for frame in self.frames.iter_mut().filter(|frame| !frame.is_constant()) {
            (frame.sketches_at, frame.rest_at) = (sketches_end as u16, rest_at);
            sketches_end += count;
            rest_at += u16::from(frame.rest_bits);
        }
        body.clear();
        let header = Header {
            rows: (count as u16).into(),
            dead: 0.into(),
            record_bits: (record_bits as u16).into(),
            records_at: (sketches_end as u16).into(),
            flat_axes: self.lanes.flat.into(),
            block_bits: self.block_bits,
            offset_bits: self.offset_bits,
            first_block: (self.first_block as u32).into(),
        };
        body.extend_from_slice(header.as_bytes());
        self.frames.iter().for_each(|frame| frame.write(body));
        body.resize(sketches_end + (count * record_bits).div_ceil(8) + SLACK + count.div_ceil(8), 0);

        let (sketches, records) = body.split_at_mut(sketches_end);
        for (slot, row) in rows.iter().enumerate() {
            let block = (row.address() >> 16) - self.first_block;
            put_bits(records, slot * record_bits, block << self.offset_bits | row.address() & 0xffff);
        }
        for (frame, word) in self.frames.iter().zip(Self::words(self.lanes)).filter(|(frame, _)| !frame.is_constant()) {
            for (slot, row) in rows.iter().enumerate() {
                let (sketch, rest) = frame.split(row.0[word]);
                sketches[usize::from(frame.sketches_at) + slot] = sketch;
                put_bits(records, slot * record_bits + usize::from(frame.rest_at), rest);
            }
        }
        self.payloads.encode(rows, body);
    }
}

pub struct Tile<'a> {
    body: &'a [u8],
    header: &'a Header,
    rows: usize,
    lanes: Lanes,
    frames: &'a [StoredFrame],
    records: &'a [u8],
    record_bits: usize,
    first_block: u64,
    block_bits: u8,
    offset_bits: u8,
}

impl<'a> Tile<'a> {
    #[inline]
    pub fn open(body: &'a [u8], axes: usize) -> Result<Tile<'a>> {
        let mut rest = body;
        let header: &Header = take(&mut rest)?;
        let [rows, record_bits, records_at] = [header.rows, header.record_bits, header.records_at].map(usize::from);
        let lanes = Lanes::new(axes, header.flat_axes.get());
        let Header { block_bits, offset_bits, .. } = *header;
        ensure((1..=MAX_ROWS).contains(&rows) && block_bits <= 32 && offset_bits <= 16, "its tile header is invalid")?;
        let frames = take_many(&mut rest, lanes.len() + 1)?;
        let records = slice_at(body, records_at, (rows * record_bits).div_ceil(8) + SLACK + rows.div_ceil(8))?;
        let first_block = u64::from(header.first_block);
        Ok(Tile { body, header, rows, lanes, frames, records, record_bits, first_block, block_bits, offset_bits })
    }

    /// Dead rows included.
    pub fn len(&self) -> usize {
        self.rows
    }

    fn dead_bits(&self) -> &'a [u8] {
        &self.records[self.records.len() - self.rows.div_ceil(8)..]
    }

    #[inline]
    pub fn live(&self) -> Slots {
        let mut slots = Slots::first(self.rows);
        if self.header.dead != 0 {
            for (word, dead) in slots.0.iter_mut().zip(self.dead_bits().chunks(8)) {
                let mut padded = [0; 8];
                padded[..dead.len()].copy_from_slice(dead);
                *word &= !u64::from_le_bytes(padded);
            }
        }
        slots
    }

    /// The body with these rows marked dead. Some may be already.
    pub fn without(&self, doomed: &Slots) -> Vec<u8> {
        let mut body = self.body.to_vec();
        let bits_at = usize::from(self.header.records_at) + self.records.len() - self.rows.div_ceil(8);
        doomed.for_each(|slot| body[bits_at + slot / 8] |= 1 << (slot % 8));
        let dead = (self.rows - self.live().without(doomed).len()) as u16;
        body[..HEADER_SIZE].copy_from_slice(Header { dead: dead.into(), ..*self.header }.as_bytes());
        body
    }

    #[inline]
    fn lane(&self, lane: usize) -> Lane<'a> {
        let frame = Frame::read(&self.frames[lane]);
        let start = usize::from(frame.sketches_at);
        let sketches = if frame.is_constant() { None } else { self.body.get(start..start + self.rows) };
        Lane { frame, sketches: sketches.unwrap_or_default(), records: self.records, record_bits: self.record_bits }
    }

    #[inline]
    pub fn coordinate(&self, coordinate: usize) -> Lane<'a> {
        self.lane(self.lanes.of(coordinate))
    }

    #[inline]
    pub fn is_flat(&self, axis: usize) -> bool {
        self.lanes.is_flat(axis)
    }

    /// From the least end on an axis to the greatest.
    #[inline]
    pub fn bounds_on(&self, axis: usize) -> Span {
        self.coordinate(2 * axis).span().hull(self.coordinate(2 * axis + 1).span())
    }

    #[inline]
    pub fn tags(&self) -> Lane<'a> {
        self.lane(self.frames.len() - 1)
    }

    #[inline]
    pub fn address(&self, slot: usize) -> Address {
        let packed = bits_at(self.records, slot * self.record_bits, self.block_bits + self.offset_bits);
        (self.first_block + (packed >> self.offset_bits)) << 16 | packed & ((1 << self.offset_bits) - 1)
    }

    /// Adds the rows in `slots` to `out`.
    pub fn unpack(&self, slots: &Slots, out: &mut Rows) {
        if slots.is_empty() {
            return;
        }
        let stride = out.stride();
        let words = out.grow(slots.len());
        // Each row's last word holds its slot until its address is due. Walking the mask once saves wrong branches.
        let (tags_at, address_at, mut at) = (stride - 2, stride - 1, stride - 1);
        slots.for_each(|slot| {
            words[at] = slot as u64;
            at += stride;
        });
        for word in 0..address_at {
            let rows = words.chunks_exact_mut(stride);
            if word % 2 == 1 && self.is_flat(word / 2) {
                rows.for_each(|row| row[word] = row[word - 1]);
            } else {
                let lane = if word == tags_at { self.tags() } else { self.coordinate(word) };
                rows.for_each(|row| row[word] = lane.get(row[address_at] as usize));
            }
        }
        words.chunks_exact_mut(stride).for_each(|row| row[address_at] = self.address(row[address_at] as usize));
        if !self.payload_section().is_empty() && out.keeps_payloads() {
            let (mut payloads, mut index) =
                (Payloads::open(self.payload_section(), self.rows), out.len() - slots.len());
            slots.for_each(|slot| {
                out.set_payload(index, payloads.take(slot));
                index += 1;
            });
        }
    }

    #[inline]
    fn payload_section(&self) -> &'a [u8] {
        &self.body[usize::from(self.header.records_at) + self.records.len()..]
    }

    /// Whether all that follows the dead bits is the rows' payloads.
    pub fn is_whole(&self) -> bool {
        self.payload_section().is_empty() || Payloads::open(self.payload_section(), self.rows).is_whole(self.rows)
    }

    /// The live rows that pass the query. Their records are on their way into the processor's cache.
    #[inline]
    pub fn select(&self, query: &Query) -> Slots {
        self.filter(self.live(), query, true)
    }

    /// Like [`Self::select`], for a caller that may read only a few of the rows.
    pub fn select_among(&self, slots: Slots, query: &Query) -> Slots {
        self.filter(self.live().and(&slots), query, false)
    }

    /// Those of `slots` that lie within the query's spans, and others whose sketches do not tell them apart.
    pub fn sketched_within(&self, mut slots: Slots, query: &Query) -> Slots {
        if self.keep_sketched_within(query, &mut slots).is_none() {
            return Slots::EMPTY;
        }
        self.prefetch_records(&slots);
        slots
    }

    /// Returns a bit for each lane that the query cuts, or nothing if it misses the tile.
    #[inline(always)]
    fn keep_sketched_within(&self, query: &Query, slots: &mut Slots) -> Option<u32> {
        let mut cut = 0u32;
        for (at, _, span) in self.lanes.limits(query) {
            let lane = self.lane(at);
            if span.intersection(lane.span()).is_empty() {
                return None;
            }
            if !span.covers(lane.span()) {
                cut |= 1 << at;
                prefetch_all(lane.sketches);
            }
        }
        for tail in query.tails.axes() {
            prefetch_all(self.coordinate(2 * tail).sketches);
        }
        for (lane, span) in self.cut_lanes(query, cut).filter(|_| !is_off(Technique::SketchSearch)) {
            let (least, most) = lane.frame.sketches_of(span);
            keep_bytes_within(lane.sketches, least, most, &mut slots.0);
        }
        Some(cut)
    }

    #[inline(always)]
    fn cut_lanes(&self, query: &Query, cut: u32) -> impl Iterator<Item = (Lane<'a>, Span)> {
        let limits = self.lanes.limits(query).filter(move |(at, ..)| cut >> at & 1 == 1);
        limits.map(|(at, _, span)| (self.lane(at), span))
    }

    #[inline(always)]
    fn prefetch_records(&self, slots: &Slots) {
        slots.for_each(|slot| prefetch(self.records.as_ptr().wrapping_add(slot * self.record_bits / 8)));
    }

    #[inline]
    fn filter(&self, mut slots: Slots, query: &Query, will_read_all: bool) -> Slots {
        let Some(cut) = self.keep_sketched_within(query, &mut slots) else { return Slots::EMPTY };
        if !query.tails.is_empty() && !slots.is_empty() {
            self.keep_within_wide_limits(query, &mut slots);
        }
        if slots.is_empty() {
            return slots;
        }
        if will_read_all || cut != 0 {
            self.prefetch_records(&slots);
        }
        for (lane, span) in self.cut_lanes(query, cut) {
            slots.retain(|slot| span.holds(lane.get(slot)));
        }
        let tags = self.tags();
        if !tags.frame.is_constant() && query.tags_set | query.tags_clear != 0 {
            slots.retain(|slot| query.accepts_tags(tags.get(slot)));
        } else if !query.accepts_tags(tags.frame.min) {
            return Slots::EMPTY;
        }
        if let Some((axis, shape)) = &query.shape {
            self.keep_meeting(*axis, shape, &mut slots);
        }
        slots
    }

    fn keep_within_wide_limits(&self, query: &Query, slots: &mut Slots) {
        let sole = |coordinate| {
            let frame = Frame::read(&self.frames[self.lanes.of(coordinate)]);
            frame.is_constant().then_some(frame.min)
        };
        let keep = |coordinate, span, slots: &mut Slots| self.coordinate(coordinate).keep(span, slots);
        wide::keep_rows_within(query, self.lanes, slots, sole, keep);
    }

    fn keep_meeting(&self, axis: usize, shape: &Shape, slots: &mut Slots) {
        // A segment along an axis is its own box, which the lanes have already compared with the window.
        if matches!(shape, Shape::Window(_)) && (self.lanes.is_flat(axis) || self.lanes.is_flat(axis + 1)) {
            return;
        }
        let ends: [Lane; 4] = std::array::from_fn(|end| self.coordinate(2 * axis + end));
        let tags = self.tags();
        slots.retain(|slot| {
            let [left, right, bottom, top] = [0, 1, 2, 3].map(|end| ends[end].get(slot));
            shape.meets(Row::bare(&[left, right, bottom, top, tags.get(slot) >> (4 * axis), 0]).segment(0))
        });
    }
}

/// One coordinate of every row of a tile, or their tags.
#[derive(Clone, Copy)]
pub struct Lane<'a> {
    frame: Frame,
    /// Empty if the lane is constant, which reads as the least value's sketch.
    sketches: &'a [u8],
    records: &'a [u8],
    record_bits: usize,
}

impl Lane<'_> {
    /// Keeps the slots whose value lies in `span`. It opens only the records whose sketch is at an edge of it.
    fn keep(&self, span: Span, slots: &mut Slots) {
        /// Opening this many records costs about as much as two passes over the sketches.
        const FEW: usize = 8;
        if span.intersection(self.span()).is_empty() {
            *slots = Slots::EMPTY;
        } else if !span.covers(self.span()) {
            let mut sure = Slots::EMPTY;
            if slots.len() > FEW {
                let (least, most) = self.frame.sketches_of(span);
                keep_bytes_within(self.sketches, least, most, &mut slots.0);
                if most.saturating_sub(least) >= 2 {
                    sure = *slots;
                    keep_bytes_within(self.sketches, least + 1, most - 1, &mut sure.0);
                }
            }
            let mut failing = slots.without(&sure);
            failing.retain(|slot| !span.holds(self.get(slot)));
            *slots = slots.without(&failing);
        }
    }

    #[inline]
    pub fn span(&self) -> Span {
        self.frame.span()
    }

    #[inline]
    pub fn get(&self, slot: usize) -> u64 {
        let rest =
            bits_at(self.records, slot * self.record_bits + usize::from(self.frame.rest_at), self.frame.rest_bits);
        self.frame.join(u8_at(self.sketches, slot), rest)
    }
}
