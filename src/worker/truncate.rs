//! Cuts the file for a VACUUM that found the index in use.

use qheap_tree::store::{Slot, Store};
use qheap_tree::{Error, Result};

use super::{locks, nap};
use crate::storage::{self, OpenIndex};

#[derive(PartialEq)]
pub enum Truncation {
    Done,
    /// Someone opened the index just before the try.
    Overtaken,
}

pub fn when_alone(index: &OpenIndex) -> Result<Truncation> {
    /// How long it waits for a moment alone with the index.
    const MOST_NAPS: u32 = 50;
    /// Two of these workers would each keep the other from being alone. No job uses this slot.
    const TRUNCATION: Slot = Slot::MAX;
    if !index.pages.try_lock(TRUNCATION) {
        return Err(Error::Stopped);
    }
    for _ in 0..MOST_NAPS {
        if !locks::is_in_use_by_others(index.relation().rd_id) {
            return Ok(if storage::try_truncate(index) { Truncation::Done } else { Truncation::Overtaken });
        }
        nap(index)?;
    }
    Err(Error::Stopped)
}
