//! Cuts the file for a VACUUM that found the index in use.

use super::locks;
use super::wish::{Next, Wish};
use crate::storage::{self, OpenIndex};

/// A turn of [`super::Task::Truncate`].
pub fn when_alone(index: &OpenIndex, wish: &mut Wish) -> Next {
    /// How long it waits for a moment alone with the index.
    const MOST_NAPS: u16 = 50;
    // It looks before it tries, because even a failed try for an exclusive lock takes a transaction id.
    if !locks::is_in_use_by_others(index.relation().rd_id) && storage::try_truncate(index) {
        return Next::Never;
    }
    wish.nap(MOST_NAPS).unwrap_or(Next::Never)
}
