//! Merges in the background: what is due while rows arrive, and the rest once they stop.

use qheap_tree::store::{Slot, Store};
use qheap_tree::{Result, Settings};

use super::{locks, nap};
use crate::storage::OpenIndex;

/// Held by the worker that will tidy up after a bulk load. No job uses this slot.
const WATCH: Slot = Slot::MAX - 1;

/// Whether merges may wait. Two that ask at once may be told so wrongly, which puts a merge off by one buffer.
pub fn is_watched(index: &OpenIndex) -> bool {
    let is_free = index.pages.try_lock(WATCH);
    if is_free {
        index.pages.unlock(WATCH);
    }
    !is_free
}

/// The index's settings, with merges put off if a bulk load is being watched.
pub fn settings(index: &OpenIndex) -> Settings {
    Settings { is_loading: is_watched(index), ..index.settings() }
}

pub fn backlog(index: &OpenIndex) -> Result<()> {
    if merge_while_due(index, || settings(index))? && !is_watched(index) { settle(index) } else { Ok(()) }
}

pub fn watch_load(index: &OpenIndex) -> Result<()> {
    /// Ordinary traffic may keep the index from going quiet. A load that goes on asks for another worker.
    const MOST_NAPS: u32 = 300;
    /// A load into many partitions must leave workers for merges and parallel queries.
    const MOST_WATCHERS: usize = 2;
    // Ending the transaction frees the lock.
    if !index.pages.try_lock(WATCH) || locks::holders_of(WATCH) > MOST_WATCHERS {
        return Ok(());
    }
    for _ in 0..MOST_NAPS {
        if is_quiet(index)? {
            break;
        }
        merge_while_due(index, || Settings { is_loading: true, ..index.settings() })?;
    }
    index.pages.unlock(WATCH);
    settle(index)?;
    merge_while_due(index, || settings(index)).map(drop)
}

/// Returns whether any merge was due.
fn merge_while_due(index: &OpenIndex, settings: impl Fn() -> Settings) -> Result<bool> {
    let mut has_merged = false;
    while index.try_with(|tree| tree.merge_backlog(settings()))? {
        has_merged = true;
    }
    Ok(has_merged)
}

fn settle(index: &OpenIndex) -> Result<()> {
    /// How long it waits for the inserts to stop before it leaves the rest to the next worker.
    const MOST_NAPS: u32 = 5;
    for _ in 0..MOST_NAPS {
        if is_quiet(index)? && !index.try_with(|tree| tree.settle(index.settings()))? {
            break;
        }
    }
    Ok(())
}

fn is_quiet(index: &OpenIndex) -> Result<bool> {
    let revision = index.try_with(|tree| tree.revision())?;
    nap(index)?;
    Ok(index.try_with(|tree| tree.revision())? == revision)
}
