//! Reads the pages of one run, and checks on every read that the block still holds the page.
//!
//! Searches, merges and the verifier all name a page by its number in the run. A [`Reader`] finds its block, and lends
//! it under a view from [`crate::format`]. No pin keeps a block from being reused after a merge, hence the check.

use crate::format::buffer::Buffer;
use crate::format::directory::{Body, Extent, Run, block_in, total_length};
use crate::format::node::{Link, Node};
use crate::format::node_copies::{NodeCopies, SMALL_RUN_PAGES};
use crate::format::page::{self, Kind, Stamp};
use crate::format::tile::Tile;
use crate::model::{Query, Rows, Schema};
use crate::store::{Checksum, LockedPage, Store};
use crate::{Error, Result};

pub struct Reader<'a, S> {
    pub store: &'a S,
    pub schema: &'a Schema,
    pub run: u64,
    pub extents: &'a [Extent],
    /// Compare checksums even where the store has before. Whatever copies or vouches for rows does.
    pub distrustful: bool,
    /// The number of the root node, and where copies of nodes are kept.
    pub node_copies: Option<(u32, &'a NodeCopies)>,
}

impl<'a, S: Store> Reader<'a, S> {
    #[inline]
    pub fn new(store: &'a S, schema: &'a Schema, run: &'a Run) -> Self {
        Reader { store, schema, run: run.id, extents: &run.extents, distrustful: false, node_copies: None }
    }

    /// A reader that takes nodes from this process's copies. Their counts of live rows may be too high.
    #[inline]
    pub fn for_search(store: &'a S, schema: &'a Schema, run: &'a Run) -> Self {
        let root = if let Body::Tree { tree, .. } = run.body { Some(tree.root.page()) } else { None };
        Reader { node_copies: root.map(|page| (page, &run.node_copies)), ..Reader::new(store, schema, run) }
    }

    pub fn distrustful(self) -> Self {
        Reader { distrustful: true, ..self }
    }

    #[inline]
    pub fn axes(&self) -> usize {
        self.schema.axes.len()
    }

    pub fn pages(&self) -> u32 {
        total_length(self.extents)
    }

    #[inline]
    pub fn block(&self, number: u32) -> Result<u32> {
        block_in(self.extents, number).ok_or_else(|| self.damaged(0, "its run refers to a page that it does not have"))
    }

    pub fn damaged(&self, number: u32, flaw: &'static str) -> Error {
        Error::Damaged { block: block_in(self.extents, number).unwrap_or_default(), flaw }
    }

    #[inline]
    pub fn page<T>(&self, number: u32, kind: Kind, visit: impl FnOnce(&[u8]) -> Result<T>) -> Result<T> {
        let (block, stamp) = (self.block(number)?, Stamp { run: self.run, number, kind });
        self.store.read(block, |bytes, checksum| {
            let checksum = if self.distrustful { Checksum::Unchecked } else { checksum };
            page::open(bytes, block, stamp, checksum).and_then(visit).map_err(|error| error.at(block))
        })
    }

    #[inline]
    pub fn prefetch(&self, number: u32) {
        block_in(self.extents, number).into_iter().for_each(|block| self.store.prefetch(block));
    }

    /// Lends a page for a change that gives it a new checksum, so the old one is compared first.
    pub fn update<T>(&self, number: u32, kind: Kind, edit: impl FnOnce(&mut dyn LockedPage) -> Result<T>) -> Result<T> {
        let (block, stamp) = (self.block(number)?, Stamp { run: self.run, number, kind });
        self.store.update(block, |locked, _| {
            page::open(locked.bytes(), block, stamp, Checksum::Unchecked).map_err(|error| error.at(block))?;
            edit(locked).map_err(|error| error.at(block))
        })
    }

    #[inline]
    pub fn tile<T>(&self, number: u32, visit: impl FnOnce(&Tile) -> T) -> Result<T> {
        self.page(number, Kind::Tile, |body| Ok(visit(&Tile::open(body, self.axes())?)))
    }

    #[inline]
    pub fn node<T>(&self, number: u32, visit: impl FnOnce(&Node) -> T) -> Result<T> {
        let (copy, mut keeper) = (self.node_copies.and_then(|(_, copies)| copies.get(number)), None);
        if copy.is_none() {
            keeper = self.node_copies.filter(|(root, _)| *root == number || self.pages() <= SMALL_RUN_PAGES);
        }
        let visit = |body: &[u8]| {
            let node = Node::open(body, self.axes())?;
            keeper.into_iter().for_each(|(_, copies)| copies.keep(number, body));
            Ok(visit(&node))
        };
        match copy {
            Some(body) => visit(body),
            None => self.page(number, Kind::Node, visit),
        }
    }

    #[inline]
    pub fn buffer<T>(&self, visit: impl FnOnce(&Buffer) -> T) -> Result<T> {
        self.page(0, Kind::Buffer, |body| Ok(Buffer::open(body, self.schema, visit)))
    }

    /// Like [`Self::tile`], for whatever copies or vouches for rows: wrong lengths would give rows each other's bytes.
    pub fn whole_tile<T>(&self, number: u32, visit: impl FnOnce(&Tile) -> T) -> Result<T> {
        let visited = self.tile(number, |tile| tile.is_whole().then(|| visit(tile)))?;
        visited.ok_or_else(|| self.damaged(number, "its payloads do not have the lengths that it lists"))
    }

    /// Likewise for a buffer, where a wrong length would hide all later rows.
    pub fn whole_buffer<T>(&self, visit: impl FnOnce(&Buffer) -> T) -> Result<T> {
        let visited = self.buffer(|buffer| buffer.is_whole().then(|| visit(buffer)))?;
        visited.ok_or_else(|| self.damaged(0, "it ends in the middle of a row"))
    }

    /// Folds a tree from its tiles up, in the order that it was written.
    pub fn fold<T>(&self, root: Link, visit: &mut impl FnMut(Link, Vec<T>) -> Result<T>) -> Result<T> {
        self.fold_below(root, &mut Allowance::new(self), 0, visit)
    }

    fn fold_below<T>(
        &self,
        link: Link,
        allowance: &mut Allowance,
        depth: usize,
        visit: &mut impl FnMut(Link, Vec<T>) -> Result<T>,
    ) -> Result<T> {
        allowance.spend(self, link, depth)?;
        self.store.breathe()?;
        let links = |node: &Node| (0..node.len()).map(|child| node.link(child)).collect();
        let children: Vec<Link> = if link.is_tile() { Vec::new() } else { self.node(link.page(), links)? };
        let folded = children.into_iter().map(|child| self.fold_below(child, allowance, depth + 1, visit));
        let folded = folded.collect::<Result<_>>()?;
        visit(link, folded)
    }

    /// Lends the live rows of each tile of a tree.
    pub fn for_each_tile(&self, root: Link, mut visit: impl FnMut(Link, &Rows) -> Result<()>) -> Result<()> {
        let mut rows = Rows::new(self.axes());
        self.fold(root, &mut |link, _| {
            if link.is_tile() {
                rows.clear();
                self.whole_tile(link.page(), |tile| tile.unpack(&tile.live(), &mut rows))?;
                visit(link, &rows)?;
            }
            Ok(())
        })
    }

    /// Lends the live rows of a run, a page at a time.
    pub fn for_each_page(&self, body: &Body, mut visit: impl FnMut(&Rows) -> Result<()>) -> Result<()> {
        if let Body::Tree { tree, .. } = body {
            return self.for_each_tile(tree.root, |link, rows| {
                self.check_payloads(link.page(), rows).and_then(|()| visit(rows))
            });
        }
        let mut rows = Rows::new(self.axes());
        self.whole_buffer(|buffer| buffer.unpack(&buffer.select(&Query::ALL), &mut rows))?;
        self.check_payloads(0, &rows)?;
        visit(&rows)
    }

    /// No insert takes such a row. A merge would refuse it too, but as if the user had given too long a value.
    pub fn check_payloads(&self, number: u32, rows: &Rows) -> Result<()> {
        let most = self.schema.most_payload();
        let is_too_long = rows.payload_bytes() > most && rows.iter().any(|row| row.payload().len() > most);
        if is_too_long { Err(self.damaged(number, "a row is longer than the index allows")) } else { Ok(()) }
    }
}

/// Ends a descent through links that damage has bent into a loop. A sound one meets no page twice.
#[derive(Clone, Copy, Default)]
pub struct Allowance(u32);

impl Allowance {
    /// Far more levels than a sound tree has, and few enough for the stack.
    const MAX_DEPTH: usize = 64;

    #[inline]
    pub fn new<S: Store>(reader: &Reader<S>) -> Allowance {
        Allowance(reader.pages())
    }

    #[inline]
    pub fn spend<S: Store>(&mut self, reader: &Reader<S>, link: Link, depth: usize) -> Result<()> {
        let left = self.0.checked_sub(1).filter(|_| depth <= Self::MAX_DEPTH);
        self.0 = left.ok_or_else(|| reader.damaged(link.page(), "its tree leads to it again and again"))?;
        Ok(())
    }
}
