//! Takes the dead rows that an index scan meets out of later scans.

use qheap_tree::Batch;
use qheap_tree::model::Address;

use crate::host::relation::Relation;
use crate::storage::OpenIndex;
use crate::table;

/// Fewer dead rows on a page cost a scan less than logging their marks would.
const FEWEST_ROWS: usize = 8;

/// The rows of a batch that turned out not to be visible.
#[derive(Default)]
pub struct Pruner {
    suspects: Vec<usize>,
}

impl Pruner {
    #[inline]
    pub fn suspect(&mut self, row: usize) {
        self.suspects.push(row);
    }

    /// Call it before the batch is cleared.
    #[inline]
    pub fn finish(&mut self, index: &OpenIndex, table: Relation, batch: &Batch) {
        if self.suspects.len() >= FEWEST_ROWS {
            self.prune(index, table, batch);
        }
        self.suspects.clear();
    }

    #[cold]
    fn prune(&self, index: &OpenIndex, table: Relation, batch: &Batch) {
        let of_pages = self.suspects.chunk_by(|a, b| batch.origin(*a) == batch.origin(*b));
        for rows in of_pages.filter(|rows| rows.len() >= FEWEST_ROWS) {
            let Some(origin) = batch.origin(rows[0]) else { continue };
            let mut dead: Vec<Address> = rows.iter().map(|row| batch.addresses[*row]).collect();
            dead.sort_unstable();
            table::keep_pruned(table, &mut dead);
            if dead.len() < FEWEST_ROWS {
                continue;
            }
            // VACUUM may since have given an address to a new row, so the table is asked again once the page is read.
            let mut is_checked_again = false;
            let is_dead = |address| {
                if !std::mem::replace(&mut is_checked_again, true) {
                    table::keep_pruned(table, &mut dead);
                }
                dead.binary_search(&address).is_ok()
            };
            index.with(|tree| tree.prune(origin, is_dead));
        }
    }
}
