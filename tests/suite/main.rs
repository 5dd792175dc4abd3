//! The tests that need a server, one module a topic. `make check FILTER=topic` runs one.

mod clusters;
mod documentation;
mod examples;
mod prepared;
mod real_data;
mod shards;
mod shipping;
mod symbols;
