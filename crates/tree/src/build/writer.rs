//! Numbers the pages of a new run and writes them.

use crate::format::directory::{Extent, block_in, total_length};
use crate::format::node::{self, Child, Link, TagBounds};
use crate::format::page::{self, Kind, Stamp};
use crate::format::tile::Packing;
use crate::model::{Row, Rows, Schema, Span, Tails};
use crate::reader::Reader;
use crate::store::Store;
use crate::{Error, Result};

/// Where a run gets its blocks.
pub trait Space {
    /// Adds to the run's blocks, `wanted` more if it can but at least one, and returns all that it has.
    fn reserve(&self, wanted: u32) -> Result<Vec<Extent>>;
}

pub struct Writer<'a, S> {
    pub store: &'a S,
    space: &'a dyn Space,
    run: u64,
    extents: Vec<Extent>,
    pages: u32,
    expected: u32,
    body: Vec<u8>,
    page: Vec<u8>,
}

impl<'a, S: Store> Writer<'a, S> {
    /// A good guess at the run's pages keeps it in few extents. Too high a guess leaves free blocks in the file.
    pub fn new(store: &'a S, space: &'a dyn Space, run: u64, expected: u32) -> Self {
        Writer { store, space, run, extents: Vec::new(), pages: 0, expected, body: Vec::new(), page: Vec::new() }
    }

    /// Returns the first of `count` new page numbers, each of which must be written.
    pub fn allocate(&mut self, count: u32) -> Result<u32> {
        let first = self.pages;
        self.pages =
            first.checked_add(count).filter(|end| *end <= Link::MAX_PAGE).ok_or(Error::Limit("pages in a run"))?;
        loop {
            let held = total_length(&self.extents);
            if held >= self.pages {
                return Ok(first);
            }
            self.extents = self.space.reserve((self.pages.max(self.expected) - held).max(held / 128))?;
        }
    }

    pub fn put(&mut self, number: u32, kind: Kind, encode: impl FnOnce(&mut Vec<u8>)) -> Result<()> {
        encode(&mut self.body);
        page::compose(&mut self.page, Stamp { run: self.run, number, kind }, &self.body);
        self.store.write(block_in(&self.extents, number).expect("the page was allocated"), &self.page)?;
        self.store.reached("page_written")?;
        self.store.breathe()
    }

    pub fn append(&mut self, kind: Kind, encode: impl FnOnce(&mut Vec<u8>)) -> Result<u32> {
        let number = self.allocate(1)?;
        self.put(number, kind, encode).map(|()| number)
    }

    /// Writes rows that fit in a tile, and returns what its parent must know.
    pub fn append_tile(&mut self, rows: &Rows, mut packing: Packing, tails: Tails) -> Result<Child> {
        let mut spans: Vec<Span> = (0..2 * rows.axes()).map(|coordinate| packing.span(coordinate)).collect();
        node::bound_wide_codes(&mut spans, tails, rows.iter(), |row: Row, word| Span::at(row.0[word]));
        Ok(Child {
            link: Link::tile(self.append(Kind::Tile, |body| packing.encode(rows, body))?),
            rows: rows.len() as u32,
            spans,
            tags: TagBounds::of_rows(rows),
            fence: None,
        })
    }

    /// Reads back what has been written.
    pub fn reader<'b>(&'b self, schema: &'b Schema) -> Reader<'b, S> {
        Reader { store: self.store, schema, run: self.run, extents: &self.extents, distrustful: false }
    }

    /// The blocks that were used.
    pub fn finish(mut self) -> Vec<Extent> {
        let mut left = self.pages;
        self.extents.retain_mut(|extent| {
            extent.length = extent.length.min(left);
            left -= extent.length;
            extent.length > 0
        });
        self.extents
    }
}
