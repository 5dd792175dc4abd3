//! A dynamic compact sublist tree over a small page store. It knows nothing of PostgreSQL.
#![forbid(unsafe_code)]

pub mod model;
