//! The metapage: the index's runs, the blocks that each owns, and the jobs that are writing new ones.
//!
//! Decoded, it is a [`Directory`], which [`crate::index`] caches and edits. bincode stores fields and variants by their
//! order, so the order in the types here is part of the format.

use std::ops::Range;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use smallvec::SmallVec;
use zerocopy::little_endian::{U32, U64};
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout};

use super::node::Link;
use super::node_copies::NodeCopies;
use super::page::{self, HEADER_SIZE, Kind, Stamp};
use super::short_list;
use crate::error::ensure;
use crate::model::{Axis, Query, Schema};
use crate::store::{Checksum, JobLock, Page};
use crate::{Error, Result};

/// The format of new indexes. An index keeps the format that it was made in, unless it needs an annex.
pub const FORMAT_VERSION: u32 = 2;
/// Its schema is its axes alone, and none is a tail.
pub const FIRST_FORMAT: u32 = 1;
pub const META_BLOCK: u32 = 0;
pub const META_STAMP: Stamp = Stamp { run: 0, number: 0, kind: Kind::Meta };

const MAGIC: u32 = u32::from_le_bytes(*b"QHGT");

/// The start of the metapage's body. These three keep their places in every format.
#[derive(FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
struct Prefix {
    magic: U32,
    format: U32,
    revision: U64,
}

impl Prefix {
    #[inline]
    fn of(page: &Page) -> &Prefix {
        Prefix::ref_from_prefix(&page[HEADER_SIZE..]).expect("a page is longer than a prefix").0
    }
}

/// A run records its bounds on this many leading axes, if they are not tails.
pub const BOUNDED_AXES: usize = 3;

#[derive(Clone, Debug, PartialEq)]
pub struct Directory {
    pub format: u32,
    /// Goes up with every change, so that a reader can keep its decoded copy.
    pub revision: u64,
    pub schema: Schema,
    /// Oldest first.
    pub runs: Vec<Run>,
    pub jobs: Vec<Job>,
    pub next_run: u64,
    /// Goes up whenever VACUUM has removed addresses, before the table may reuse them.
    pub vacuums: u64,
    pub annex: Option<Annex>,
}

/// Further pages that list the oldest runs, when the metapage has no room for all.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Annex {
    /// The run number that its pages are stamped with.
    pub id: u64,
    /// How many runs it lists.
    pub runs: usize,
    pub extent: Extent,
}

/// Which rows a run holds: those that arrived in the buffers with these run numbers. Merges join neighbours only.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Epochs {
    pub first: u64,
    pub last: u64,
}

impl Epochs {
    pub const ALL: Epochs = Epochs { first: 0, last: u64::MAX };

    pub fn holds(self, other: Epochs) -> bool {
        self.first <= other.first && other.last <= self.last
    }
}

/// Blocks that follow one another in the file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Extent {
    pub start: u32,
    pub length: u32,
}

impl Extent {
    pub fn end(self) -> u32 {
        self.start + self.length
    }
}

/// Some of the index's rows, as a buffer or a tree, with the blocks that hold them.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Run {
    pub id: u64,
    pub epochs: Epochs,
    /// Dead rows included. A buffer counts as full.
    pub rows: u32,
    pub dead: u32,
    /// The blocks of its pages, in order. Writers decode and copy the list of runs often, so a run seldom allocates.
    #[serde(deserialize_with = "short_list::decode")]
    pub extents: SmallVec<[Extent; 2]>,
    pub body: Body,
    #[serde(skip)]
    pub node_copies: NodeCopies,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Body {
    /// One page, which takes rows while it is open.
    Buffer { open: bool },
    Tree {
        tree: Tree,
        #[serde(deserialize_with = "short_list::decode")]
        bounds: SmallVec<[[u64; 2]; BOUNDED_AXES]>,
        contacts: Option<Contacts>,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Tree {
    pub root: Link,
    /// The top page of the first lane's catalog. The other lanes' follow it.
    pub catalogs: Option<u32>,
}

/// Where a run's rows meet others of this run and of older runs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Contacts {
    pub marks: Option<Tree>,
    /// Some rows are marked by their stretches, so a query must also try the window's corner and its crossings.
    pub has_stretches: bool,
}

/// A claim on some runs, and on the blocks of their successor. It lapses when its lock is free.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Job {
    pub lock: JobLock,
    pub epochs: Epochs,
    pub extents: Vec<Extent>,
}

pub fn total_length(extents: &[Extent]) -> u32 {
    extents.iter().map(|extent| extent.length).sum()
}

/// The block of a page.
#[inline]
pub fn block_in(extents: &[Extent], page: u32) -> Option<u32> {
    let mut rest = page;
    for extent in extents {
        if rest < extent.length {
            return Some(extent.start + rest);
        }
        rest -= extent.length;
    }
    None
}

impl Run {
    pub fn new(id: u64, epochs: Epochs, rows: u32, extents: Vec<Extent>, body: Body) -> Run {
        Run { id, epochs, rows, dead: 0, extents: extents.into(), body, node_copies: NodeCopies::default() }
    }

    pub fn pages(&self) -> u32 {
        total_length(&self.extents)
    }

    pub fn live(&self) -> u32 {
        self.rows.saturating_sub(self.dead)
    }

    /// Notes what VACUUM has found. It has lowered the nodes' counts too, so the copies are out of date.
    pub fn set_dead(&mut self, dead: u32) {
        (self.dead, self.node_copies) = (dead, NodeCopies::default());
    }

    pub fn is_open(&self) -> bool {
        matches!(self.body, Body::Buffer { open: true })
    }

    /// The page that holds all its rows, if one does.
    #[inline]
    pub fn sole_page(&self) -> Option<u32> {
        match self.body {
            Body::Buffer { .. } => Some(0),
            Body::Tree { tree, .. } => tree.root.is_tile().then(|| tree.root.page()),
        }
    }

    pub fn contacts(&self) -> Option<Contacts> {
        if let Body::Tree { contacts, .. } = self.body { contacts } else { None }
    }

    /// False if the run's bounds rule the query out.
    #[inline]
    pub fn may_hold(&self, query: &Query) -> bool {
        let Body::Tree { bounds, .. } = &self.body else { return true };
        let axes = bounds.iter().zip(query.spans.chunks(2));
        axes.flat_map(|(bounds, spans)| spans.iter().map(move |span| (bounds, span)))
            .all(|([least, greatest], span)| *least <= span.max && span.min <= *greatest)
    }
}

fn bincode_config() -> impl bincode::config::Config {
    // The limit counts decoded bytes. It keeps a damaged list from growing without end.
    bincode::config::standard().with_limit::<{ 1 << 22 }>()
}

pub fn write(body: &mut Vec<u8>, fields: impl Serialize) {
    bincode::serde::encode_into_std_write(fields, body, bincode_config()).expect("plain fields go into a vector");
}

/// Decodes the fields at the start of `bytes`, and moves past them.
pub fn read<T: DeserializeOwned>(bytes: &mut &[u8]) -> Result<T> {
    let decoded = bincode::serde::decode_from_slice(bytes, bincode_config());
    let (fields, length) = decoded.map_err(|_| Error::flaw("its list of runs cannot be read"))?;
    *bytes = &bytes[length..];
    Ok(fields)
}

impl Directory {
    pub fn new(schema: Schema) -> Directory {
        Directory {
            format: FORMAT_VERSION,
            revision: 0,
            schema,
            runs: Vec::new(),
            jobs: Vec::new(),
            next_run: 1,
            vacuums: 0,
            annex: None,
        }
    }

    #[inline]
    fn prefix(&self) -> Prefix {
        Prefix { magic: MAGIC.into(), format: self.format.into(), revision: self.revision.into() }
    }

    /// The body of the metapage. It may be too long for one.
    pub fn encode(&self) -> Vec<u8> {
        let mut body = Vec::with_capacity(2048);
        body.extend_from_slice(self.prefix().as_bytes());
        let Schema { axes, has_payload, encodings, leading_keys } = &self.schema;
        let own_runs = &self.runs[self.annex.map_or(0, |annex| annex.runs)..];
        write(&mut body, (axes, own_runs, &self.jobs, self.next_run, self.vacuums));
        if self.format != FIRST_FORMAT {
            write(&mut body, (has_payload, encodings, leading_keys));
        }
        self.annex.into_iter().for_each(|annex| write(&mut body, annex));
        body
    }

    /// The pages that it takes.
    pub fn pages(&self) -> u32 {
        1 + self.annex.map_or(0, |annex| annex.extent.length)
    }

    /// Whether `page` still holds this directory.
    #[inline]
    pub fn is_current(&self, page: &Page) -> bool {
        Prefix::of(page).as_bytes() == self.prefix().as_bytes()
    }

    /// `read_annex` gives the runs that an annex lists.
    pub fn decode(page: &Page, read_annex: impl FnOnce(Annex) -> Result<Vec<Run>>) -> Result<Directory> {
        let mut directory = Directory::unchecked(page)?;
        if let Some(annex) = directory.annex {
            let older = read_annex(annex)?;
            let is_named = older.len() == annex.runs && annex.id < directory.next_run;
            ensure(is_named, "its annex is not the one that it names")?;
            directory.runs.splice(..0, older);
        }
        directory.check().map(|()| directory)
    }

    /// Returns nothing if the page does not tell all, because there is an annex.
    pub fn decode_alone(page: &Page) -> Result<Option<Directory>> {
        let directory = Directory::unchecked(page)?;
        directory.annex.is_none().then(|| directory.check().map(|()| directory)).transpose()
    }

    /// What the metapage itself says.
    fn unchecked(page: &Page) -> Result<Directory> {
        let prefix = Prefix::of(page);
        ensure(prefix.magic == MAGIC, "it is not a qheap_gist metapage")?;
        let format = prefix.format.get();
        if !(FIRST_FORMAT..=FORMAT_VERSION).contains(&format) {
            return Err(Error::UnknownFormat(format));
        }
        let body = page::open(page, META_BLOCK, META_STAMP, Checksum::Unchecked)?;
        let fields = &mut body.get(size_of::<Prefix>()..).unwrap_or_default();
        let (axes, runs, jobs, next_run, vacuums): (Vec<Axis>, Vec<Run>, _, _, _) = read(fields)?;
        let (has_payload, encodings, leading_keys) =
            if format == FIRST_FORMAT { Default::default() } else { read(fields)? };
        let schema = Schema { axes, has_payload, encodings, leading_keys };
        let annex: Option<Annex> = (format != FIRST_FORMAT && !fields.is_empty()).then(|| read(fields)).transpose()?;
        Ok(Directory { format, revision: prefix.revision.get(), schema, runs, jobs, next_run, vacuums, annex })
    }

    fn check(&self) -> Result<()> {
        let has_tails = self.schema.searched_axes() < self.schema.axes.len();
        ensure(self.schema.is_valid() && !(has_tails && self.format == FIRST_FORMAT), "its axes are invalid")?;
        ensure(self.next_run < u64::MAX / 2 && self.vacuums < u64::MAX / 2, "its counters are invalid")?;
        let mut previous = 0;
        for run in &self.runs {
            let Epochs { first, last } = run.epochs;
            ensure(previous < first && first <= last && last.max(run.id) < self.next_run, "its runs are out of order")?;
            let has_a_page = |first: &Extent| first.length > 0 || matches!(run.body, Body::Tree { .. });
            ensure(run.extents.first().is_some_and(has_a_page), "a run has no pages")?;
            let bounded = if let Body::Tree { bounds, .. } = &run.body { bounds.len() } else { 0 };
            ensure(bounded <= self.schema.searched_axes(), "a run has bounds on axes that it cannot have")?;
            previous = last;
        }
        let mut free_from = META_BLOCK + 1;
        for extent in self.used_extents() {
            let end = extent.start.checked_add(extent.length).filter(|_| extent.start >= free_from);
            free_from = end.ok_or(Error::flaw("a block has two owners"))?;
        }
        Ok(())
    }

    /// The blocks of all runs and jobs, and of the annex, in order. Every other block but the metapage is free.
    pub fn used_extents(&self) -> Vec<Extent> {
        let of_runs = self.runs.iter().flat_map(|run| &run.extents);
        let mut extents: Vec<Extent> = of_runs.chain(self.jobs.iter().flat_map(|job| &job.extents)).copied().collect();
        extents.extend(self.annex.map(|annex| annex.extent));
        extents.sort_unstable();
        extents
    }

    /// Takes over the copies that an older directory has of the runs that are as they were.
    pub fn adopt_node_copies(&mut self, older: &Directory) {
        for run in self.runs.iter_mut().filter(|run| matches!(run.body, Body::Tree { .. })) {
            let at = older.runs.partition_point(|old| old.epochs.first < run.epochs.first);
            if let Some(same) = older.runs.get(at).filter(|old| **old == *run) {
                run.node_copies = same.node_copies.clone();
            }
        }
    }

    /// Whether no older run can still gain rows. Only then can a run record where it meets them.
    pub fn is_closed_before(&self, epochs: Epochs) -> bool {
        !self.runs.iter().any(|run| run.is_open() && run.epochs.first < epochs.first)
    }

    pub fn has_run(&self, id: u64) -> bool {
        self.runs.iter().any(|run| run.id == id)
    }

    /// Where the runs are that hold these epochs.
    pub fn runs_of(&self, epochs: Epochs) -> Range<usize> {
        let start = self.runs.partition_point(|run| run.epochs.first < epochs.first);
        start..self.runs.partition_point(|run| run.epochs.last <= epochs.last).max(start)
    }

    /// The job that has claimed a run.
    pub fn claimant(&self, run: &Run) -> Option<JobLock> {
        self.jobs.iter().find(|job| job.epochs.holds(run.epochs)).map(|job| job.lock)
    }

    pub fn take_run_id(&mut self) -> u64 {
        self.next_run += 1;
        self.next_run - 1
    }
}

#[cfg(test)]
mod tests;
