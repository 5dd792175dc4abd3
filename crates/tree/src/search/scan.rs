//! A scan of the whole index, newest run first, a page of rows at a time.
//!
//! It holds no lock and no pin between pages. If a merge takes a run away meanwhile, the scan goes on in the run that
//! now has those rows, and passes over the ones that it has returned.

use std::rc::Rc;

use super::address_set::Returned;
use super::walk::Walk;
use crate::format::directory::{Body, Directory, Epochs};
use crate::format::mask::Mask;
use crate::model::{Address, Query, Row, Rows};
use crate::reader::Reader;
use crate::store::Store;
use crate::{Index, Result};

/// The buffer or tile that a row was found in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Origin {
    pub(crate) run: u64,
    pub(crate) page: u32,
}

/// The hits of a page or a few. By default, just their addresses.
#[derive(Default)]
pub struct Batch {
    /// Where the rows are in their table.
    pub addresses: Vec<Address>,
    /// The same rows with their keys, if asked for.
    pub rows: Option<Rows>,
    /// Tags that the caller wants to hear of without having the rows unpacked.
    pub watched_tags: u64,
    /// Some row that was added since the batch was cleared has one of those.
    pub has_watched_tag: bool,
    /// The pages that a [`Scan`] took them from, each with the end of its rows.
    origins: Vec<(Origin, usize)>,
}

impl Batch {
    /// A batch that also takes each row's key and payload.
    pub fn of_rows(axes: usize) -> Batch {
        Batch { rows: Some(Rows::new(axes)), ..Batch::default() }
    }

    /// Like [`Self::of_rows`], but it leaves out the payloads.
    pub fn of_keys(axes: usize) -> Batch {
        Batch { rows: Some(Rows::bare(axes)), ..Batch::default() }
    }

    /// Keeps the rows that pass, with their addresses and origins. The batch must have rows.
    pub fn retain(&mut self, mut keeps: impl FnMut(Row) -> bool) {
        let rows = self.rows.as_mut().expect("a batch of rows");
        let (mut seen, mut ends) = (0, self.origins.iter_mut().map(|(_, end)| end).peekable());
        self.addresses.clear();
        rows.retain(|row| {
            let is_kept = keeps(row);
            if is_kept {
                self.addresses.push(row.address());
            }
            seen += 1;
            while let Some(end) = ends.next_if(|end| **end <= seen) {
                *end = self.addresses.len();
            }
            is_kept
        });
    }

    /// Where a row came from, unless it was pushed.
    pub fn origin(&self, row: usize) -> Option<Origin> {
        self.origins.iter().find(|(_, end)| row < *end).map(|(origin, _)| *origin)
    }

    /// Drops the rows, and keeps what the caller has asked for.
    #[inline]
    pub fn clear(&mut self) {
        self.addresses.clear();
        self.origins.clear();
        self.has_watched_tag = false;
        self.rows.iter_mut().for_each(Rows::clear);
    }

    /// Adds a row that the caller found some other way.
    #[inline]
    pub fn push(&mut self, row: Row) {
        self.has_watched_tag |= row.tags() & self.watched_tags != 0;
        self.addresses.push(row.address());
        self.rows.iter_mut().for_each(|rows| rows.push(row));
    }

    #[inline]
    fn watch<const WORDS: usize>(&mut self, slots: &Mask<WORDS>, tags: impl Fn(usize) -> u64) {
        if self.watched_tags != 0 {
            slots.for_each(|slot| self.has_watched_tag |= tags(slot) & self.watched_tags != 0);
        }
    }

    #[inline]
    fn take<const WORDS: usize>(
        &mut self,
        returned: &mut Option<&mut Returned>,
        slots: &mut Mask<WORDS>,
        address: impl Fn(usize) -> Address,
        unpack: impl FnOnce(&Mask<WORDS>, &mut Rows),
    ) {
        slots.retain(|slot| {
            let address = address(slot);
            let is_new = returned.as_mut().is_none_or(|returned| returned.admit(address));
            if is_new {
                self.addresses.push(address);
            }
            is_new
        });
        if let Some(rows) = &mut self.rows {
            unpack(slots, rows);
        }
    }
}

/// Whether a scan may return a row twice.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Duplicates {
    /// The scan remembers what it has returned.
    #[default]
    Never,
    /// The caller makes a set of the addresses anyway, so the scan need not remember them.
    Harmless,
}

/// The state of an unordered scan. Start it again for the next query, and it reuses its memory.
#[derive(Default)]
pub struct Scan {
    directory: Option<Rc<Directory>>,
    /// The runs that are left; the last is under way.
    runs: std::ops::Range<usize>,
    oldest_epoch: u64,
    vacuums: u64,
    query: usize,
    walking: bool,
    walk: Walk,
    duplicates: Duplicates,
    returned: Returned,
}

impl Scan {
    /// Starts a scan for the rows that pass any of `queries`. It finds every row inserted before this call.
    #[inline]
    pub fn start<S: Store>(&mut self, index: Index<S>, queries: &[Query], duplicates: Duplicates) -> Result<()> {
        self.start_in(index.directory()?, Epochs::ALL, duplicates);
        self.returned.reset(queries.len() > 1);
        Ok(())
    }

    /// Starts a scan for one query in the runs that hold `epochs`. A merge may add rows of other epochs.
    #[inline]
    pub(crate) fn start_in(&mut self, directory: Rc<Directory>, epochs: Epochs, duplicates: Duplicates) {
        (self.duplicates, self.vacuums) = (duplicates, directory.vacuums);
        self.returned.reset(false);
        self.enter(directory, epochs);
    }

    #[inline]
    fn enter(&mut self, directory: Rc<Directory>, epochs: Epochs) {
        let first = directory.runs.partition_point(|run| run.epochs.last < epochs.first);
        self.runs = first..directory.runs.partition_point(|run| run.epochs.first <= epochs.last);
        (self.directory, self.oldest_epoch, self.query, self.walking) = (Some(directory), epochs.first, 0, false);
    }

    /// Ends the scan, and frees what grows with the rows that it returned.
    pub fn release(&mut self) {
        self.directory = None;
        self.returned.release();
    }

    /// The value of [`Index::vacuums`] when the scan started.
    pub fn vacuums(&self) -> u64 {
        self.vacuums
    }

    /// Fills `batch` with at least one row, or returns false at the end. `queries` must be those it started with.
    #[inline]
    pub fn next<S: Store>(&mut self, index: Index<S>, queries: &[Query], batch: &mut Batch) -> Result<bool> {
        self.next_at_least(index, queries, 1, batch)
    }

    /// Like [`Self::next`], but reads on until it has `wanted` rows or there are no more.
    pub fn next_at_least<S: Store>(
        &mut self,
        index: Index<S>,
        queries: &[Query],
        wanted: usize,
        batch: &mut Batch,
    ) -> Result<bool> {
        batch.clear();
        while batch.addresses.len() < wanted {
            let Some(directory) = self.directory.as_ref().filter(|_| !self.runs.is_empty()) else { break };
            let Some(query) = queries.get(self.query) else {
                (self.runs.end, self.query) = (self.runs.end - 1, 0);
                continue;
            };
            let run = &directory.runs[self.runs.end - 1];
            let reader = Reader::for_search(index.store, &directory.schema, run);
            let mut returned = (self.duplicates == Duplicates::Never).then_some(&mut self.returned);
            let found_before = batch.addresses.len();
            let goes_on = match run.body {
                _ if !self.walking && !run.may_hold(query) => Ok(false),
                Body::Buffer { .. } => reader.buffer(|buffer| {
                    let unpack = |slots: &_, rows: &mut _| buffer.unpack(slots, rows);
                    let mut slots = buffer.select(query);
                    batch.watch(&slots, |slot| buffer.tags(slot));
                    batch.take(&mut returned, &mut slots, |slot| buffer.address(slot), unpack);
                    false
                }),
                Body::Tree { tree, .. } => {
                    if !self.walking {
                        self.walk.start(&reader, tree);
                    }
                    self.walk.next(&reader, query, |tile, slots| {
                        batch.watch(slots, |slot| tile.tags().get(slot));
                        batch.take(
                            &mut returned,
                            slots,
                            |slot| tile.address(slot),
                            |slots, rows| tile.unpack(slots, rows),
                        )
                    })
                }
            };
            if batch.addresses.len() > found_before {
                let page = if let Body::Tree { .. } = run.body { self.walk.last_tile() } else { 0 };
                batch.origins.push((Origin { run: run.id, page }, batch.addresses.len()));
            }
            match goes_on {
                Ok(goes_on) => (self.walking, self.query) = (goes_on, self.query + usize::from(!goes_on)),
                Err(error) => {
                    let left = Epochs { first: self.oldest_epoch, last: run.epochs.last };
                    let directory = index.recover(run, error)?;
                    self.returned.start_filtering();
                    self.enter(directory, left);
                }
            }
            index.store.breathe()?;
        }
        Ok(!batch.addresses.is_empty())
    }
}
