//! The tests that need a server, one module a topic. `make check FILTER=topic` runs one.

mod clusters;
mod coexistence;
mod documentation;
mod examples;
mod joins;
mod operators;
mod postgis;
mod prepared;
mod queries;
mod real_data;
mod safety;
mod setup;
mod shards;
mod shipping;
mod symbols;
mod trust;
mod types;
