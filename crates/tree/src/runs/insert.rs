//! Appends a row to an open buffer. Whoever closes a full one also does the small merges that are due.
//!
//! Usually one buffer is open. An insert that finds it locked for long opens another, so that many writers do not queue.
//! Every insert tries the oldest first, so the others fill and go once the rush is over.

use super::buffers::{Appended, OpenBuffer, close};
use super::job::FOREGROUND;
use super::policy::{self, Occasion};
use super::settings::Settings;
use super::space::{self, Grant};
use crate::format::buffer;
use crate::format::directory::{Body, Directory, Epochs, FIRST_FORMAT, Run};
use crate::format::lanes::Lanes;
use crate::format::page::{self, Kind, Stamp};
use crate::model::{Address, Key};
use crate::store::{JobLock, Store};
use crate::{Error, Index, Result};

/// Whether a merge is due that is too large for an insert. [`Index::merge_backlog`] does it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[must_use]
pub enum Backlog {
    /// No such merge is due.
    None,
    /// The host should have a worker do it.
    Due,
}

/// Remembers its last buffer, so that most inserts touch that page alone. Drop it before the file can shrink.
#[derive(Default)]
pub struct Inserter {
    last: Option<OpenBuffer>,
}

/// What an insert found when no open buffer took its row.
#[derive(Clone, Copy)]
enum Finding {
    Full {
        run: u64,
    },
    /// All were locked, or none was open, when the next run was to get this number.
    NoneFree {
        next_run: u64,
    },
}

enum Opening {
    /// A new buffer has the row.
    Done,
    /// The full buffer is closed, and another is still open.
    Closed,
    /// Someone else has closed it, or has opened one.
    Overtaken,
    NeedsBlocks(u32),
    /// The job with this lock has lapsed, and its claim would make the file grow for nothing.
    NeedsJobStruck(JobLock),
}

/// Each open buffer costs every query a page. Release 0.1.0, which can still write format 1, knows of only one.
fn most_open(directory: &Directory) -> usize {
    /// With 32 writers on two cores, a few have lost their processor while they hold a buffer.
    const MOST_OPEN: usize = 8;
    if directory.format == FIRST_FORMAT { 1 } else { MOST_OPEN }
}

impl Inserter {
    /// Adds a row. `settings` is called only when a buffer has filled.
    #[inline]
    pub fn insert<S: Store>(
        &mut self,
        index: Index<S>,
        key: &Key,
        address: Address,
        settings: impl Fn() -> Settings,
    ) -> Result<Backlog> {
        match self.last.map(|last| last.append(index, key, address, false)).transpose()? {
            Some(Appended::Yes) => Ok(Backlog::None),
            _ => self.insert_elsewhere(index, key, address, settings),
        }
    }

    fn insert_elsewhere<S: Store>(
        &mut self,
        index: Index<S>,
        key: &Key,
        address: Address,
        settings: impl Fn() -> Settings,
    ) -> Result<Backlog> {
        let mut backlog = Backlog::None;
        self.last = None;
        while let Some(finding) = self.try_open_buffers(index, key, address)? {
            let blocks = index.store.blocks()?;
            match index.edit(|directory| open_buffer(index.store, directory, blocks, finding, key, address))? {
                Opening::Done => {
                    index.store.reached("buffer_opened")?;
                    return Ok(backlog.max(index.flush(settings())?));
                }
                Opening::Closed => backlog = backlog.max(index.flush(settings())?),
                Opening::Overtaken => {}
                Opening::NeedsBlocks(blocks) => index.store.grow(blocks)?,
                Opening::NeedsJobStruck(lock) => index.await_job(lock)?,
            }
            index.store.breathe()?;
        }
        Ok(backlog)
    }

    /// Returns nothing if one of them has taken the row.
    fn try_open_buffers<S: Store>(&mut self, index: Index<S>, key: &Key, address: Address) -> Result<Option<Finding>> {
        let directory = index.directory()?;
        let count = OpenBuffer::all(&directory).count();
        // If no more may be opened, it waits for one. Writers fill different table blocks, so they choose differently.
        let awaited = (count >= most_open(&directory)).then(|| (address >> 16) as usize % count);
        let tries = OpenBuffer::all(&directory).map(|open| (open, false));
        for (open, waits) in
            tries.chain(awaited.and_then(|at| OpenBuffer::all(&directory).nth(at)).map(|open| (open, true)))
        {
            match open.append(index, key, address, waits)? {
                Appended::Yes => {
                    self.last = Some(open);
                    return Ok(None);
                }
                Appended::Full => return Ok(Some(Finding::Full { run: open.run })),
                Appended::Locked => {}
            }
        }
        Ok(Some(Finding::NoneFree { next_run: directory.next_run }))
    }
}

/// Closes a full buffer, and starts a new one with this row if one is needed.
fn open_buffer(
    store: &impl Store,
    directory: &mut Directory,
    blocks: u32,
    finding: Finding,
    key: &Key,
    address: Address,
) -> Result<Opening> {
    let open = || directory.runs.iter().filter(|run| run.is_open());
    match finding {
        Finding::Full { run } if !open().any(|open| open.id == run) => return Ok(Opening::Overtaken),
        Finding::Full { run } if open().count() > 1 => {
            close(directory, run);
            return Ok(Opening::Closed);
        }
        Finding::NoneFree { next_run } if open().any(|open| open.id >= next_run) => return Ok(Opening::Overtaken),
        _ => {}
    }
    if key.payload.len() > directory.schema.most_payload() {
        return Err(Error::PAYLOAD_TOO_LONG);
    }
    let extent = match space::find(directory, blocks, &[], 1) {
        Grant::Extent(extent) => extent,
        Grant::Grow(wanted) => {
            // A job reserves only blocks that exist, but a power loss can take back those that it had not yet written.
            let blocks = store.blocks()?;
            let lapsed = directory.jobs.iter().find(|job| job.extents.iter().any(|extent| extent.end() > blocks));
            return Ok(lapsed.map_or(Opening::NeedsBlocks(wanted), |job| Opening::NeedsJobStruck(job.lock)));
        }
    };
    let (id, lanes) = (directory.take_run_id(), Lanes::of_schema(&directory.schema));
    let (stamp, mut bytes) = (Stamp { run: id, number: 0, kind: Kind::Buffer }, Vec::new());
    buffer::encode(lanes, directory.schema.has_payload, key, address, |row| page::compose(&mut bytes, stamp, row));
    store.write(extent.start, &bytes)?;
    store.reached("buffer_written")?;
    if let Finding::Full { run } = finding {
        close(directory, run);
    }
    let (epochs, rows) = (Epochs { first: id, last: id }, buffer::capacity(&directory.schema) as u32);
    directory.runs.push(Run::new(id, epochs, rows, vec![extent], Body::Buffer { open: true }));
    Ok(Opening::Done)
}

impl<S: Store> Index<'_, S> {
    /// Does the small merge that a full buffer has made due, and says whether a large one is.
    fn flush(self, settings: Settings) -> Result<Backlog> {
        let directory = self.directory()?;
        let policy = self.policy(Occasion::Insert, &directory, settings);
        let merge = || self.merge_due(FOREGROUND, Occasion::Insert, settings);
        // A job may have lapsed, and then only a claim frees its runs.
        let may_be_due = policy.due(&directory).is_some() || !directory.jobs.is_empty();
        if policy.is_overdue {
            self.with_lock(FOREGROUND, merge)?;
        } else if may_be_due && self.store.try_lock(FOREGROUND) {
            self.holding_lock(FOREGROUND, merge)?;
        }
        let directory = self.directory()?;
        let rows = |due: std::ops::Range<usize>| policy::weight(&directory.schema, &directory.runs[due]);
        let due = self.policy(Occasion::Backlog, &directory, settings).due(&directory);
        let is_large = due.is_some_and(|due| rows(due) > u64::from(settings.foreground_rows));
        Ok(if is_large { Backlog::Due } else { Backlog::None })
    }
}
