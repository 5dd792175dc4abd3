//! An ordered scan: the best-first search of every run at once, from one queue.

use std::ops::Range;
use std::rc::Rc;

use super::address_set::Returned;
use super::descent::{Descent, Step};
use super::horizon::Horizon;
use super::lower_bound;
use super::queue::{Item, Queue, Ticket};
use super::ring;
use crate::format::directory::{Body, Directory, Run};
use crate::format::node::{Children, Node};
use crate::format::tile::{MAX_ROWS, Slots};
use crate::model::{Distance, Query, Row, Rows, Target};
use crate::reader::Reader;
use crate::store::Store;
use crate::{Index, Result};

/// Each further ring of a page has this many times the rows of the last, so that a page is read only a few times.
const RING_GROWTH: usize = 5;
/// PostgreSQL does not tell an index of a `LIMIT`, so a first scan expects a common one.
const FIRST_GUESS: usize = 10;

/// The steps of one level that have not been taken.
struct Offer {
    search: usize,
    level: usize,
    /// In `bounds`, the nearest first. Most are never reached, so they wait there unsorted, outside the queue.
    steps: Range<usize>,
}

/// One query in one run.
struct Search {
    directory: Rc<Directory>,
    run: usize,
    query: usize,
    abandoned: bool,
}

/// The rows of a tile or a buffer that have not been measured yet.
#[derive(Clone, Copy)]
struct Remainder {
    search: usize,
    page: u32,
    left: Slots,
    /// How many to take next.
    wanted: usize,
}

/// A node, by the step that leads to it, and the children that it has offered already.
#[derive(Clone, Copy)]
struct Opening {
    search: usize,
    from: (usize, usize),
    offered: Option<Children>,
}

/// The state of an ordered scan. Start it again for the next query, and it reuses its memory.
pub struct Nearest {
    target: Target,
    expected_rows: usize,
    returned_rows: usize,
    horizon: Horizon,
    queue: Queue,
    searches: Vec<Search>,
    descents: Vec<Descent>,
    offers: Vec<Offer>,
    bounds: Vec<Ticket>,
    remainders: Vec<Remainder>,
    /// Nodes with children outside their ring.
    outskirts: Vec<Opening>,
    /// The queued rows. `free_rows` lists the places of those that have left.
    rows: Rows,
    free_rows: Vec<u32>,
    /// By place in `rows`, up to the last that has had one.
    payloads: Vec<Vec<u8>>,
    unmeasured: Rows,
    returned: Returned,
    last: Distance,
    newest_epoch: u64,
    vacuums: u64,
}

impl Nearest {
    /// A scan for an index with this many axes, tails included.
    pub fn new(axes: usize) -> Nearest {
        Nearest {
            target: Target::Unbounded,
            expected_rows: FIRST_GUESS,
            returned_rows: 0,
            horizon: Horizon::default(),
            queue: Queue::default(),
            searches: Vec::new(),
            descents: Vec::new(),
            offers: Vec::new(),
            bounds: Vec::new(),
            remainders: Vec::new(),
            outskirts: Vec::new(),
            rows: Rows::bare(axes),
            payloads: Vec::new(),
            free_rows: Vec::new(),
            unmeasured: Rows::new(axes),
            returned: Returned::default(),
            last: Distance::default(),
            newest_epoch: 0,
            vacuums: 0,
        }
    }

    /// Says how many rows the caller will probably take. A wrong guess only costs time.
    pub fn expect_rows(&mut self, rows: usize) {
        self.expected_rows = rows.max(2);
    }

    /// Starts a scan for the rows that pass any of `queries`, nearest to `target` first.
    pub fn start<S: Store>(&mut self, index: Index<S>, queries: &[Query], target: Target) -> Result<()> {
        let directory = index.directory()?;
        (self.target, self.last, self.returned_rows) = (target, Distance::default(), 0);
        (self.newest_epoch, self.vacuums) = (directory.next_run, directory.vacuums);
        self.horizon.reset(self.expected_rows);
        self.queue.clear();
        self.searches.clear();
        self.offers.clear();
        self.bounds.clear();
        self.rows.clear();
        self.free_rows.clear();
        self.payloads.clear();
        self.remainders.clear();
        self.outskirts.clear();
        self.returned.reset(queries.len() > 1);
        self.enter(index.store, &directory, queries, |_| true);
        Ok(())
    }

    /// The value of [`Index::vacuums`] when the scan started.
    pub fn vacuums(&self) -> u64 {
        self.vacuums
    }

    /// All root nodes are opened first, so that the pages below them are on their way into the processor's cache
    /// together. The last root to be opened is the first to be followed down. That is the oldest run's, which is the
    /// largest and so sets the best horizon. Runs of one page wait for that.
    fn enter(
        &mut self,
        store: &impl Store,
        directory: &Rc<Directory>,
        queries: &[Query],
        is_wanted: impl Fn(&Run) -> bool,
    ) {
        for (at, run) in directory.runs.iter().enumerate().filter(|(_, run)| is_wanted(run)) {
            for query in (0..queries.len()).filter(|query| run.may_hold(&queries[*query])) {
                self.bounds.push(Ticket::new(lower_bound::least(&self.target), 0));
                let steps = self.bounds.len() - 1..self.bounds.len();
                self.offers.push(Offer { search: self.searches.len(), level: 0, steps });
                if let Some(page) = run.sole_page() {
                    Reader::new(store, &directory.schema, run).prefetch(page);
                    self.queue_nearest_step(self.offers.len() - 1);
                } else {
                    self.queue.push(Distance::default(), Item::Root(self.offers.len() as u32 - 1));
                }
                self.searches.push(Search { directory: directory.clone(), run: at, query, abandoned: false });
            }
        }
        self.descents.resize_with(self.descents.len().max(self.searches.len()), Descent::default);
    }

    fn queue_nearest_step(&mut self, offer: usize) {
        let steps = &mut self.bounds[self.offers[offer].steps.clone()];
        let Some(least) = steps.iter().copied().min() else { return };
        steps.swap(0, steps.iter().position(|ticket| *ticket == least).unwrap_or_default());
        self.queue.push(least.distance(), Item::Offer(offer as u32));
    }

    /// The nearest row not yet returned. `measure` gives the distance of a row's key, and is called with no page
    /// locked.
    pub fn next<S: Store>(
        &mut self,
        index: Index<S>,
        queries: &[Query],
        mut measure: impl FnMut(Row) -> Distance,
    ) -> Result<Option<(Row<'_>, Distance)>> {
        while let Some((distance, item)) = self.queue.pop() {
            let (search, outcome) = match item {
                Item::Row(at) => {
                    self.free_rows.push(at);
                    if !self.returned.admit(self.rows.get(at as usize).address()) {
                        continue;
                    }
                    (self.last, self.returned_rows) = (distance, self.returned_rows + 1);
                    let payload = self.payloads.get(at as usize).map_or(&[][..], Vec::as_slice);
                    return Ok(Some((Row(self.rows.get(at as usize).0, payload), distance)));
                }
                Item::Remainder(at) => {
                    let remainder = self.remainders[at as usize];
                    (remainder.search, self.take_ring(index.store, &Query::ALL, remainder, None).map(drop))
                }
                Item::Outskirts(at) => {
                    let opening = self.outskirts[at as usize];
                    (opening.search, self.open_node(index.store, queries, opening, &mut measure))
                }
                Item::Root(offer) | Item::Offer(offer) => {
                    let Offer { search, level, ref mut steps } = self.offers[offer as usize];
                    let step = self.bounds[steps.start].number() as usize;
                    steps.start += 1;
                    self.queue_nearest_step(offer as usize);
                    (search, self.step(index.store, queries, search, (level, step), &mut measure))
                }
            };
            if let Err(error) = outcome {
                let Search { directory, run, .. } = &self.searches[search];
                let directory = index.recover(&directory.runs[*run], error)?;
                self.follow_merges(index.store, &directory, queries);
            }
            index.store.breathe()?;
            self.queue_rows(&mut measure);
        }
        Ok(None)
    }

    /// Gives up the runs that are gone for those that took their rows.
    fn follow_merges(&mut self, store: &impl Store, directory: &Rc<Directory>, queries: &[Query]) {
        let mut kept = Vec::new();
        for search in &mut self.searches {
            let id = search.directory.runs[search.run].id;
            search.abandoned |= !directory.has_run(id);
            kept.push(id);
        }
        self.returned.start_filtering();
        let newest_epoch = self.newest_epoch;
        self.enter(store, directory, queries, |run| run.epochs.first < newest_epoch && !kept.contains(&run.id));
    }

    fn queue_rows(&mut self, measure: &mut impl FnMut(Row) -> Distance) {
        for row in self.unmeasured.iter() {
            // A merged run brings back rows that are behind the scan: returned before, or too new to be seen.
            let distance = measure(row).max(self.last);
            let at = self.free_rows.pop().unwrap_or(self.rows.len() as u32);
            self.rows.put(at as usize, row);
            if self.payloads.len() <= at as usize && !row.payload().is_empty() {
                self.payloads.resize_with(at as usize + 1, Vec::new);
            }
            if let Some(payload) = self.payloads.get_mut(at as usize) {
                row.payload().clone_into(payload);
            }
            self.horizon.note(distance);
            self.queue.push(distance, Item::Row(at));
        }
        self.unmeasured.clear();
    }

    /// How many rows to take from a page at first.
    fn wanted_rows(&self) -> usize {
        self.expected_rows.max(self.returned_rows).min(MAX_ROWS)
    }

    fn step<S: Store>(
        &mut self,
        store: &S,
        queries: &[Query],
        number: usize,
        at: (usize, usize),
        measure: &mut impl FnMut(Row) -> Distance,
    ) -> Result<()> {
        let (wanted, search, descent) = (self.wanted_rows(), &self.searches[number], &mut self.descents[number]);
        let (run, query) = (&search.directory.runs[search.run], &queries[search.query]);
        let reader = Reader::for_search(store, &search.directory.schema, run);
        let horizon = self.horizon.get().filter(|_| self.returned_rows < self.expected_rows);
        let whole = |page| Remainder { search: number, page, left: Slots::first(MAX_ROWS), wanted };
        match run.body {
            _ if search.abandoned => return Ok(()),
            Body::Buffer { .. } => return self.take_ring(store, query, whole(0), horizon).map(drop),
            Body::Tree { tree, .. } if at.0 == 0 => descent.start(&reader, tree),
            Body::Tree { .. } if descent.is_moot(at.0) => return Ok(()),
            Body::Tree { .. } => {}
        }
        let Some(link) = descent.take(&reader, at)? else { return Ok(()) };
        if !link.is_tile() {
            return self.open_node(store, queries, Opening { search: number, from: at, offered: None }, measure);
        }
        if self.take_ring(store, query, whole(link.page()), horizon)? {
            return Ok(());
        }
        let (Search { directory, run, .. }, descent) = (&self.searches[number], &mut self.descents[number]);
        descent.rent += 1;
        descent.buy_with_rent(&Reader::for_search(store, &directory.schema, &directory.runs[*run]), query, at.0)
    }

    /// Offers the children in a node's ring, or those outside it.
    fn open_node<S: Store>(
        &mut self,
        store: &S,
        queries: &[Query],
        opening: Opening,
        measure: &mut impl FnMut(Row) -> Distance,
    ) -> Result<()> {
        let Search { directory, run, query, abandoned: false } = &self.searches[opening.search] else { return Ok(()) };
        let (reader, query) = (Reader::for_search(store, &directory.schema, &directory.runs[*run]), &queries[*query]);
        let (wanted, descent) = (self.wanted_rows(), &mut self.descents[opening.search]);
        let (level, first, fenced_axis) = (descent.open, self.bounds.len(), reader.schema.segment_axis());
        let bound = |node: &Node, steps: &[Step]| {
            lower_bound::of_steps(&self.target, node, steps, fenced_axis, &mut self.bounds);
            // A bound lies a little below its rows, so tiles of one key would all be read before any row left.
            let ties = (first + 1..self.bounds.len())
                .filter(|at| self.bounds[*at].distance() == self.bounds[at - 1].distance());
            for at in ties {
                let child = usize::from(steps[at - first].colour);
                if let Some(key) = lower_bound::sole_key(&self.target, reader.schema, node, child) {
                    self.unmeasured.push_parts(&key.coordinates, key.tags, (at - first) as u64);
                }
            }
        };
        let among = |node: &Node| match opening.offered {
            Some(offered) => node.all().without(&offered),
            None => ring::in_node(&self.target, node, wanted).map_or(node.all(), |(near, beyond)| {
                self.queue.push(beyond, Item::Outskirts(self.outskirts.len() as u32));
                self.outskirts.push(Opening { offered: Some(near), ..opening });
                near
            }),
        };
        descent.open(&reader, query, opening.from, among, bound)?;
        for row in self.unmeasured.iter() {
            self.bounds[first + row.address() as usize] = Ticket::new(measure(row), row.address());
        }
        self.unmeasured.clear();
        descent.buy_with_rent(&reader, query, level)?;
        if let Some(nearest) = self.bounds[first..].iter().min() {
            reader.prefetch(descent.levels[level].steps[nearest.number() as usize].link.page());
        }
        self.offers.push(Offer { search: opening.search, level, steps: first..self.bounds.len() });
        self.queue_nearest_step(self.offers.len() - 1);
        Ok(())
    }

    /// Takes the next ring of a page's rows. Returns whether it had any rows left.
    fn take_ring<S: Store>(
        &mut self,
        store: &S,
        query: &Query,
        remainder: Remainder,
        horizon: Option<Distance>,
    ) -> Result<bool> {
        let Search { directory, run, abandoned: false, .. } = &self.searches[remainder.search] else {
            return Ok(false);
        };
        let (run, Remainder { left, wanted, .. }) = (&directory.runs[*run], remainder);
        let reader = Reader::for_search(store, &directory.schema, run);
        let (left, (taken, beyond)) = match run.body {
            Body::Buffer { .. } => reader.buffer(|buffer| {
                let left = buffer.select(query).and(&left);
                let ring = ring::in_buffer(&self.target, buffer, left, wanted, horizon);
                buffer.unpack(&ring.0, &mut self.unmeasured);
                (left, ring)
            }),
            Body::Tree { .. } => reader.tile(remainder.page, |tile| {
                let left = tile.select_among(left, query);
                let ring = ring::in_tile(&self.target, tile, left, wanted, horizon);
                tile.unpack(&ring.0, &mut self.unmeasured);
                (left, ring)
            }),
        }?;
        if let Some(distance) = beyond {
            self.queue.push(distance, Item::Remainder(self.remainders.len() as u32));
            self.remainders.push(Remainder { left: left.without(&taken), wanted: RING_GROWTH * wanted, ..remainder });
        }
        Ok(!left.is_empty())
    }
}
