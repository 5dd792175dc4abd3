//! Records where a new run's rows meet others, as a second tree of *marks*. A mark is a box that names a row, and
//! lies where that row meets another. Every pair of rows has a mark in each window that it meets in, or is found by
//! the two probes that [`super::anchors`] adds.
//!
//! A row with few partners gets one mark for each. A busy row in the plane gets its [`super::stretches`], and any
//! other a [`super::cover`]. A row with too many partners to list is marked all over, which is always right. So there
//! are O(n) marks even if all rows overlap.

use std::rc::Rc;

use super::cover::cover;
use super::meeting::{self, LONELY, limit_to_reaching, reach};
use super::stretches::{self, BusyRow};
use crate::build::{Collector, Writer};
use crate::format::directory::{Contacts, Directory, Epochs, Tree};
use crate::model::{Address, Key, Query, Row, Rows, Schema, Span};
use crate::reader::Reader;
use crate::search::address_set::AddressSet;
use crate::search::walk::Walk;
use crate::store::{Phase, Store};
use crate::{Batch, Duplicates, Index, Result, Scan};

/// A probe gives up after this many rows, even if most need no mark.
const MOST_PROBED: usize = 256;
const MOST_MARKS_A_ROW: usize = 8;

pub fn find_contacts<S: Store>(
    index: Index<S>,
    writer: &mut Writer<S>,
    tree: Tree,
    epochs: Epochs,
    memory: usize,
) -> Result<Contacts> {
    let directory = index.directory()?;
    let (schema, store) = (&directory.schema, index.store);
    let axes = schema.axes.len();
    let reader = writer.reader(schema);
    let mut marker = Marker {
        index,
        reader: &reader,
        tree,
        older: (directory.clone(), Epochs { first: 0, last: epochs.first - 1 }),
        walk: Walk::default(),
        scan: Scan::default(),
        batch: Batch::of_rows(axes),
        partners: Rows::new(axes),
        meetings: Rows::new(axes),
        covered: AddressSet::default(),
        marks: Collector::new(&meeting::marks_schema(schema), memory / 2),
        busy: Vec::new(),
        most_busy: if axes <= 2 && schema.segment_axis().is_none() { memory / 2 / stretches::BYTES_A_ROW } else { 0 },
    };
    reader.for_each_tile(tree.root, |tile, rows| {
        for (slot, row) in rows.iter().enumerate().filter(|(_, row)| row.tags() & LONELY == 0) {
            marker.mark(row, u64::from(tile.page()) << 16 | slot as u64)?;
        }
        store.report(Phase::FindingContacts, rows.len());
        Ok(())
    })?;
    let Marker { mut marks, busy, .. } = marker;
    let has_stretches = busy.len() > 1;
    stretches::mark(store, busy, |spans, place| marks.push(store, &key_of(spans), place))?;
    Ok(Contacts { marks: marks.write(writer)?.map(|(tree, _)| tree), has_stretches })
}

fn key_of(spans: impl IntoIterator<Item = Span>) -> Key {
    let mut key = Key::default();
    spans
        .into_iter()
        .enumerate()
        .for_each(|(axis, span)| key.set(axis, span.min.min(span.max), span.min.max(span.max)));
    key
}

struct Marker<'a, S: Store> {
    index: Index<'a, S>,
    reader: &'a Reader<'a, S>,
    tree: Tree,
    older: (Rc<Directory>, Epochs),
    walk: Walk,
    scan: Scan,
    batch: Batch,
    partners: Rows,
    meetings: Rows,
    /// Rows whose marks cover all their pairs, so that their partners need not.
    covered: AddressSet,
    marks: Collector<S::Temp>,
    busy: Vec<BusyRow>,
    most_busy: usize,
}

impl<'a, S: Store> Marker<'a, S> {
    fn schema(&self) -> &'a Schema {
        self.reader.schema
    }

    /// `place` is the row's tile and slot.
    fn mark(&mut self, row: Row, place: Address) -> Result<()> {
        let (schema, store) = (self.schema(), self.index.store);
        let own = |axis| reach(schema, row, axis);
        let axes = 0..schema.axes.len();
        let query = meeting::partners_of(schema, row, &Query::ALL);
        self.partners.clear();
        let is_listed = !axes.clone().any(|axis| own(axis).is_empty()) && self.gather_older(&query)?;
        let of_older_runs = self.partners.len();
        let may_stretch = self.busy.len() < self.most_busy;
        let is_busy =
            is_listed && !self.gather_own(&query, row, if may_stretch { MOST_MARKS_A_ROW } else { MOST_PROBED })?;
        // A row inside another meets it all over, so one mark is exact.
        if !is_listed || (is_busy && (!may_stretch || self.is_held(row, own)?)) {
            self.covered.insert(row.address());
            return self.marks.push(store, &key_of(axes.map(own)), place);
        }
        self.meetings.clear();
        for partner in self.partners.iter().take(if is_busy { of_older_runs } else { usize::MAX }) {
            let common = key_of(axes.clone().map(|axis| own(axis).intersection(reach(schema, partner, axis))));
            self.meetings.push_parts(&common.coordinates, 0, place);
        }
        for spans in cover(&self.meetings, MOST_MARKS_A_ROW) {
            self.marks.push(store, &key_of(spans), place)?;
        }
        if !is_busy {
            self.covered.insert(row.address());
            return Ok(());
        }
        if self.is_held(row, |axis| Span::at(own(axis).min))? {
            self.marks.push(store, &key_of(axes.map(|axis| Span::at(own(axis).min))), place)?;
        }
        self.busy.push(BusyRow { spans: [own(0), if schema.axes.len() == 2 { own(1) } else { Span::at(0) }], place });
        Ok(())
    }

    /// Adds the partners in older runs. Returns false if there are too many.
    fn gather_older(&mut self, query: &Query) -> Result<bool> {
        self.scan.start_in(self.older.0.clone(), self.older.1, Duplicates::Harmless);
        while self.scan.next(self.index, std::slice::from_ref(query), &mut self.batch)? {
            self.batch.rows.iter().flat_map(Rows::iter).for_each(|row| self.partners.push(row));
            if self.partners.len() > MOST_PROBED {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Adds the partners in the new run that are not covered. Returns false if there are too many.
    fn gather_own(&mut self, query: &Query, row: Row, most_partners: usize) -> Result<bool> {
        let (mut probed, mut found) = (0, 0);
        self.walk.start(self.reader, self.tree);
        while self.walk.next(self.reader, query, |tile, slots| {
            probed += slots.len();
            if probed <= MOST_PROBED {
                slots.retain(|slot| tile.address(slot) != row.address() && !self.covered.contains(tile.address(slot)));
                found += slots.len();
                tile.unpack(slots, &mut self.partners);
            }
        })? {
            if probed > MOST_PROBED || found > most_partners {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Whether another row of the new run holds this part of `row`.
    fn is_held(&mut self, row: Row, part: impl Fn(usize) -> Span) -> Result<bool> {
        let mut query = Query { tags_clear: LONELY, ..Query::ALL };
        for axis in 0..self.reader.axes() {
            limit_to_reaching(&mut query, self.schema(), axis, Span { min: part(axis).max, max: part(axis).min });
        }
        let mut is_held = false;
        self.walk.start(self.reader, self.tree);
        while !is_held
            && self.walk.next(self.reader, &query, |tile, slots| {
                is_held = slots.len() > 1 || {
                    slots.retain(|slot| tile.address(slot) != row.address());
                    !slots.is_empty()
                }
            })?
        {}
        Ok(is_held)
    }
}
