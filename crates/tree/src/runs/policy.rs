//! Which runs to merge. Every query visits every run, so they are kept few: each is larger than all newer ones
//! together, like the digits of a binary counter.

use std::ops::Range;
use std::slice::from_ref;

use super::settings::Settings;
use crate::format::buffer;
use crate::format::directory::{Directory, Run};
use crate::model::Schema;

/// Up to this many runs, a bulk load puts merges off and inserts leave large ones to others.
const TOLERATED_RUNS: usize = 24;
const MOST_RUNS: usize = 48;

/// Contacts cost a probe a row, so inserts leave them out of merges of up to this many rows.
pub const MOST_ROWS_WITHOUT_CONTACTS: u64 = 1 << 15;

#[derive(Clone, Copy)]
pub struct Policy {
    /// A run is merged with the newer ones once they come to this many eighths of it.
    due_at_eighths: u64,
    rebuilds_dead: bool,
    adds_contacts: bool,
    most_rows: u64,
}

impl Policy {
    /// Each row is rewritten about half of log₂ n times.
    const BUSY: Policy =
        Policy { due_at_eighths: 8, rebuilds_dead: false, adds_contacts: false, most_rows: u32::MAX as u64 };

    /// While rows arrive. A bulk load counts in a larger base, which rewrites fewer rows and leaves more runs.
    pub fn busy(directory: &Directory, settings: Settings) -> Policy {
        const LOADING_BASE: u64 = 6;
        match settings.is_loading {
            true if directory.runs.len() < TOLERATED_RUNS => {
                Policy { due_at_eighths: 8 * (LOADING_BASE - 1), ..Policy::BUSY }
            }
            is_loading => Policy { adds_contacts: settings.pairs && !is_loading, ..Policy::BUSY },
        }
    }

    /// When there is time. A merge still costs at most nine times the rows that caused it.
    pub fn quiet(settings: Settings) -> Policy {
        Policy { due_at_eighths: 1, rebuilds_dead: true, adds_contacts: settings.pairs, ..Policy::BUSY }
    }

    /// What an insert does. Its limit doubles with each run too many, so that runs stay few when no one else merges.
    pub fn foreground(directory: &Directory, settings: Settings) -> Policy {
        const DOUBLINGS_BEFORE_FULL: usize = 10;
        let idle = directory.runs.iter().filter(|run| !run.is_open() && directory.claimant(run).is_none()).count();
        let near_full = directory.runs.len().saturating_sub(MOST_RUNS - DOUBLINGS_BEFORE_FULL);
        let excess = idle.saturating_sub(TOLERATED_RUNS).max(near_full).min(31);
        let two_buffers = 2 * buffer::capacity(&directory.schema) as u64;
        let most_rows = (u64::from(settings.foreground_rows).max(two_buffers) << excess).min(Policy::BUSY.most_rows);
        Policy { most_rows, ..Policy::busy(directory, settings) }
    }

    /// The newest stretch of unclaimed runs that is due.
    pub fn due(self, directory: &Directory) -> Option<Range<usize>> {
        let (mut end, mut newer, mut due) = (directory.runs.len(), 0, None);
        for (at, run) in directory.runs.iter().enumerate().rev() {
            let rows = weight(&directory.schema, from_ref(run));
            let is_taken = run.is_open() || directory.claimant(run).is_some();
            if is_taken || newer + rows > self.most_rows {
                if due.is_some() {
                    break;
                }
                (end, newer) = if is_taken || rows > self.most_rows { (at, 0) } else { (at + 1, rows) };
                continue;
            }
            let is_mostly_dead = self.rebuilds_dead && u64::from(run.dead) * 5 > u64::from(run.rows);
            let lacks_contacts = self.adds_contacts && rows > MOST_ROWS_WITHOUT_CONTACTS && run.contacts().is_none();
            if is_mostly_dead || lacks_contacts || (at + 1 < end && rows * self.due_at_eighths <= 8 * newer) {
                due = Some(at..end);
            }
            newer += rows;
        }
        due
    }
}

/// The work of merging some runs, in rows. Rows with payloads can be few to a page, so there a page counts for at least
/// as much as a buffer does.
pub fn weight(schema: &Schema, runs: &[Run]) -> u64 {
    let rows_a_page = if schema.has_payload { buffer::capacity(schema) as u128 } else { 0 };
    let of_run = |run: &Run| {
        let by_pages = u128::from(run.pages()) * rows_a_page * u128::from(run.live()) / u128::from(run.rows.max(1));
        u64::from(run.live()).max(by_pages as u64)
    };
    runs.iter().map(of_run).sum()
}

/// True if the metapage should take no further run.
pub fn is_crowded(directory: &Directory) -> bool {
    const MOST_EXTENTS: usize = 240;
    directory.runs.len() >= MOST_RUNS
        || directory.runs.iter().map(|run| run.extents.len()).sum::<usize>() > MOST_EXTENTS
}
