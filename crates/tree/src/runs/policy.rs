//! Which runs to merge.
//!
//! A query visits every run, and a merge rewrites every row that it takes, so the choice trades reading against
//! writing. There is one rule: a run is merged with all newer ones once they come to some share of it. With a share of
//! one, runs of 8, 4, 2 and 1 buffers stay apart, and one more buffer merges them all, like a carry in binary counting.
//! A smaller share leaves fewer runs, and a larger one rewrites fewer rows.

use std::ops::Range;
use std::slice::from_ref;

use super::settings::Settings;
use crate::format::buffer;
use crate::format::directory::{Directory, Run};
use crate::model::Schema;
use crate::store::Limits;

/// Contacts cost a probe a row, so inserts leave them out of merges of up to this many rows.
pub const MOST_ROWS_WITHOUT_CONTACTS: u64 = 1 << 15;

// The shares, in eighths.
/// Each row is rewritten about half of log₂ n times, and as many runs are left.
const BINARY: u64 = 8;
/// For the newer runs of an index that is being searched. It halves their number, and doubles their rewrites.
const EAGER: u64 = 2;
/// For its largest merges. Each lengthens the file, and their runs are few in any case, so those go three at a time.
const SPARING: u64 = 16;
/// For when there is time. A merge still costs at most nine times the rows that caused it.
const THOROUGH: u64 = 1;
/// A bulk load merges twelve small runs at a time, and six large ones. That keeps its WAL below GiST's.
const LAZY: [u64; 2] = [8 * 11, 8 * 5];

/// [`EAGER`] applies to merges of up to this fraction of the index. A merge needs free blocks for all that it takes, so
/// frequent larger ones would make the file much larger.
const EAGER_UP_TO_ONE_IN: u64 = 6;
/// In an index that is being searched, a worker leaves the newest runs to the inserts if it can, below this fraction of
/// what those may merge. Queries would have to visit each of them until its merge ends, beside the runs that come after.
const LEFT_TO_INSERTS_ONE_IN: u64 = 4;
/// Unless its rows are few, or its own, an insert merges at most this fraction of the index.
const INSERT_MERGES_ONE_IN: u64 = 4;

/// A run with more than this fraction of the rows that one can hold may be too full to merge, and is nobody's backlog.
const MERGEABLE_ONE_IN: u64 = 4;
/// Inserts leave this many large runs to the workers, and a bulk load stops putting merges off at three quarters of it.
const TOLERATED_LARGE_RUNS: usize = 24;
/// Likewise for small runs. Beyond that, inserts have outrun the one of them that is merging, and wait for it.
const TOLERATED_SMALL_RUNS: usize = 48;

/// Who is merging, and why.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Occasion {
    /// An insert has filled a buffer.
    Insert,
    /// A bulk load has ended, and merges up to this many of the newest rows into one run.
    EndOfLoad(u64),
    /// A worker merges while rows arrive.
    Backlog,
    /// A worker or VACUUM merges when there is time.
    Quiet,
}

/// How much the newer runs must weigh before a run is merged with them, in eighths of its own weight.
#[derive(Clone, Copy)]
enum Share {
    Always(u64),
    /// The first is for a run of up to this weight.
    ByRun([u64; 2], u64),
    /// The first is for a merge of up to this weight.
    ByMerge([u64; 2], u64),
}

impl Share {
    fn is_reached(self, own: u64, newer: u64) -> bool {
        let eighths = match self {
            Share::Always(eighths) => eighths,
            Share::ByRun(eighths, limit) => eighths[usize::from(own > limit)],
            Share::ByMerge(eighths, limit) => eighths[usize::from(own + newer > limit)],
        };
        own * eighths <= 8 * newer
    }
}

#[derive(Clone, Copy)]
pub struct Policy {
    share: Share,
    rebuilds_dead: bool,
    adds_contacts: bool,
    /// The heaviest merge that this occasion allows.
    most_weight: u64,
    /// The newest runs are left out of a merge that is due without them, if they weigh less than this.
    least_weight: u64,
    /// What one run can hold.
    most_rows: u64,
    /// Small runs have piled up, so an insert must not go on before they are merged.
    pub is_overdue: bool,
}

impl Policy {
    pub fn new(occasion: Occasion, directory: &Directory, settings: Settings, limits: Limits) -> Policy {
        let (schema, most_rows) = (&directory.schema, u64::from(limits.rows_a_run(&directory.schema, settings.pairs)));
        let small_merge = u64::from(settings.foreground_rows).max(2 * buffer::capacity(schema) as u64);
        let (mut small_runs, mut large_runs) = (0, 0usize);
        for run in directory.runs.iter().filter(|run| !run.is_open() && directory.claimant(run).is_none()) {
            let is_small = weight(schema, from_ref(run)) <= small_merge / 2;
            small_runs += usize::from(is_small);
            large_runs += usize::from(!is_small && u64::from(run.live()) <= most_rows / MERGEABLE_ONE_IN);
        }
        let have_piled_up = 4 * small_runs >= 3 * TOLERATED_SMALL_RUNS || 4 * large_runs >= 3 * TOLERATED_LARGE_RUNS;
        let total = weight(schema, &directory.runs);

        let share = match (occasion, settings.is_loading, settings.is_searched) {
            (Occasion::EndOfLoad(_), ..) => Share::Always(0),
            (Occasion::Quiet, ..) => Share::Always(THOROUGH),
            (_, true, false) if !have_piled_up => {
                // Buffers must not wait for a merge that is too large for an insert.
                let can_wait = (8 + LAZY[0]) * buffer::capacity(schema) as u64 <= 8 * small_merge;
                Share::ByRun(if can_wait { LAZY } else { [BINARY, LAZY[1]] }, small_merge / 2)
            }
            (_, false, true) => {
                // A worker keeps nobody waiting.
                let newer = if occasion == Occasion::Insert { EAGER } else { THOROUGH };
                Share::ByMerge([newer, SPARING], small_merge.max(total / EAGER_UP_TO_ONE_IN))
            }
            _ => Share::Always(BINARY),
        };
        let most_weight = match occasion {
            Occasion::Insert => {
                // The limit doubles with each run too many, so that runs stay few when no worker comes.
                let excess = large_runs.saturating_sub(TOLERATED_LARGE_RUNS) as u32;
                let limit = if settings.has_workers {
                    small_merge.saturating_mul(2u64.saturating_pow(excess))
                } else {
                    u64::MAX
                };
                limit.min(small_merge.max(total / INSERT_MERGES_ONE_IN))
            }
            Occasion::EndOfLoad(rows) => rows,
            Occasion::Backlog | Occasion::Quiet => u64::MAX,
        };
        let leaves_newest = occasion == Occasion::Backlog && settings.is_searched;
        Policy {
            share,
            rebuilds_dead: occasion == Occasion::Quiet,
            adds_contacts: settings.pairs && (occasion == Occasion::Quiet || !settings.is_loading),
            most_weight,
            least_weight: if leaves_newest { small_merge / LEFT_TO_INSERTS_ONE_IN } else { 0 },
            most_rows,
            is_overdue: small_runs > TOLERATED_SMALL_RUNS,
        }
    }

    /// The newest series of unclaimed runs that is due.
    pub fn due(self, directory: &Directory) -> Option<Range<usize>> {
        // A session can have a lower limit than the worker knows of, and would then not merge the light runs itself.
        let with_light_runs = || (self.least_weight > 0).then(|| self.due_from(directory, 0))?;
        self.due_from(directory, self.least_weight).or_else(with_light_runs)
    }

    /// Likewise, among the series whose newest run weighs at least this much.
    fn due_from(self, directory: &Directory, least_weight: u64) -> Option<Range<usize>> {
        /// A run is rebuilt once more than one of this many rows is dead.
        const DEAD_ONE_IN: u64 = 5;
        // The runs from `at` to `end` may be merged. `newer` is the weight of those after `at`.
        let (mut end, mut newer, mut rows, mut due) = (directory.runs.len(), 0, 0, None);
        for (at, run) in directory.runs.iter().enumerate().rev() {
            let (own, own_rows) = (weight(&directory.schema, from_ref(run)), u64::from(run.live()));
            let is_out_of_range = own > self.most_weight || (newer == 0 && own < least_weight);
            let is_barred = run.is_open() || directory.claimant(run).is_some() || is_out_of_range;
            if is_barred || newer + own > self.most_weight || rows + own_rows > self.most_rows {
                if due.is_some() {
                    break;
                }
                (end, newer, rows) = (at + usize::from(!is_barred), 0, 0);
            }
            if is_barred {
                continue;
            }
            let is_outweighed = at + 1 < end && self.share.is_reached(own, newer);
            let has_many_dead = self.rebuilds_dead && u64::from(run.dead) * DEAD_ONE_IN > u64::from(run.rows);
            let may_have_contacts =
                self.adds_contacts && own_rows <= self.most_rows && directory.is_closed_before(run.epochs);
            let lacks_contacts = may_have_contacts && own > MOST_ROWS_WITHOUT_CONTACTS && run.contacts().is_none();
            if is_outweighed || has_many_dead || lacks_contacts {
                due = Some(at..end);
            }
            (newer, rows) = (newer + own, rows + own_rows);
        }
        due
    }
}

/// The work of merging some runs, in rows. Rows with payloads can be few to a page, so there a page counts for at least
/// as much as a buffer does.
pub fn weight(schema: &Schema, runs: &[Run]) -> u64 {
    let rows_a_page = if schema.has_payload { buffer::capacity(schema) as u128 } else { 0 };
    let of_run = |run: &Run| {
        let by_pages = || u128::from(run.pages()) * rows_a_page * u128::from(run.live()) / u128::from(run.rows.max(1));
        u64::from(run.live()).max(if schema.has_payload { by_pages() as u64 } else { 0 })
    };
    runs.iter().map(of_run).sum()
}
