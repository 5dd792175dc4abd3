//! A crate of its own, which build.rs compiles: stable Rust has no way to unwind from a failed allocation.

#![feature(alloc_error_hook)]

/// Has a failed allocation call `hook`, which may unwind, where it would abort the process.
pub fn set(hook: fn(std::alloc::Layout)) {
    std::alloc::set_alloc_error_hook(hook);
}
