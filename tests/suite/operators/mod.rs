//! Operators and operator classes: the index against a table scan, and the extension's own functions.

mod classes;
mod combinations;
mod differential;
mod functions;
mod samples;
mod windows;
