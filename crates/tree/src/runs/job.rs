//! A job claims runs, so that no other job touches them, and ends by replacing them in one write of the metapage.
//!
//! Loads, merges, VACUUM and moves are all jobs. Each holds a job lock, so a claim whose lock is free was left by a job
//! that failed, and anyone may *strike* it from the directory.

use std::ops::Range;
use std::rc::Rc;

use super::space::{self, Grant};
use crate::build::BlockSource;
use crate::format::directory::{self, Directory, Epochs, Extent, Run, total_length};
use crate::store::{JobLock, Store};
use crate::{Error, Index, Result};

/// For the merges that inserts do.
pub const FOREGROUND: JobLock = 0;
/// Several, so that middling merges go on beside a large one.
pub const BACKGROUND: [JobLock; 3] = [1, 2, 3];
/// For builds, VACUUM and compaction.
pub const MAINTENANCE: JobLock = 4;

pub struct Job<'a, S> {
    pub index: Index<'a, S>,
    lock: JobLock,
    /// For the run that it may write.
    pub run_id: u64,
    pub epochs: Epochs,
    /// As it was when the runs were claimed.
    pub directory: Rc<Directory>,
    claimed: Range<usize>,
}

impl<'a, S: Store> Index<'a, S> {
    /// Does `work` with a lock that the caller has taken, then releases it.
    pub(super) fn holding_lock<T>(self, lock: JobLock, work: impl FnOnce() -> Result<T>) -> Result<T> {
        let outcome = work();
        self.store.unlock(lock);
        outcome
    }

    pub(super) fn with_lock<T>(self, lock: JobLock, work: impl FnOnce() -> Result<T>) -> Result<T> {
        self.store.lock(lock);
        self.holding_lock(lock, work)
    }

    /// Waits for a job to end. The caller must hold no job lock, which is why jobs cannot deadlock.
    pub(super) fn await_job(self, lock: JobLock) -> Result<()> {
        self.with_lock(lock, || self.strike_job(lock))
    }

    fn strike_job(self, lock: JobLock) -> Result<()> {
        if !self.directory()?.jobs.iter().any(|job| job.lock == lock) {
            return Ok(());
        }
        self.edit(|directory| {
            directory.jobs.retain(|job| job.lock != lock);
            Ok(())
        })
    }

    /// Frees the runs and blocks of jobs that failed or crashed. `own` is a lock that the caller holds, with no job.
    pub(super) fn strike_lapsed_jobs(self, own: JobLock) -> Result<()> {
        for job in &self.directory()?.jobs {
            if job.lock == own {
                self.strike_job(own)?;
            } else {
                self.strike_if_lapsed(job.lock)?;
            }
        }
        Ok(())
    }

    /// Returns whether the lock was free, so that no job is under way with it.
    pub(super) fn strike_if_lapsed(self, lock: JobLock) -> Result<bool> {
        if !self.store.try_lock(lock) {
            return Ok(false);
        }
        self.holding_lock(lock, || self.strike_job(lock)).map(|()| true)
    }

    /// Claims the runs that `choose` picks, for a lock that the caller holds. No runs at all means a new epoch.
    pub(super) fn claim(
        self,
        lock: JobLock,
        choose: impl FnOnce(&Directory) -> Option<Range<usize>>,
    ) -> Result<Option<Job<'a, S>>> {
        self.strike_lapsed_jobs(lock)?;
        let job = self.edit(|directory| {
            let is_free = |claimed: &Range<usize>| {
                directory.runs[claimed.clone()].iter().all(|run| directory.claimant(run).is_none())
            };
            let Some(claimed) = choose(directory).filter(is_free) else { return Ok(None) };
            let run_id = directory.take_run_id();
            let epochs = match &directory.runs[claimed.clone()] {
                [] => Epochs { first: run_id, last: run_id },
                runs => Epochs { first: runs[0].epochs.first, last: runs[runs.len() - 1].epochs.last },
            };
            directory.jobs.push(directory::Job { lock, epochs, extents: Vec::new() });
            Ok(Some(Job { index: self, lock, run_id, epochs, directory: Rc::new(directory.clone()), claimed }))
        })?;
        if job.is_some() {
            self.store.reached("runs_claimed")?;
        }
        Ok(job)
    }

    /// The job of the crew's leader, who holds the lock and has claimed a new epoch. Only the leader may end it.
    pub(super) fn assist(self, lock: JobLock) -> Result<Job<'a, S>> {
        let directory = self.directory()?;
        let epochs = directory.jobs.iter().find(|job| job.lock == lock).ok_or(Error::flaw(LOST_JOB))?.epochs;
        Ok(Job { index: self, lock, run_id: epochs.first, epochs, directory, claimed: 0..0 })
    }
}

const LOST_JOB: &str = "it has lost a job that is under way";

impl<S: Store> Job<'_, S> {
    pub fn runs(&self) -> &[Run] {
        &self.directory.runs[self.claimed.clone()]
    }

    pub fn own_extents<'d>(&self, directory: &'d mut Directory) -> Result<&'d mut Vec<Extent>> {
        let own = directory.jobs.iter_mut().find(|job| job.lock == self.lock && job.epochs == self.epochs);
        Ok(&mut own.ok_or(Error::flaw(LOST_JOB))?.extents)
    }

    /// Ends the job with a change to the directory. `change` is told where the claimed runs now are.
    pub fn finish(self, change: impl FnOnce(&mut Vec<Run>, Range<usize>)) -> Result<()> {
        self.index.edit(|directory| {
            self.own_extents(directory)?;
            directory.jobs.retain(|job| job.lock != self.lock);
            let claimed = directory.runs_of(self.epochs);
            change(&mut directory.runs, claimed);
            Ok(())
        })
    }

    /// Puts a finished run in the place of the claimed ones, whose blocks are free from then on.
    pub fn publish(self, run: Option<Run>) -> Result<()> {
        let store = self.index.store;
        store.reached("run_written")?;
        self.finish(|runs, claimed| drop(runs.splice(claimed, run)))?;
        store.reached("run_published")
    }
}

impl<S: Store> BlockSource for Job<'_, S> {
    fn reserve(&self, needed: u32, wanted: u32) -> Result<Vec<Extent>> {
        let store = self.index.store;
        loop {
            let blocks = store.blocks()?;
            let (grant, held) = self.index.edit(|directory| {
                let mut held = self.own_extents(directory)?.clone();
                // Another member of a crew may have reserved them already.
                let length = total_length(&held);
                let grant = (length < needed).then(|| space::find(directory, blocks, &held, wanted - length));
                if let Some(Grant::Extent(extent)) = grant {
                    space::add(&mut held, extent);
                    self.own_extents(directory)?.clone_from(&held);
                }
                Ok((grant, held))
            })?;
            match grant {
                Some(Grant::Grow(blocks)) => store.grow(blocks)?,
                Some(Grant::Extent(_)) => store.reached("blocks_reserved")?,
                None => {}
            }
            if total_length(&held) >= needed {
                return Ok(held);
            }
        }
    }
}
