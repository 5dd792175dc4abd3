//! What the tree needs from its host: pages, a few locks and temporary files.
//!
//! The extension implements [`Store`] on PostgreSQL's buffers and WAL, and the tests implement it in memory.

use crate::Result;
use crate::model::Schema;

/// The bytes of a block that belong to the tree: 8 kB less PostgreSQL's page header.
pub const PAGE_SIZE: usize = 8168;

/// The bytes at the start of a page that change when it is extended.
pub const FRONT_SIZE: usize = 6;

/// The tree's part of a block.
pub type Page = [u8; PAGE_SIZE];

/// A lock that is held for the length of one job, and that the host frees if its holder dies.
pub type JobLock = u8;

/// Whether a page's checksum has been compared since the page came from disk.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Checksum {
    /// It has, so a search need not compare it again.
    Passed,
    /// It has not.
    Unchecked,
}

/// What a build is doing, for the host's progress report.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Phase {
    /// Taking in rows. It is reported when it ends.
    Scanning,
    /// Dealing rows that do not fit in memory into parts that do.
    Partitioning,
    /// Sorting, and writing tiles, nodes and lists.
    Packing,
    /// Marking where rows meet, in an index that keeps pairs.
    FindingContacts,
}

/// What the page format can count. Only tests lower these, to reach them with small tables.
#[derive(Clone, Copy, Debug)]
pub struct Limits {
    /// The rows of one tree.
    pub rows: u32,
    /// The bytes of the directory that lie on the metapage. The rest goes on further pages.
    pub metapage_bytes: usize,
    /// Those further pages. The format's four megabytes list tens of thousands of runs.
    pub annex_pages: u32,
}

impl Limits {
    /// Those of the format.
    pub const FORMAT: Limits = Limits { rows: u32::MAX, metapage_bytes: PAGE_SIZE, annex_pages: 512 };

    /// The most rows that a run is given.
    pub(crate) fn rows_a_run(self, schema: &Schema, pairs: bool) -> u32 {
        /// The marks of a run are one tree, and there are fewer than this many for each row.
        const MARKS_A_ROW: u32 = 32;
        /// A row with a payload can fill a tile, and a run has half as many page numbers as a tree has rows.
        const PAGES_SPARED: u32 = 4;
        self.rows
            / if pairs {
                MARKS_A_ROW
            } else if schema.has_payload {
                PAGES_SPARED
            } else {
                1
            }
    }
}

/// A file of numbered blocks, which several processes may use at once.
pub trait Store {
    /// The host's temporary file.
    type Temp: Temp;

    /// Lends a page under a shared lock. If `visit` succeeds, the page has passed its checksum.
    fn read<T>(&self, block: u32, visit: impl FnOnce(&Page, Checksum) -> Result<T>) -> Result<T>;

    /// Says that a block will probably be read soon.
    fn prefetch(&self, _block: u32) {}

    /// Lends a page under an exclusive lock. Only the metapage's editor may use the store meanwhile.
    fn update<T>(&self, block: u32, edit: impl FnOnce(&mut dyn LockedPage, Checksum) -> Result<T>) -> Result<T>;

    /// Like [`Self::update`], but returns nothing if it would have to queue for the page.
    fn try_update<T>(
        &self,
        block: u32,
        edit: impl FnOnce(&mut dyn LockedPage, Checksum) -> Result<T>,
    ) -> Result<Option<T>>;

    /// Replaces a page, atomically and durably. The bytes past `used` become zero.
    fn write(&self, block: u32, used: &[u8]) -> Result<()>;

    /// How many blocks the file has.
    fn blocks(&self) -> Result<u32>;

    /// Adds zeroed blocks until there are at least this many.
    fn grow(&self, blocks: u32) -> Result<()>;

    /// Waits for a job lock, and takes it.
    fn lock(&self, lock: JobLock);
    /// Takes a job lock if nobody else holds it, and says whether it did.
    fn try_lock(&self, lock: JobLock) -> bool;
    /// Frees a job lock that the caller holds.
    fn unlock(&self, lock: JobLock);

    /// Makes an empty temporary file.
    fn temp(&self) -> Result<Self::Temp>;

    /// Called every few milliseconds of long work, with no page locked, so that the host can cancel it.
    fn breathe(&self) -> Result<()>;

    /// Says that a build is in a phase, and has just done this many more of its rows.
    fn report(&self, _phase: Phase, _rows: usize) {}

    /// How much a run and the metapage may hold.
    fn limits(&self) -> Limits {
        Limits::FORMAT
    }

    /// Names each step after which a crash must be harmless, for tests to crash there.
    fn reached(&self, _step: &'static str) -> Result<()> {
        Ok(())
    }
}

/// A page that [`Store::update`] has lent for a change.
pub trait LockedPage {
    /// The page as it is now.
    fn bytes(&self) -> &Page;

    /// Applies every `(offset, bytes)` or none, durably. The bytes past `used` become zero.
    fn patch(&mut self, patches: &[(usize, &[u8])], used: usize) -> Result<()>;

    /// Replaces the first few bytes, at most [`FRONT_SIZE`], and adds `more` at `used`. The host may put off making
    /// this durable until the next `patch` or `secure`. A crash must then undo it whole, with every later extension.
    fn extend(&mut self, front: &[u8], used: usize, more: &[u8]) -> Result<()> {
        self.patch(&[(0, front), (used, more)], used + more.len())
    }

    /// Makes durable what [`Self::extend`] has put off.
    fn secure(&mut self) -> Result<()> {
        Ok(())
    }
}

/// A file that is written once, and then only read.
pub trait Temp {
    /// Adds bytes at the end.
    fn write(&mut self, bytes: &[u8]) -> Result<()>;
    /// Goes to a byte, to read from there.
    fn seek(&mut self, offset: u64) -> Result<()>;
    /// Fills all of `bytes`.
    fn read(&mut self, bytes: &mut [u8]) -> Result<()>;
    /// Deletes the file. The host cleans up after one that is dropped instead.
    fn close(self);
}
