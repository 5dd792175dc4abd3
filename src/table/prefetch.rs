//! Asks for an index scan's next few table rows at once, so that the waits for them overlap.
//!
//! Fetched one by one, each row waits in turn for its buffer's descriptor, its page's header, its line pointer and the
//! row itself, or else for the disk.

use pgrx::pg_sys;
use qheap_kernels::prefetch;
use qheap_tree::model::Address;

use super::handover::LAST_SEEN;
use crate::host::catalog;
use crate::host::last_seen::{CACHE_LINE, SharedBuffer};
use crate::host::relation::{Relation, block_of};

/// A processor core can wait for about this many cache misses at once, so asking for more rows gains nothing.
pub const MOST_AT_ONCE: usize = 16;

/// A [`Spacing`] is trusted if it misses at most one in this many rows.
const MISFIT_ONE_IN: usize = 4;

/// Looks no further ahead than the caller has come, in this scan or the last, so that `LIMIT 1` pays for one row.
#[derive(Default)]
pub struct Prefetcher {
    /// Rows that have been asked for and not yet fetched.
    ahead: usize,
    /// Whether the last rows were asked for at all. A lone row is not, since it has nothing to overlap with.
    is_active: bool,
    fetched: usize,
    fetched_last_time: usize,
    /// Whether `effective_io_concurrency` allows reading ahead. It is looked up when it first matters.
    may_read_ahead: Option<bool>,
    /// That of the last rows, if they agreed on one.
    spacing: Option<Spacing>,
}

/// The bytes from one row of a table page to the next. A page fills from its end, so with rows of 48 bytes the third
/// starts 144 bytes before that. Guessing so, a row can be asked for together with its line pointer.
#[derive(Clone, Copy)]
struct Spacing(usize);

impl Spacing {
    const PAGE_SIZE: usize = pg_sys::BLCKSZ as usize;

    fn of_row(line: u16, offset: usize) -> Spacing {
        Spacing(Self::PAGE_SIZE.saturating_sub(offset) / usize::from(line.max(1)))
    }

    fn offset_of(self, line: u16) -> usize {
        Self::PAGE_SIZE.saturating_sub(self.0 * usize::from(line))
    }

    fn fits(self, line: u16, offset: usize) -> bool {
        /// A guess this near mostly lies in the row's page of memory, and finding that page is the longer wait.
        const NEAR: usize = 512;
        self.offset_of(line).abs_diff(offset) <= NEAR
    }
}

impl Prefetcher {
    pub fn restart(&mut self) {
        *self = Prefetcher { ahead: 0, fetched: 0, fetched_last_time: self.fetched, ..*self };
    }

    pub fn fetched(&self) -> usize {
        self.fetched
    }

    /// Whether the row that is about to be fetched has been asked for.
    pub fn is_active(&self) -> bool {
        self.is_active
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
        self.is_active = rows.len() > 1 && table.is_heap() && !table.is_temporary();
        if self.is_active {
            self.request(table, &rows[..rows.len().min(MOST_AT_ONCE)]);
        }
    }

    /// Each stage is a loop of its own, so that its misses, of the address translation too, overlap.
    fn request(&mut self, table: Relation, addresses: &[Address]) {
        for guess in addresses.iter().filter_map(|address| LAST_SEEN.guess(table, block_of(*address))) {
            prefetch(guess.descriptor());
        }
        let mut buffers = [None; MOST_AT_ONCE];
        let mut places = buffers.iter_mut();
        for of_block in addresses.chunk_by(|a, b| block_of(*a) == block_of(*b)) {
            let buffer = find(table, block_of(of_block[0]), &mut self.may_read_ahead);
            places.by_ref().take(of_block.len()).for_each(|place| *place = buffer);
        }
        let lines =
            || buffers.iter().zip(addresses).filter_map(|(buffer, address)| Some(((*buffer)?, *address as u16)));
        for (buffer, line) in lines() {
            match self.spacing {
                Some(spacing) => {
                    [0, spacing.offset_of(line)].into_iter().for_each(|at| prefetch(buffer.page().wrapping_add(at)))
                }
                None => buffer.warm(),
            }
        }
        lines().for_each(|(buffer, line)| prefetch(buffer.line(line)));
        let (mut spacing, mut seen, mut misfits) = (None, 0, 0);
        for (buffer, line) in lines() {
            let offset = buffer.row_offset(line);
            [offset, offset + CACHE_LINE].into_iter().for_each(|at| prefetch(buffer.page().wrapping_add(at)));
            misfits += usize::from(!spacing.get_or_insert_with(|| Spacing::of_row(line, offset)).fits(line, offset));
            seen += 1;
        }
        self.spacing = spacing.filter(|_| seen > 1 && misfits * MISFIT_ONE_IN <= seen);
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
