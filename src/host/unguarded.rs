//! The calls to PostgreSQL that a query makes for each page, without pgrx's guard.
//!
//! The guard turns PostgreSQL's errors into panics, and costs about as much as one of these calls. So a caller makes
//! several inside one [`guard`]. An error jumps straight to that guard, so the code within must own nothing that has to
//! be dropped. It must not panic either, so it neither allocates nor calls PostgreSQL through pgrx.

use std::ffi::c_int;

#[cfg(not(feature = "pg15"))]
use pgrx::pg_sys::RelFileLocator;
#[cfg(feature = "pg15")]
use pgrx::pg_sys::RelFileNode as RelFileLocator;
pub use pgrx::pg_sys::ffi::pg_guard_ffi_boundary as guard;
use pgrx::pg_sys::{self, BlockNumber, Buffer, ForkNumber, Relation};

/// The build fails if a signature differs from the one that pgrx found in the server's headers.
macro_rules! declare {
    ($(fn $name:ident($($argument:ident: $type:ty),*) $(-> $result:ty)?;)*) => {$(
        unsafe extern "C-unwind" {
            pub fn $name($($argument: $type),*) $(-> $result)?;
        }
        const _: unsafe fn($($type),*) $(-> $result)? = pg_sys::$name;
    )*};
}

declare! {
    fn ReadRecentBuffer(file: RelFileLocator, fork: ForkNumber::Type, block: BlockNumber, buffer: Buffer) -> bool;
    fn ReleaseBuffer(buffer: Buffer);
    fn LockBuffer(buffer: Buffer, mode: c_int);
    fn ConditionalLockBuffer(buffer: Buffer) -> bool;
    fn heap_page_prune_opt(table: Relation, buffer: Buffer);
}
