//! Gathers the rows of a new tree, in memory while they fit.

use super::chunk::{self, Keys};
use super::partition;
use super::pile::Pile;
use super::plan::Plan;
use super::writer::Writer;
use crate::format::directory::Tree;
use crate::format::node::Child;
use crate::model::{Address, Key, Row, Rows, Schema};
use crate::store::{Store, Temp};
use crate::{Error, Result};

pub struct Collector<T> {
    rows: Rows,
    count: u32,
    /// The coordinates of the first row.
    first: Vec<u64>,
    pile: Option<Pile<T>>,
    plan: Plan,
    chunk_rows: u32,
}

impl<T: Temp> Collector<T> {
    /// Building the tree will take about `memory` bytes at most.
    pub fn new(schema: &Schema, memory: usize) -> Self {
        Collector::with_plan(Plan::new(schema, memory))
    }

    pub(super) fn with_plan(plan: Plan) -> Self {
        Collector {
            rows: Rows::new(plan.axes()),
            count: 0,
            first: Vec::new(),
            pile: None,
            chunk_rows: plan.chunk_rows(),
            plan,
        }
    }

    pub fn len(&self) -> u32 {
        self.count
    }

    pub fn is_empty(&self) -> bool {
        self.count == 0
    }

    #[inline]
    pub fn push(&mut self, store: &impl Store<Temp = T>, key: &Key, address: Address) -> Result<()> {
        self.rows.push_parts(&key.coordinates, key.tags, address);
        self.pushed(store)
    }

    #[inline]
    pub(crate) fn push_row(&mut self, store: &impl Store<Temp = T>, row: Row) -> Result<()> {
        self.rows.push(row);
        self.pushed(store)
    }

    #[inline]
    fn pushed(&mut self, store: &impl Store<Temp = T>) -> Result<()> {
        const BATCH_WORDS: usize = 1 << 14;
        self.count = self.count.checked_add(1).ok_or(Error::Limit("rows in a run"))?;
        let newest = self.rows.words.len() - self.rows.stride();
        let row = Row(&self.rows.words[newest..]);
        if self.count == 1 {
            self.first = row.coordinates().to_vec();
        }
        if self.plan.admit(row, &self.first) {
            self.chunk_rows = self.plan.chunk_rows();
        }
        let is_full = if self.pile.is_some() { newest >= BATCH_WORDS } else { self.count > self.chunk_rows };
        if is_full { self.spill(store) } else { Ok(()) }
    }

    fn spill(&mut self, store: &impl Store<Temp = T>) -> Result<()> {
        let pile = match &mut self.pile {
            Some(pile) => pile,
            none => none.insert(Pile::new(store)?),
        };
        for words in self.rows.words.chunks(1 << 12) {
            pile.push(words)?;
            store.breathe()?;
        }
        self.rows.clear();
        self.rows.words.shrink_to(1 << 15);
        Ok(())
    }

    /// Writes the tree, and returns it with a summary of its rows. There is none if there are no rows.
    pub(crate) fn write<S: Store<Temp = T>>(mut self, writer: &mut Writer<S>) -> Result<Option<(Tree, Child)>> {
        if self.pile.is_some() {
            self.spill(writer.store)?;
        }
        let mut keys = Keys::Catalogs(None);
        let mut tops = match self.pile {
            Some(pile) => partition::build(pile, &self.plan, 1, writer, &mut keys)?,
            None if self.rows.is_empty() => return Ok(None),
            None => chunk::build(&self.rows, &self.plan, 1, writer, &mut keys)?,
        };
        let root = tops.remove(0);
        Ok(Some((Tree { root: root.child.link, catalogs: keys.first_catalog() }, root.child)))
    }
}
