//! Which runs to merge. Every query visits every run, so they are kept few: each is larger than all newer ones
//! together, like the digits of a binary counter.

use std::ops::Range;

use crate::format::directory::{Body, Directory, Run};

#[derive(Clone, Copy)]
pub struct Policy {
    /// A run is merged with the newer ones once they come to this fraction of it.
    outweighed_at: u64,
    rebuilds_dead: bool,
    most_rows: u64,
}

impl Policy {
    /// While rows arrive: each is rewritten about half of log₂ n times.
    pub const BUSY: Policy = Policy { outweighed_at: 1, rebuilds_dead: false, most_rows: u32::MAX as u64 };
    /// When there is time. A merge still costs at most nine times the rows that caused it.
    pub const QUIET: Policy = Policy { outweighed_at: 8, rebuilds_dead: true, ..Policy::BUSY };

    /// What an insert does. Its limit doubles with each run too many, so that runs stay few when no one else merges.
    pub fn foreground(directory: &Directory, rows: u32) -> Policy {
        const TOLERATED_TREES: usize = 20;
        let is_idle_tree = |run: &&Run| matches!(run.body, Body::Tree { .. }) && directory.claimant(run).is_none();
        let excess = directory.runs.iter().filter(is_idle_tree).count().saturating_sub(TOLERATED_TREES).min(31);
        Policy { most_rows: (u64::from(rows) << excess).min(Policy::BUSY.most_rows), ..Policy::BUSY }
    }

    /// The newest stretch of unclaimed runs that is due.
    pub fn due(self, directory: &Directory) -> Option<Range<usize>> {
        let (mut end, mut newer, mut due) = (directory.runs.len(), 0, None);
        for (at, run) in directory.runs.iter().enumerate().rev() {
            let rows = u64::from(run.live());
            let is_taken = run.is_open() || directory.claimant(run).is_some();
            if is_taken || newer + rows > self.most_rows {
                if due.is_some() {
                    break;
                }
                (end, newer) = if is_taken || rows > self.most_rows { (at, 0) } else { (at + 1, rows) };
                continue;
            }
            let is_mostly_dead = self.rebuilds_dead && u64::from(run.dead) * 5 > u64::from(run.rows);
            if is_mostly_dead || (at + 1 < end && rows <= newer * self.outweighed_at) {
                due = Some(at..end);
            }
            newer += rows;
        }
        due
    }
}

/// True if the metapage should take no further run.
pub fn is_crowded(directory: &Directory) -> bool {
    const MOST_RUNS: usize = 48;
    const MOST_EXTENTS: usize = 240;
    directory.runs.len() >= MOST_RUNS
        || directory.runs.iter().map(|run| run.extents.len()).sum::<usize>() > MOST_EXTENTS
}
