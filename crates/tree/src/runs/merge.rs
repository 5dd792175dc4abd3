//! Writes a new run: from a table's rows, or from the live rows of other runs.

use super::job::{BACKGROUND, FOREGROUND, Job, MAINTENANCE};
use super::policy::{self, MOST_ROWS_WITHOUT_CONTACTS, Policy};
use super::settings::Settings;
use crate::build::{Collector, Writer};
use crate::format::directory::{BOUNDED_AXES, Body, Run};
use crate::pairs;
use crate::reader::Reader;
use crate::store::{Slot, Store};
use crate::{Index, Result};

impl<S: Store> Index<'_, S> {
    /// Adds rows as one run. Nothing else may change the index meanwhile.
    pub fn load(self, rows: Collector<S::Temp>, settings: Settings) -> Result<()> {
        self.seal_buffer()?;
        self.in_slot(MAINTENANCE, || {
            let job = self.claim(MAINTENANCE, |directory| Some(directory.runs.len()..directory.runs.len()))?;
            job.map_or(Ok(()), |job| job.write_run(rows, 0, settings))
        })
    }

    /// Does one merge that is due, unless enough others are at work. Returns whether it did.
    pub fn merge_backlog(self, settings: Settings) -> Result<bool> {
        self.merge_in_background(Policy::busy(&*self.directory()?, settings), settings)
    }

    /// Like [`Self::merge_backlog`], but merges further, for when no rows are arriving.
    pub fn settle(self, settings: Settings) -> Result<bool> {
        self.merge_in_background(Policy::quiet(settings), settings)
    }

    /// Changes whenever a buffer fills or a job starts or ends.
    pub fn revision(self) -> Result<u64> {
        Ok(self.directory()?.revision)
    }

    fn merge_in_background(self, policy: Policy, settings: Settings) -> Result<bool> {
        let Some(slot) = BACKGROUND.into_iter().find(|slot| self.store.try_lock(*slot)) else { return Ok(false) };
        self.in_locked_slot(slot, || self.merge_due(slot, policy, settings))
    }

    pub(super) fn merge_due(self, slot: Slot, policy: Policy, settings: Settings) -> Result<bool> {
        let Some(job) = self.claim(slot, |directory| policy.due(directory))? else { return Ok(false) };
        let is_small = policy::weight(&job.directory.schema, job.runs()) <= MOST_ROWS_WITHOUT_CONTACTS;
        let is_hurried = settings.is_loading || (slot == FOREGROUND && is_small);
        job.merge(Settings { pairs: settings.pairs && !is_hurried, ..settings }).map(|()| true)
    }

    /// Merges every row that is in the index now into one run.
    pub fn compact(self, settings: Settings) -> Result<()> {
        self.seal_buffer()?;
        let newest_epoch = self.directory()?.next_run;
        loop {
            let directory = self.directory()?;
            let is_old = |run: &&Run| run.epochs.first < newest_epoch && !run.is_open();
            let is_compact = |run: &Run| {
                run.dead == 0 && matches!(run.body, Body::Tree { contacts, .. } if contacts.is_some() == settings.pairs)
            };
            let old: Vec<&Run> = directory.runs.iter().take_while(is_old).collect();
            if old.len() <= 1 && old.iter().copied().all(is_compact) {
                return Ok(());
            }
            if let Some(slot) = old.iter().find_map(|run| directory.claimant(run)) {
                self.await_job(slot)?;
                continue;
            }
            let merged = self.in_slot(MAINTENANCE, || {
                let job = self.claim(MAINTENANCE, |now| Some(0..now.runs.iter().take_while(is_old).count()))?;
                job.map(|job| job.merge(settings)).transpose()
            })?;
            if merged.is_some() {
                return Ok(());
            }
        }
    }
}

impl<S: Store> Job<'_, S> {
    fn merge(self, settings: Settings) -> Result<()> {
        let (store, schema) = (self.index.store, &self.directory.schema);
        let mut rows = Collector::new(schema, settings.memory);
        let mut expected_pages = 0.0;
        for run in self.runs() {
            let reader = Reader::new(store, schema, run).distrustful();
            reader.for_each_page(&run.body, |page| page.iter().try_for_each(|row| rows.push_row(store, row)))?;
            let packed_pages = if let Body::Tree { .. } = run.body { f64::from(run.pages()) } else { 0.5 };
            expected_pages += packed_pages * f64::from(run.live()) / f64::from(run.rows.max(1));
        }
        self.write_run(rows, expected_pages as u32, settings)
    }

    fn write_run(self, rows: Collector<S::Temp>, expected_pages: u32, settings: Settings) -> Result<()> {
        let mut writer = Writer::new(self.index.store, &self, self.run_id, expected_pages);
        let Some((tree, root)) = rows.write(&mut writer)? else { return self.publish(None) };
        let find_contacts = || pairs::find_contacts(self.index, &mut writer, tree, self.epochs, settings.memory);
        let contacts = settings.pairs.then(find_contacts).transpose()?;
        let bounded = BOUNDED_AXES.min(self.directory.schema.searched_axes());
        let extents = root.spans.chunks(2).take(bounded).map(|ends| ends[0].hull(ends[1]));
        let body = Body::Tree { tree, bounds: extents.map(|span| [span.min, span.max]).collect(), contacts };
        let run =
            Run { id: self.run_id, epochs: self.epochs, rows: root.rows, dead: 0, extents: writer.finish(), body };
        self.publish(Some(run))
    }
}
