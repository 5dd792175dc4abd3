//! Reads the table that an index is on: it fetches and scans rows, and finds out who may see them. The access method
//! and the SQL functions both use it.

#[allow(unsafe_code, reason = "it works on the executor's structs")]
mod fetch;
#[allow(unsafe_code, reason = "it works on the executor's structs")]
mod handover;
#[allow(unsafe_code, reason = "it works on the executor's structs")]
mod indexed;
#[allow(unsafe_code, reason = "the parser enters here")]
mod policy;
mod prefetch;
mod pruned;
#[allow(unsafe_code, reason = "it works on the planner's nodes")]
mod rights;
#[allow(unsafe_code, reason = "PostgreSQL enters here")]
mod scan;
mod visibility;

pub use fetch::Fetcher;
pub use handover::{hand_over_page, note_fetched_page};
pub use indexed::{IndexedValues, Values};
pub use policy::RowQuery;
pub use prefetch::{MOST_AT_ONCE, Prefetcher};
pub use pruned::keep_pruned;
pub use rights::may_see_all_rows;
pub use scan::{for_each_row_to_index, for_each_visible_row, sample};
pub use visibility::{VisibilityMap, is_all_visible};
