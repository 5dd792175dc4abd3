//! Calls that pgrx and Rust make while they pass an error on, and that would end the process if memory were short.
//!
//! The linker sends this library's calls of `name` to `__wrap_name`, and `__real_name` is the original. build.rs lists
//! them. No other code in the server is affected.

use std::cell::Cell;
use std::ffi::{c_char, c_int, c_void};

use pgrx::pg_sys;

use super::reserve;

unsafe extern "C-unwind" {
    fn __real_CopyErrorData() -> *mut pg_sys::ErrorData;
    fn __real_errstart(level: c_int, domain: *const c_char) -> bool;
    fn __real_errfinish(file: *const c_char, line: c_int, function: *const c_char);
}

thread_local! {
    /// A memory context that always has room for the copy of an error.
    static COPIES: Cell<pg_sys::MemoryContext> = const { Cell::new(std::ptr::null_mut()) };
}

/// Sets aside the memory. Being the first use of a thread-local value, it also has the system allocate all of those.
pub fn prepare() {
    /// Twice what PostgreSQL sets aside for the error itself, since each string's size is rounded up.
    const SIZE: usize = 16 * 1024;
    let name = c"qheap_gist errors";
    // SAFETY: the name is static, and the top context lasts as long as the process.
    COPIES.set(unsafe {
        pg_sys::AllocSetContextCreateInternal(pg_sys::TopMemoryContext, name.as_ptr(), SIZE, SIZE, SIZE)
    });
}

/// pgrx copies each error that it catches into the current context, which may be the one that just failed to grow. It
/// would then catch that failure in the same way, again and again, until PostgreSQL panics.
#[unsafe(no_mangle)]
unsafe extern "C-unwind" fn __wrap_CopyErrorData() -> *mut pg_sys::ErrorData {
    reserve::set_raising(true);
    // SAFETY: an error has just been caught, and pgrx is done with each copy before it makes the next.
    unsafe {
        let (outer, copies) = (pg_sys::CurrentMemoryContext, COPIES.get());
        if !copies.is_null() {
            pg_sys::MemoryContextReset(copies);
            pg_sys::CurrentMemoryContext = copies;
        }
        let copy = __real_CopyErrorData();
        pg_sys::CurrentMemoryContext = outer;
        copy
    }
}

/// After this call pgrx copies the message into the current context, at a point where nothing would catch a failure.
#[unsafe(no_mangle)]
unsafe extern "C-unwind" fn __wrap_errstart(level: c_int, domain: *const c_char) -> bool {
    // SAFETY: PostgreSQL keeps room in this context, and is about to switch to it anyway, for good.
    unsafe {
        if level >= pgrx::PgLogLevel::ERROR as c_int {
            reserve::set_raising(true);
            pg_sys::CurrentMemoryContext = pg_sys::ErrorContext;
        }
        __real_errstart(level, domain)
    }
}

/// From here on the error is PostgreSQL's.
#[unsafe(no_mangle)]
unsafe extern "C-unwind" fn __wrap_errfinish(file: *const c_char, line: c_int, function: *const c_char) {
    reserve::set_raising(false);
    // SAFETY: the caller's promise.
    unsafe { __real_errfinish(file, line, function) }
}

/// The first use of a thread-local value registers its destructor, and the C library aborts if it has no memory for
/// that. The only thread ends with the process, so none needs to run.
#[unsafe(no_mangle)]
extern "C" fn __wrap___cxa_thread_atexit_impl(_drop: *mut c_void, _value: *mut c_void, _library: *mut c_void) -> c_int {
    0
}
