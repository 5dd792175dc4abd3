//! Running SQL from within a function.

use pgrx::pg_sys;

/// Whatever `work` allocates with `palloc` is freed afterwards.
pub fn connected<T>(work: impl FnOnce() -> T) -> T {
    // SAFETY: the connection is finished below, or by the abort that follows an error.
    unsafe { pg_sys::SPI_connect() };
    let outcome = work();
    // SAFETY: as above.
    unsafe { pg_sys::SPI_finish() };
    outcome
}
