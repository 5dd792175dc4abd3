//! PostgreSQL's services that know nothing of the index.

pub mod call;
pub mod catalog;
pub mod compat;
#[cfg(feature = "failpoints")]
pub mod failpoints;
pub mod function;
pub mod last_seen;
pub mod memory;
pub mod out_of_memory;
pub mod relation;
pub mod settings;
pub mod spi;
