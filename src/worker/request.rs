//! How a backend asks for a worker.

use std::cell::{Cell, RefCell};
use std::ffi::c_void;
use std::time::Instant;

use pgrx::pg_guard;
use pgrx::pg_sys::{self, Oid, XactEvent};

use super::wish::{NAP, Task, Wish};
use super::{locks, process, seats};
use crate::host::relation::Relation;
use crate::host::settings;

thread_local! {
    /// The last index for which a merge was asked, and when.
    static LAST_MERGE: Cell<Option<(Oid, Instant)>> = const { Cell::new(None) };
    /// For tables that this transaction has locked against workers.
    static PUT_OFF: RefCell<Vec<Wish>> = const { RefCell::new(Vec::new()) };
    static HAS_CALLBACK: Cell<bool> = const { Cell::new(false) };
}

/// Asks for work on an index that workers can see. It never waits for one.
pub fn request(index: Relation, task: Task) {
    if settings::max_workers() == 0 {
        return;
    }
    // Each full buffer asks again, and a worker that fails at once should not be restarted at that rate.
    if task == Task::Merge {
        if LAST_MERGE.get().is_some_and(|(oid, at)| oid == index.rd_id && at.elapsed() < NAP / 2) {
            return;
        }
        LAST_MERGE.set(Some((index.rd_id, Instant::now())));
    }
    let wish = Wish::new(index.rd_id, task, process::database_owner());
    if locks::keeps_workers_out(index) { put_off(wish) } else { seats::submit(wish) }
}

fn put_off(wish: Wish) {
    if !HAS_CALLBACK.get() {
        // SAFETY: the callback is a function of this library, which is never unloaded.
        unsafe { pg_sys::RegisterXactCallback(Some(at_end_of_transaction), std::ptr::null_mut()) };
        HAS_CALLBACK.set(true);
    }
    PUT_OFF.with_borrow_mut(|wishes| {
        if !wishes.iter().any(|other| other.is_like(&wish)) {
            wishes.push(wish);
        }
    });
}

/// The locks are still held here, but a worker tries again. After the commit it would be too late for an error.
#[pg_guard]
unsafe extern "C-unwind" fn at_end_of_transaction(event: XactEvent::Type, _argument: *mut c_void) {
    let wishes = PUT_OFF.take();
    if matches!(event, XactEvent::XACT_EVENT_PRE_COMMIT | XactEvent::XACT_EVENT_PRE_PREPARE) {
        wishes.into_iter().for_each(seats::submit);
    }
}
