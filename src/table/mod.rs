//! The indexed table: its rows, and who may see them.

mod fetch;
mod indexed;
mod policy;
mod prefetch;
mod pruned;
mod scan;
mod visibility;

pub use fetch::Fetcher;
pub use indexed::{IndexedValues, Values};
pub use policy::RowQuery;
pub use prefetch::Prefetcher;
pub use pruned::keep_pruned;
pub use scan::{for_each_row_to_index, for_each_visible_row};
pub use visibility::{VisibilityMap, is_all_visible};
