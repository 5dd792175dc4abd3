//! Gives the free end of an index's file back to the system.
//!
//! VACUUM does this just before it commits. The lock is logged under a transaction id, which cannot be taken while
//! VACUUM is parallel, and a standby keeps the lock until the commit, however many indexes are still to be cleaned up.

use std::cell::RefCell;
use std::ffi::c_void;
use std::sync::Once;

use pgrx::pg_guard;
use pgrx::pg_sys::{self, Oid, XactEvent};

use crate::host::relation::Relation;
use crate::storage::{self, OpenIndex};
use crate::worker::{self, Task};

thread_local! {
    static DUE: RefCell<Vec<Oid>> = const { RefCell::new(Vec::new()) };
}

/// For VACUUM, which keeps its lock on the index to the end and has no subtransactions.
pub fn truncate_at_commit(index: Relation) {
    static REGISTER: Once = Once::new();
    // SAFETY: the callback is a function of this library, which is never unloaded.
    REGISTER.call_once(|| unsafe { pg_sys::RegisterXactCallback(Some(at_end_of_transaction), std::ptr::null_mut()) });
    DUE.with_borrow_mut(|due| due.push(index.rd_id));
}

#[pg_guard]
unsafe extern "C-unwind" fn at_end_of_transaction(event: XactEvent::Type, _argument: *mut c_void) {
    for oid in DUE.take().into_iter().filter(|_| event == XactEvent::XACT_EVENT_PRE_COMMIT) {
        // SAFETY: the transaction is still open, and still has the index locked.
        unsafe {
            let index = OpenIndex::new(pg_sys::relation_open(oid, pg_sys::NoLock as i32));
            if !storage::try_truncate(&index) && index.is_shared() {
                worker::request(index.relation(), Task::Truncate);
            }
            index.relation().close();
        }
    }
}
