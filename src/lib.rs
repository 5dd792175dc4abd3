//! The qheap_gist index access method.

mod columns;
mod operators;

pgrx::pg_module_magic!();
