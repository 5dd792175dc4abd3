//! Throwaway PostgreSQL servers, and helpers for querying them. Run the tests with `make check`.
//!
//! An ordinary test takes a fresh database on the shared server:
//!
//! ```text
//! let mut db = Db::fresh();
//! db.run("CREATE TABLE t (p point); CREATE INDEX ix ON t USING qheap_gist (p)");
//! db.assert_matches_table_scan("ix", "SELECT p FROM t WHERE p <@ box '(0,0),(1,1)'");
//! ```
//!
//! A test that stops the server or changes its settings takes its own [`Cluster`].

mod cluster;
mod data;
mod db;
mod environment;
mod process;
mod scans;
mod scratch;

pub use cluster::Cluster;
pub use data::Dataset;
pub use db::{Db, describe};
pub use environment::{Installation, repository, soak_duration};
pub use postgres::error::SqlState;
pub use process::{output_of, say_skipped, wait_until};
pub use scans::{Scan, assert_same_rows};
pub use scratch::Scratch;
