//! Counts the memory that each thread holds, and ends the process if some work takes far too much.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::{Cell, RefCell};
use std::io::{Write, stderr};

/// More than any thread can take.
const UNLIMITED: isize = isize::MAX / 2;

thread_local! {
    static BYTES_LEFT: Cell<isize> = const { Cell::new(UNLIMITED) };
    static LAST_WORDS: RefCell<String> = const { RefCell::new(String::new()) };
}

struct Watched;

#[global_allocator]
static ALLOCATOR: Watched = Watched;

fn take(bytes: isize) {
    BYTES_LEFT.set(BYTES_LEFT.get().saturating_sub(bytes));
    // Printing the backtrace of a panic takes much memory of its own.
    if BYTES_LEFT.get() < 0 && !std::thread::panicking() {
        BYTES_LEFT.set(UNLIMITED);
        // An allocator may not unwind, and the test runner would lose what it had captured.
        let place = std::backtrace::Backtrace::capture();
        let _ = LAST_WORDS.with_borrow(|words| writeln!(stderr(), "{place}\ntoo much memory; {words}"));
        std::process::abort();
    }
}

// SAFETY: every call goes to the system's allocator unchanged, and `take` does not unwind.
unsafe impl GlobalAlloc for Watched {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        take(layout.size() as isize);
        // SAFETY: the caller's promises are passed on.
        unsafe { System.alloc(layout) }
    }

    unsafe fn realloc(&self, memory: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        take(size as isize - layout.size() as isize);
        // SAFETY: the caller's promises are passed on.
        unsafe { System.realloc(memory, layout, size) }
    }

    unsafe fn dealloc(&self, memory: *mut u8, layout: Layout) {
        take(-(layout.size() as isize));
        // SAFETY: the caller's promises are passed on.
        unsafe { System.dealloc(memory, layout) }
    }
}

/// Does some work. If it ever holds more than `bytes`, the process ends with `last_words`.
pub fn with_ceiling(bytes: usize, last_words: String, work: impl FnOnce()) {
    struct Lift;
    impl Drop for Lift {
        fn drop(&mut self) {
            BYTES_LEFT.set(UNLIMITED);
        }
    }
    LAST_WORDS.set(last_words);
    BYTES_LEFT.set(bytes as isize);
    let _lift = Lift;
    work();
}
