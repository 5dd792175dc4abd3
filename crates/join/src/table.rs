//! The rows in memory, under a packed tree of bounding boxes.
//!
//! A node has sixteen entries and no pointers: entry `e` of node `n` stands for node `16 n + e` of the level below, or
//! in a leaf for the row in that *slot*. Each coordinate of a node's entries lies in a *lane*, which is tested at once.

use qheap_kernels::entries::Lane;
use qheap_tree::model::Span;

use crate::host::{OutOfMemory, reserve};
use crate::lanes::Lanes;
use crate::layout::{self, Item, Layout, SAMPLED_ROWS, Width};
use crate::space::{self, Code, Probe, Space};

/// Two cache lines a lane. Wider nodes test more rows in vain, and narrower ones make a deeper tree.
pub const FANOUT: usize = 16;

/// The two lanes of a coordinate in a node that is no leaf.
pub const LEAST: usize = 0;
pub const GREATEST: usize = 1;

/// A record starts with a word that holds these flags, and above them the length of its values.
const EXACT: u64 = 1;
const MATCHED: u64 = 2;
const FLAG_BITS: u32 = 2;

/// Where a row's record starts.
pub type Record = usize;

#[derive(Default)]
pub struct Table {
    pub space: Space,
    coordinates: usize,
    /// A lane of codes for each coordinate of each leaf.
    leaves: Lanes,
    /// The levels above, lowest first: a lane of least codes and one of greatest for each coordinate of each node.
    levels: Vec<Lanes>,
    /// The record of each slot.
    slots: Vec<u32>,
    /// In the order of arrival.
    records: Vec<u64>,
    bounds: Vec<Span>,
}

impl Table {
    /// The positions of records must fit in 32 bits, with room for one more row of any size.
    pub const MOST_BYTES: u64 = 1 << 34;

    pub fn new(space: Space) -> Table {
        let coordinates = space.coordinates();
        Table { space, coordinates, bounds: vec![Span::NONE; coordinates], ..Table::default() }
    }

    /// Drops the rows, and gives their memory back.
    pub fn clear(&mut self) {
        *self = Table::new(std::mem::take(&mut self.space));
    }

    /// The memory that rows take at the peak, while they are put in order. `words` counts their values.
    pub fn bytes_for(coordinates: usize, rows: usize, words: usize) -> usize {
        // The levels above the leaves add two fifteenths to the codes.
        rows * (9 * coordinates + size_of::<u32>() + size_of::<Item>() + 8) + 8 * words
    }

    pub fn bytes(&self) -> usize {
        Table::bytes_for(self.coordinates, self.len(), self.records.len() - self.len())
    }

    pub fn len(&self) -> usize {
        self.slots.len()
    }

    /// Those of the rows when the table was last sealed.
    #[inline]
    pub fn bounds(&self) -> &[Span] {
        &self.bounds
    }

    /// The row cannot be found until [`Table::seal`].
    #[inline]
    pub fn push(&mut self, codes: &[u64], is_exact: bool, values: &[u64]) -> Result<(), OutOfMemory> {
        let (leaf, entry) = (self.len() / FANOUT * self.coordinates, self.len() % FANOUT);
        if entry == 0 {
            reserve(&mut self.slots, FANOUT)?;
            self.leaves.grow(self.coordinates)?;
        }
        reserve(&mut self.records, 1 + values.len())?;
        for (lane, code) in self.leaves[leaf..].iter_mut().zip(codes) {
            lane[entry] = *code;
        }
        self.slots.push(self.records.len() as u32);
        self.records.push((values.len() as u64) << FLAG_BITS | (u64::from(is_exact) * EXACT));
        self.records.extend_from_slice(values);
        Ok(())
    }

    /// Builds the levels above the leaves.
    pub fn seal(&mut self) -> Result<(), OutOfMemory> {
        self.levels.clear();
        while self.entries(self.height()) > FANOUT {
            let below = self.height();
            let (children, mut level) = (self.entries(below + 1), Lanes::default());
            level.grow(children.div_ceil(FANOUT) * 2 * self.coordinates)?;
            for child in 0..children {
                let used = (self.entries(below) - child * FANOUT).min(FANOUT);
                let parent = &mut level[child / FANOUT * 2 * self.coordinates..][..2 * self.coordinates];
                let lanes = self.node(below, child);
                self.bound(below, lanes, used, |at, side, word| parent[2 * at + side][child % FANOUT] = word);
            }
            self.levels.push(level);
        }
        if self.len() > 0 {
            let (root, mut bounds) = (self.height(), self.bounds.clone());
            self.bound(root, self.node(root, 0), self.entries(root), |at, side, word| match side {
                LEAST => bounds[at].min = word,
                _ => bounds[at].max = word,
            });
            self.bounds = bounds;
        }
        Ok(())
    }

    /// Reports each word of the least and of the greatest codes among a node's first `used` entries.
    #[inline]
    fn bound(&self, level: usize, lanes: &[Lane], used: usize, mut report: impl FnMut(usize, usize, u64)) {
        let lane = |at: usize, side| &lanes[if level == 0 { at } else { 2 * at + side }][..used];
        for code in &self.space.codes {
            if code.len() == 1 {
                report(code.start, LEAST, lane(code.start, LEAST).iter().copied().fold(u64::MAX, u64::min));
                report(code.start, GREATEST, lane(code.start, GREATEST).iter().copied().fold(0, u64::max));
                continue;
            }
            for side in [LEAST, GREATEST] {
                let is_less =
                    |a: usize, b: usize| space::is_at_most(code, |at| lane(at, side)[a], |at| lane(at, side)[b]);
                let entry =
                    (1..used).fold(0, |best, next| if is_less(best, next) == (side == LEAST) { best } else { next });
                code.clone().for_each(|at| report(at, side, lane(at, side)[entry]));
            }
        }
    }

    /// Puts the rows in an order that suits probes like these, and seals the table again.
    pub fn arrange(&mut self, probes: &[Probe], breathe: impl FnMut()) -> Result<(), OutOfMemory> {
        let space = &self.space;
        let stride = self.len().div_ceil(SAMPLED_ROWS).max(1);
        let sampled = if space.dimensions.len() > 1 { self.len() / stride } else { 0 };
        let mut widths = layout::measure(space, probes, sampled, |row, at| self.code(row * stride, at));
        widths.extend(space.key.map(|key| Width { coordinate: key, code_end: key + 1, windows: f32::INFINITY }));
        let varies = |code: &&Code| self.bounds[code.start..code.end].iter().any(|span| span.min != span.max);
        let varying: Vec<usize> = space.codes.iter().filter(varies).cloned().flatten().collect();
        widths.retain(|width| varying.contains(&width.coordinate));

        let mut items = Vec::new();
        reserve(&mut items, self.len())?;
        items.extend((0..self.len() as u32).map(|row| Item { code: 0, row }));
        let mut layout =
            Layout { code: |row, at| self.code(row, at), breathe, widths, leaf: FANOUT, is_reversed: false };
        layout.order(&mut items, 0, None);

        let mut breathe = layout.breathe;
        for coordinate in varying {
            breathe();
            items.iter_mut().for_each(|item| item.code = self.code(item.row as usize, coordinate));
            for (leaf, items) in self.leaves.chunks_exact_mut(self.coordinates).zip(items.chunks(FANOUT)) {
                leaf[coordinate].iter_mut().zip(items).for_each(|(code, item)| *code = item.code);
            }
        }
        items.iter_mut().for_each(|item| item.row = self.slots[item.row as usize]);
        self.slots.iter_mut().zip(items).for_each(|(slot, item)| *slot = item.row);
        self.seal()
    }

    /// The level of the root. Leaves are level zero.
    #[inline]
    pub fn height(&self) -> usize {
        self.levels.len()
    }

    /// How many entries the nodes of a level have in all.
    #[inline]
    pub fn entries(&self, level: usize) -> usize {
        let shift = level as u32 * FANOUT.ilog2();
        (self.len() + (1 << shift) - 1) >> shift
    }

    #[inline(always)]
    pub fn node(&self, level: usize, node: usize) -> &[Lane] {
        match level {
            0 => &self.leaves[node * self.coordinates..][..self.coordinates],
            _ => &self.levels[level - 1][node * 2 * self.coordinates..][..2 * self.coordinates],
        }
    }

    #[inline]
    pub fn code(&self, slot: usize, coordinate: usize) -> u64 {
        self.leaves[slot / FANOUT * self.coordinates + coordinate][slot % FANOUT]
    }

    #[inline]
    pub fn record(&self, slot: usize) -> Record {
        self.slots[slot] as Record
    }

    /// Starts to bring in the positions of a leaf's records.
    #[inline]
    pub fn prefetch_slots(&self, leaf: usize) {
        qheap_kernels::prefetch(self.slots.as_ptr().wrapping_add(leaf * FANOUT));
        qheap_kernels::prefetch(self.slots.as_ptr().wrapping_add(leaf * FANOUT + FANOUT - 1));
    }

    /// Starts to bring in a record's flags and first values, which may lie in two cache lines.
    #[inline]
    pub fn prefetch_record(&self, record: Record) {
        qheap_kernels::prefetch(self.records.as_ptr().wrapping_add(record));
        qheap_kernels::prefetch(self.records.as_ptr().wrapping_add(record + 4));
    }

    /// Where the next record starts. The first is at zero.
    pub fn after(&self, record: Record) -> Record {
        record + 1 + self.values(record).len()
    }

    /// Where a further record would start.
    pub fn end(&self) -> Record {
        self.records.len()
    }

    #[inline]
    pub fn values(&self, record: Record) -> &[u64] {
        &self.records[record + 1..][..(self.records[record] >> FLAG_BITS) as usize]
    }

    #[inline]
    pub fn is_exact(&self, record: Record) -> bool {
        self.records[record] & EXACT != 0
    }

    #[inline]
    pub fn is_matched(&self, record: Record) -> bool {
        self.records[record] & MATCHED != 0
    }

    #[inline]
    pub fn set_matched(&mut self, record: Record) {
        self.records[record] |= MATCHED;
    }

    /// Takes the matched rows out of the tree. Their records stay, and the other rows keep their order.
    pub fn drop_matched(&mut self) -> Result<(), OutOfMemory> {
        let mut kept = 0;
        for slot in 0..self.len() {
            if !self.is_matched(self.record(slot)) {
                for at in 0..self.coordinates {
                    self.leaves[kept / FANOUT * self.coordinates + at][kept % FANOUT] = self.code(slot, at);
                }
                self.slots[kept] = self.slots[slot];
                kept += 1;
            }
        }
        self.slots.truncate(kept);
        self.seal()
    }

    pub fn forget_matches(&mut self) {
        self.slots.iter().for_each(|record| self.records[*record as Record] &= !MATCHED);
    }
}
