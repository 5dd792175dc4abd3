//! How an index changes: rows enter a buffer, full buffers become runs, and neighbouring runs are rebuilt into one.
//!
//! docs/concurrency.md argues why this is safe.

mod insert;
mod job;
mod merge;
mod policy;
mod prune;
mod shrink;
mod space;
mod sweeper;
mod vacuum;

pub use insert::{Backlog, Inserter};
pub use vacuum::Tally;

#[derive(Clone, Copy, Debug)]
pub struct Settings {
    /// Bytes that one build or merge may use.
    pub memory: usize,
    /// Record where rows meet, for pair joins.
    pub pairs: bool,
    /// The largest merge that an insert does itself while others keep up with the rest.
    pub foreground_rows: u32,
    /// Rows are arriving in bulk, and someone will call [`crate::Index::settle`] afterwards, so merges may wait.
    pub is_loading: bool,
}
