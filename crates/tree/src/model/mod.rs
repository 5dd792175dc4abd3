//! What is stored and what is asked: keys on N axes, and queries as bounds on their coordinates.

pub mod float;
mod key;
mod query;
mod rows;
mod schema;
mod space;
mod tails;
mod target;

pub use key::{Address, Key, MAX_AXES, Tag};
pub use query::{Query, Shape, Span};
pub use rows::{Row, Rows};
pub use schema::{Axis, Schema};
pub use space::{Metric, Space};
pub use tails::Tails;
pub(crate) use tails::WideEnd;
pub use target::{Distance, Target};
