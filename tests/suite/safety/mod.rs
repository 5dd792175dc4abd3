//! What must not get worse when a DBA swaps GiST for qheap_gist: rights, isolation, names and installation.

mod conflicts;
mod installing;
mod names;
mod rights;
