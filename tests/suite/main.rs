//! The tests that need a server, one module a topic. `make check FILTER=topic` runs one.

mod clusters;
