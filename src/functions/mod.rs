//! The SQL functions that take an index by name.

mod access;
mod admin;
mod bulk;
mod count;
mod counting;
mod naming;
mod pairs;
mod probes;
mod rows;
mod windows;

pub use access::{Access, Need};
pub use counting::count_rows;
pub use rows::note_read;
