//! Writes a new run from the live rows of other runs.
//!
//! [`policy`] picks the runs, a [`Job`] claims them, and [`crate::build`] treats their rows as it would a table's.

use std::ops::Range;

use super::job::{BACKGROUND, FOREGROUND, Job, MAINTENANCE};
use super::policy::{self, MOST_ROWS_WITHOUT_CONTACTS, Occasion, Policy};
use super::settings::Settings;
use crate::build::{Collector, Writer};
use crate::format::directory::{BOUNDED_AXES, Body, Directory, Run, Tree};
use crate::format::node::Child;
use crate::pairs;
use crate::reader::Reader;
use crate::store::{JobLock, Store};
use crate::{Index, Result};

impl<S: Store> Index<'_, S> {
    /// Does one merge that is due, unless enough others are at work. Returns whether it did.
    pub fn merge_backlog(self, settings: Settings) -> Result<bool> {
        self.merge_in_background(Occasion::Backlog, settings)
    }

    /// Like [`Self::merge_backlog`], but merges further, for when no rows are arriving.
    pub fn settle(self, settings: Settings) -> Result<bool> {
        self.seal_buffers(1)?;
        self.merge_in_background(Occasion::Quiet, settings)
    }

    /// Merges the newest runs of a bulk load, which has put merges off, so that the first queries find few. The work is
    /// at most half the load's `rows`, and a small multiple of what an insert may do anyway.
    pub fn end_load(self, rows: u64, settings: Settings) -> Result<()> {
        const MOST_FOREGROUND_MERGES: u64 = 16;
        let most = (rows / 2).min(MOST_FOREGROUND_MERGES * u64::from(settings.foreground_rows));
        let settings = Settings { is_loading: true, ..settings };
        if self.store.try_lock(FOREGROUND) {
            self.holding_lock(FOREGROUND, || self.merge_due(FOREGROUND, Occasion::EndOfLoad(most), settings))?;
        }
        Ok(())
    }

    /// Whether a worker has claimed many runs, with no more than `rows` in all. Queries visit each until it is done.
    /// It strikes such a claim if it has lapsed.
    pub fn is_merging_many_runs(self, rows: u64) -> Result<bool> {
        const FEW_RUNS: usize = 3;
        let directory = self.directory()?;
        for job in directory.jobs.iter().filter(|job| BACKGROUND.contains(&job.lock)) {
            let runs = &directory.runs[directory.runs_of(job.epochs)];
            let are_many = runs.len() > FEW_RUNS && policy::weight(&directory.schema, runs) <= rows;
            // A worker that gives way to DDL leaves its claim behind.
            if are_many && !self.strike_if_lapsed(job.lock)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Changes whenever a buffer fills or a job starts or ends.
    pub fn revision(self) -> Result<u64> {
        Ok(self.directory()?.revision)
    }

    fn merge_in_background(self, occasion: Occasion, settings: Settings) -> Result<bool> {
        let Some(lock) = BACKGROUND.into_iter().find(|lock| self.store.try_lock(*lock)) else { return Ok(false) };
        self.holding_lock(lock, || self.merge_due(lock, occasion, settings))
    }

    pub(super) fn policy(self, occasion: Occasion, directory: &Directory, settings: Settings) -> Policy {
        Policy::new(occasion, directory, settings, self.store.limits())
    }

    pub(super) fn merge_due(self, lock: JobLock, occasion: Occasion, settings: Settings) -> Result<bool> {
        let due = |directory: &Directory| self.policy(occasion, directory, settings).due(directory);
        let Some(job) = self.claim(lock, due)? else { return Ok(false) };
        let is_small = policy::weight(&job.directory.schema, job.runs()) <= MOST_ROWS_WITHOUT_CONTACTS;
        let is_hurried = settings.is_loading || (lock == FOREGROUND && is_small);
        job.merge(Settings { pairs: settings.pairs && !is_hurried, ..settings }).map(|()| true)
    }

    /// Merges every row that is in the index now into one run, or into as few as can hold them.
    pub fn compact(self, settings: Settings) -> Result<()> {
        self.seal_buffers(0)?;
        let (newest_epoch, mut done_epoch) = (self.directory()?.next_run, 0);
        let most_rows = self.store.limits().rows_a_run(&self.directory()?.schema, settings.pairs);
        // The next runs that one run can hold.
        let next = |directory: &Directory, done_epoch: u64| -> Range<usize> {
            let start = directory.runs.partition_point(|run| run.epochs.last <= done_epoch);
            let old =
                directory.runs[start..].iter().take_while(|run| run.epochs.first < newest_epoch && !run.is_open());
            let mut rows = 0;
            let fitting = old.enumerate().take_while(|(before, run)| {
                rows += u64::from(run.live());
                *before == 0 || rows <= u64::from(most_rows)
            });
            start..start + fitting.count()
        };
        let is_compact = |run: &Run| {
            let wants_contacts = settings.pairs && run.rows <= most_rows;
            run.dead == 0 && matches!(run.body, Body::Tree { contacts, .. } if contacts.is_some() == wants_contacts)
        };
        loop {
            let directory = self.directory()?;
            let runs = &directory.runs[next(&directory, done_epoch)];
            match (runs, runs.iter().find_map(|run| directory.claimant(run))) {
                ([], _) => return Ok(()),
                ([run], _) if is_compact(run) => done_epoch = run.epochs.last,
                (_, Some(lock)) => self.await_job(lock)?,
                (_, None) => self.with_lock(MAINTENANCE, || {
                    let choose = |now: &Directory| Some(next(now, done_epoch)).filter(|runs| !runs.is_empty());
                    let Some(job) = self.claim(MAINTENANCE, choose)? else { return Ok(()) };
                    done_epoch = job.epochs.last;
                    job.merge(settings)
                })?,
            }
        }
    }
}

impl<S: Store> Job<'_, S> {
    fn merge(self, settings: Settings) -> Result<()> {
        let (store, schema) = (self.index.store, &self.directory.schema);
        let mut rows = Collector::new(schema, settings.memory);
        /// About the share of a tile that the rows of a full buffer take once they are packed.
        const PACKED_BUFFER_PAGES: f64 = 0.5;
        let mut expected_pages = 0.0;
        for run in self.runs() {
            let reader = Reader::new(store, schema, run).distrustful();
            reader.for_each_page(&run.body, |page| page.iter().try_for_each(|row| rows.push_row(store, row)))?;
            let packed_pages =
                if let Body::Tree { .. } = run.body { f64::from(run.pages()) } else { PACKED_BUFFER_PAGES };
            expected_pages += packed_pages * f64::from(run.live()) / f64::from(run.rows.max(1));
        }
        self.write_run(rows, expected_pages as u32, settings)
    }

    pub(super) fn write_run(self, rows: Collector<S::Temp>, expected_pages: u32, settings: Settings) -> Result<()> {
        let mut writer = Writer::new(self.index.store, &self, self.run_id, expected_pages);
        let run = rows.write(&mut writer)?.map(|written| self.complete(writer, written, settings)).transpose()?;
        self.publish(run)
    }

    /// Makes a run of a tree that has been written.
    pub(super) fn complete(&self, mut writer: Writer<S>, written: (Tree, Child), settings: Settings) -> Result<Run> {
        let ((tree, root), schema) = (written, &self.directory.schema);
        // A run that was made before `pairs` was set can have too many rows for its marks to be counted.
        let can_count = root.rows <= self.index.store.limits().rows_a_run(schema, true);
        let wants_contacts = settings.pairs && can_count && self.directory.is_closed_before(self.epochs);
        let find_contacts = || pairs::find_contacts(self.index, &mut writer, tree, self.epochs, settings.memory);
        let contacts = wants_contacts.then(find_contacts).transpose()?;
        let bounded = BOUNDED_AXES.min(schema.searched_axes());
        let bounds = root.spans.chunks(2).take(bounded).map(|ends| ends[0].hull(ends[1]));
        let body = Body::Tree { tree, bounds: bounds.map(|span| [span.min, span.max]).collect(), contacts };
        Ok(Run::new(self.run_id, self.epochs, root.rows, writer.finish(), body))
    }
}
