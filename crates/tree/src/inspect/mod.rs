//! Looks at a whole index, while others may change it: its pages by kind, its invariants, its rows.

mod census;
mod fingerprints;
mod sublists;
mod verify;

pub use census::{Stats, TileOutline};
pub use fingerprints::{Fingerprints, Presence};
