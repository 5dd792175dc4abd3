//! An ordered scan: the best-first search of every run at once, from one queue.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::Range;
use std::rc::Rc;

use super::address_set::Returned;
use super::descent::{Descent, Step};
use super::lower_bound::{self, RING_ROWS};
use crate::format::directory::{Body, Directory, Run};
use crate::format::node::Node;
use crate::format::page::Kind;
use crate::format::tile::{Slots, Tile};
use crate::model::{Distance, Query, Row, Rows, Target};
use crate::reader::Reader;
use crate::store::Store;
use crate::{Index, Result};

/// At equal distances the variants come in this order, so that a row never waits for a page.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Item {
    Row(u32),
    Remainder(u32),
    /// The nearest step that a level still offers. The newest level first, which keeps a search among equals going down.
    Step(Reverse<u32>),
}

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

/// A copy of a tile whose farther rows have not been measured yet.
struct Remainder {
    body: Vec<u8>,
    left: Slots,
    round: u32,
}

/// Values by number, with the numbers of freed ones given out again.
struct Pool<T> {
    values: Vec<T>,
    free: Vec<u32>,
}

impl<T> Pool<T> {
    const fn new() -> Self {
        Pool { values: Vec::new(), free: Vec::new() }
    }

    fn take(&mut self, make: impl FnOnce() -> T) -> u32 {
        self.free.pop().unwrap_or_else(|| {
            self.values.push(make());
            self.values.len() as u32 - 1
        })
    }
}

pub struct Nearest {
    target: Target,
    queue: BinaryHeap<Reverse<(Distance, Item)>>,
    searches: Vec<Search>,
    descents: Vec<Descent>,
    offers: Vec<Offer>,
    bounds: Vec<(Distance, u32)>,
    remainders: Pool<Remainder>,
    /// The queued rows. `free_rows` lists the places of those that have left.
    rows: Rows,
    free_rows: Vec<u32>,
    unmeasured: Rows,
    returned: Returned,
    last: Distance,
    newest_epoch: u64,
    vacuums: u64,
}

impl Nearest {
    pub fn new(axes: usize) -> Nearest {
        Nearest {
            target: Target::Unbounded,
            queue: BinaryHeap::new(),
            searches: Vec::new(),
            descents: Vec::new(),
            offers: Vec::new(),
            bounds: Vec::new(),
            remainders: Pool::new(),
            rows: Rows::new(axes),
            free_rows: Vec::new(),
            unmeasured: Rows::new(axes),
            returned: Returned::default(),
            last: Distance::default(),
            newest_epoch: 0,
            vacuums: 0,
        }
    }

    pub fn start<S: Store>(&mut self, index: Index<S>, queries: &[Query], target: Target) -> Result<()> {
        let directory = index.directory()?;
        (self.target, self.last) = (target, Distance::default());
        (self.newest_epoch, self.vacuums) = (directory.next_run, directory.vacuums);
        self.queue.clear();
        self.searches.clear();
        self.offers.clear();
        self.bounds.clear();
        self.rows.clear();
        self.free_rows.clear();
        self.remainders.free.clear();
        self.remainders.free.extend(0..self.remainders.values.len() as u32);
        self.returned.reset(queries.len() > 1);
        self.enter(&directory, queries, |_| true);
        Ok(())
    }

    /// The value of [`Index::vacuums`] when the scan started.
    pub fn vacuums(&self) -> u64 {
        self.vacuums
    }

    fn enter(&mut self, directory: &Rc<Directory>, queries: &[Query], is_wanted: impl Fn(&Run) -> bool) {
        for (at, run) in directory.runs.iter().enumerate().filter(|(_, run)| is_wanted(run)) {
            for query in (0..queries.len()).filter(|query| run.may_hold(&queries[*query])) {
                self.bounds.push((Distance::default(), 0));
                self.offer(self.searches.len(), 0, self.bounds.len() - 1);
                self.searches.push(Search { directory: directory.clone(), run: at, query, abandoned: false });
            }
        }
        self.descents.resize_with(self.descents.len().max(self.searches.len()), Descent::default);
    }

    /// Queues a level, whose steps are the bounds from `first` on.
    fn offer(&mut self, search: usize, level: usize, first: usize) {
        self.offers.push(Offer { search, level, steps: first..self.bounds.len() });
        self.queue_nearest_step(self.offers.len() - 1);
    }

    fn queue_nearest_step(&mut self, offer: usize) {
        let steps = &mut self.bounds[self.offers[offer].steps.clone()];
        if let Some((nearest, _)) = steps.iter().enumerate().min_by_key(|(_, (distance, _))| *distance) {
            steps.swap(0, nearest);
            self.queue.push(Reverse((steps[0].0, Item::Step(Reverse(offer as u32)))));
        }
    }

    /// Whether the next row is known already.
    pub fn has_row_ready(&self) -> bool {
        matches!(self.queue.peek(), Some(Reverse((_, Item::Row(_)))))
    }

    /// The nearest row not yet returned. `measure` gives the distance of a row's key, and is called with no page locked.
    pub fn next<S: Store>(
        &mut self,
        index: Index<S>,
        queries: &[Query],
        mut measure: impl FnMut(Row) -> Distance,
    ) -> Result<Option<(Row<'_>, Distance)>> {
        while let Some(Reverse((distance, item))) = self.queue.pop() {
            match item {
                Item::Row(at) => {
                    self.free_rows.push(at);
                    if self.returned.admit(self.rows.get(at as usize).address()) {
                        self.last = distance;
                        return Ok(Some((self.rows.get(at as usize), distance)));
                    }
                }
                Item::Remainder(at) => self.widen(at)?,
                Item::Step(Reverse(offer)) => {
                    let Offer { search, level, ref mut steps } = self.offers[offer as usize];
                    let step = self.bounds[steps.start].1 as usize;
                    steps.start += 1;
                    self.queue_nearest_step(offer as usize);
                    if let Err(error) = self.step(index.store, queries, search, (level, step), &mut measure) {
                        let Search { directory, run, .. } = &self.searches[search];
                        let directory = index.recover(&directory.runs[*run], error)?;
                        self.follow_merges(&directory, queries);
                    }
                    index.store.breathe()?;
                }
            }
            self.queue_rows(&mut measure);
        }
        Ok(None)
    }

    /// Gives up the runs that are gone for those that took their rows.
    fn follow_merges(&mut self, directory: &Rc<Directory>, queries: &[Query]) {
        let mut kept = Vec::new();
        for search in &mut self.searches {
            let id = search.directory.runs[search.run].id;
            search.abandoned |= !directory.has_run(id);
            kept.push(id);
        }
        self.returned.start_filtering();
        let newest_epoch = self.newest_epoch;
        self.enter(directory, queries, |run| run.epochs.first < newest_epoch && !kept.contains(&run.id));
    }

    fn queue_rows(&mut self, measure: &mut impl FnMut(Row) -> Distance) {
        for row in self.unmeasured.iter() {
            // A merged run brings back rows that are behind the scan: returned before, or too new to be seen.
            let distance = measure(row).max(self.last);
            let at = self.free_rows.pop().unwrap_or(self.rows.len() as u32);
            self.rows.put(at as usize, row);
            self.queue.push(Reverse((distance, Item::Row(at))));
        }
        self.unmeasured.clear();
    }

    fn step<S: Store>(
        &mut self,
        store: &S,
        queries: &[Query],
        number: usize,
        at: (usize, usize),
        measure: &mut impl FnMut(Row) -> Distance,
    ) -> Result<()> {
        let (search, descent) = (&self.searches[number], &mut self.descents[number]);
        let (run, query) = (&search.directory.runs[search.run], &queries[search.query]);
        let reader = Reader::new(store, &search.directory.schema, run);
        match run.body {
            _ if search.abandoned => return Ok(()),
            Body::Buffer { .. } => return reader.buffer(|page| page.unpack(&page.select(query), &mut self.unmeasured)),
            Body::Tree { tree, .. } if at.0 == 0 => descent.start(&reader, tree),
            Body::Tree { .. } if descent.is_moot(at.0) => return Ok(()),
            Body::Tree { .. } => {}
        }
        let Some(link) = descent.take(&reader, at)? else { return Ok(()) };
        if !link.is_tile() {
            let (level, first, fenced_axis) = (descent.open, self.bounds.len(), reader.schema.segment_axis());
            let bound = |node: &Node, steps: &[Step]| {
                lower_bound::of_steps(&self.target, node, steps, fenced_axis, &mut self.bounds);
                // A bound lies a little below its rows, so tiles of one key would all be read before any row left.
                let ties = (first + 1..self.bounds.len()).filter(|at| self.bounds[*at].0 == self.bounds[at - 1].0);
                for at in ties {
                    let child = usize::from(steps[at - first].colour);
                    if let Some(key) = lower_bound::sole_key(&self.target, reader.schema, node, child) {
                        self.unmeasured.push_parts(&key.coordinates, key.tags, at as u64);
                    }
                }
            };
            descent.open(&reader, query, at, bound)?;
            self.unmeasured.iter().for_each(|row| self.bounds[row.address() as usize].0 = measure(row));
            self.unmeasured.clear();
            descent.buy_with_rent(&reader, query, level)?;
            self.offer(number, level, first);
            return Ok(());
        }
        let remainder = reader.page(link.page(), Kind::Tile, |body| {
            let tile = Tile::open(body, reader.axes())?;
            let left = tile.select(query);
            descent.rent += u32::from(left.is_empty());
            if left.len() <= RING_ROWS {
                tile.unpack(&left, &mut self.unmeasured);
                return Ok(None);
            }
            let at = self.remainders.take(|| Remainder { body: Vec::new(), left, round: 0 });
            let remainder = &mut self.remainders.values[at as usize];
            body.clone_into(&mut remainder.body);
            (remainder.left, remainder.round) = (left, 0);
            Ok(Some(at))
        })?;
        match remainder {
            Some(at) => self.widen(at),
            None => descent.buy_with_rent(&reader, query, at.0),
        }
    }

    /// Takes the next ring of rows from a tile, since most of a tile is never reached.
    fn widen(&mut self, at: u32) -> Result<()> {
        let remainder = &mut self.remainders.values[at as usize];
        let tile = Tile::open(&remainder.body, self.rows.axes())?;
        let mut within = Query::ALL;
        let beyond = lower_bound::ring(&self.target, &tile, remainder.round, &mut within);
        let taken = if beyond.is_some() { tile.select_among(remainder.left, &within) } else { remainder.left };
        tile.unpack(&taken, &mut self.unmeasured);
        (remainder.left, remainder.round) = (remainder.left.without(&taken), remainder.round + 1);
        match beyond.filter(|_| !remainder.left.is_empty()) {
            Some(distance) => self.queue.push(Reverse((distance, Item::Remainder(at)))),
            None => self.remainders.free.push(at),
        }
        Ok(())
    }
}
