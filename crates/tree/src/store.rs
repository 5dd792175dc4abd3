//! What the tree needs from its host: pages, a few locks and temporary files.

use crate::Result;

/// The bytes of a block that belong to the tree: 8 kB less PostgreSQL's page header.
pub const PAGE_SIZE: usize = 8168;

pub type Page = [u8; PAGE_SIZE];

/// A lock that is held for the length of one job, and that the host frees if its holder dies.
pub type Slot = u8;

/// Whether a page's checksum has been compared since the page came from disk.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Checksum {
    Passed,
    Unchecked,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Phase {
    /// Dealing rows that do not fit in memory into parts that do.
    Partitioning,
    /// Sorting, and writing tiles, nodes and lists.
    Packing,
    FindingContacts,
}

pub trait Store {
    type Temp: Temp;

    /// Lends a page under a shared lock. If `visit` succeeds, the page has passed its checksum.
    fn read<T>(&self, block: u32, visit: impl FnOnce(&Page, Checksum) -> Result<T>) -> Result<T>;

    /// Says that a block will probably be read soon.
    fn expect(&self, _block: u32) {}

    /// Lends a page under an exclusive lock. Only the metapage's editor may [`Store::write`] meanwhile.
    fn update<T>(&self, block: u32, edit: impl FnOnce(&mut dyn LockedPage, Checksum) -> Result<T>) -> Result<T>;

    /// Replaces a page, atomically and durably. The bytes past `used` become zero.
    fn write(&self, block: u32, used: &[u8]) -> Result<()>;

    fn blocks(&self) -> Result<u32>;

    /// Adds zeroed blocks until there are at least this many.
    fn grow(&self, blocks: u32) -> Result<()>;

    fn lock(&self, slot: Slot);
    fn try_lock(&self, slot: Slot) -> bool;
    fn unlock(&self, slot: Slot);

    fn temp(&self) -> Result<Self::Temp>;

    /// Called every few milliseconds of long work, with no page locked, so that the host can cancel it.
    fn breathe(&self) -> Result<()>;

    /// Says that a build is in a phase, and has just done this many more of its rows.
    fn report(&self, _phase: Phase, _rows: usize) {}

    /// Names each step after which a crash must be harmless, for tests to crash there.
    fn reached(&self, _step: &'static str) -> Result<()> {
        Ok(())
    }
}

pub trait LockedPage {
    fn bytes(&self) -> &Page;

    /// Applies every `(offset, bytes)` or none, durably. The bytes past `used` become zero.
    fn patch(&mut self, patches: &[(usize, &[u8])], used: usize) -> Result<()>;
}

/// A file that is written once, then read from its start.
pub trait Temp {
    fn write(&mut self, bytes: &[u8]) -> Result<()>;
    fn rewind(&mut self) -> Result<()>;
    /// Fills all of `bytes`.
    fn read(&mut self, bytes: &mut [u8]) -> Result<()>;
    /// Deletes the file. The host cleans up after one that is dropped instead.
    fn close(self);
}
