//! What a GiST user has today, moved here: types, classes, included columns and constraints.

mod distances;
mod extensions;
mod included;
mod migrations;
mod parity;
mod temporal;
mod warnings;
