//! Asks for an index scan's next few table rows at once, so that the waits for them overlap.
//!
//! Fetched one by one, each row waits in turn for its buffer's descriptor, its page's header, its line pointer and the
//! row itself, or else for the disk.

use qheap_kernels::prefetch;
use qheap_tree::model::Address;

use super::handover::LAST_SEEN;
use crate::host::catalog;
use crate::host::last_seen::{CACHE_LINE, SharedBuffer};
use crate::host::relation::{Relation, block_of};

/// A processor core can wait for about this many cache misses at once, so asking for more rows gains nothing.
pub const MOST_AT_ONCE: usize = 16;

/// Looks no further ahead than the caller has come, in this scan or the last, so that `LIMIT 1` pays for one row.
#[derive(Default)]
pub struct Prefetcher {
    /// Rows that have been asked for and not yet fetched.
    ahead: usize,
    fetched: usize,
    fetched_last_time: usize,
    /// Whether `effective_io_concurrency` allows reading ahead. It is looked up when it first matters.
    may_read_ahead: Option<bool>,
}

impl Prefetcher {
    pub fn restart(&mut self) {
        *self = Prefetcher { ahead: 0, fetched: 0, fetched_last_time: self.fetched, ..*self };
    }

    pub fn fetched(&self) -> usize {
        self.fetched
    }

    /// How many more rows the caller will probably take.
    pub fn appetite(&self) -> usize {
        let expected = self.fetched_last_time.checked_sub(self.fetched).filter(|rows| *rows > 0);
        expected.unwrap_or(2 * self.fetched).clamp(1, MOST_AT_ONCE)
    }

    /// `coming` starts with the row that is about to be fetched.
    #[inline]
    pub fn before_fetch(&mut self, table: Relation, coming: &[Address]) {
        if self.ahead == 0 {
            self.ahead = coming.len().min(self.appetite());
            self.ask_for(table, &coming[..self.ahead]);
        }
        self.ahead -= 1;
        self.fetched += 1;
    }

    /// Asks for the first few of these rows, which are all about to be fetched.
    #[inline]
    pub fn ask_for(&mut self, table: Relation, rows: &[Address]) {
        if rows.len() > 1 && table.is_heap() && !table.is_temporary() {
            request(table, &rows[..rows.len().min(MOST_AT_ONCE)], &mut self.may_read_ahead);
        }
    }
}

/// Each stage is a loop of its own, so that its misses, of the address translation too, overlap.
fn request(table: Relation, addresses: &[Address], may_read_ahead: &mut Option<bool>) {
    for guess in addresses.iter().filter_map(|address| LAST_SEEN.guess(table, block_of(*address))) {
        prefetch(guess.descriptor());
    }
    let mut buffers = [None; MOST_AT_ONCE];
    let mut places = buffers.iter_mut();
    for of_block in addresses.chunk_by(|a, b| block_of(*a) == block_of(*b)) {
        let buffer = find(table, block_of(of_block[0]), may_read_ahead);
        places.by_ref().take(of_block.len()).for_each(|place| *place = buffer);
    }
    let lines = || buffers.iter().zip(addresses).filter_map(|(buffer, address)| Some(((*buffer)?, *address as u16)));
    for (buffer, line) in lines() {
        buffer.warm();
        prefetch(buffer.line(line));
    }
    for (buffer, line) in lines() {
        let row = buffer.row(line);
        prefetch(row);
        prefetch(row.wrapping_add(CACHE_LINE));
    }
}

/// The buffer that probably holds a block. One that is not in memory is asked for from the disk, if it exists.
#[inline]
fn find(table: Relation, block: u32, may_read_ahead: &mut Option<bool>) -> Option<SharedBuffer> {
    LAST_SEEN.guess(table, block).filter(|guess| guess.block() == block).or_else(|| {
        if !*may_read_ahead.get_or_insert_with(|| catalog::may_read_ahead(table.class().reltablespace)) {
            return None;
        }
        LAST_SEEN.read_ahead(table, block);
        LAST_SEEN.guess(table, block).inspect(|buffer| prefetch(buffer.descriptor()))
    })
}
