//! The SQL functions that take an index by name.

mod access;
mod admin;
mod count;
mod naming;
mod pairs;
mod probes;
mod rows;
mod windows;
