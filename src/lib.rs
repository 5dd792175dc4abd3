//! The qheap_gist index access method.

pgrx::pg_module_magic!();
