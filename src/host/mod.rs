//! Wraps the services of PostgreSQL that know nothing of the index, so that other modules can use them without
//! `unsafe`.
//!
//! A function here is safe if it checks what PostgreSQL takes for granted. Two things cannot be checked: that a
//! [`relation::Relation`] is still open, and that a [`memory::Context`] still exists. Both are plain handles, so the
//! functions that close or free them are `unsafe`, and their callers answer for every copy.

#[cfg(feature = "ablation")]
mod ablation;
pub mod background;
pub mod builtin;
pub mod call;
pub mod catalog;
pub mod comparator;
pub mod compat;
pub mod compat_planner;
pub mod custom_scan;
pub mod datum;
#[cfg(feature = "failpoints")]
pub mod failpoints;
pub mod function;
pub mod index_condition;
pub mod join_file;
pub mod last_seen;
pub mod locks;
pub mod memory;
pub mod nodes;
pub mod out_of_memory;
pub mod parallel;
pub mod process;
pub mod range;
pub mod relation;
pub mod rights;
pub mod row;
pub mod settings;
pub mod shared_memory;
pub mod spi;
pub mod table_page;
pub mod transaction;
pub mod unguarded;
pub mod value;
pub mod visibility_map;
