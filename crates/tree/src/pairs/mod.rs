//! Pair joins: the pairs of rows that meet each other inside a window.
//!
//! A join takes *anchors*, of which every pair has at least one, and finds each anchor's partners. Without contacts,
//! every row in the window is an anchor. With them, only rows that meet another there are.

mod anchors;
mod contacts;
mod cover;
mod join;
mod meeting;
mod nearby;
mod pair;
mod partners;
mod segments;
mod stretches;

pub(crate) use contacts::find_contacts;
pub use join::Pairs;
pub(crate) use meeting::marks_schema;
pub use meeting::{keys_meet_within, partners_of_key};
pub use pair::Pair;
