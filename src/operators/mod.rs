//! The SQL functions behind the extension's operators. `sql/` declares them, all strict.

mod distances;
mod raw;
mod segments;
mod selectivity;
