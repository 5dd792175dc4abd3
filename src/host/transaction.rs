//! Work that waits for the end of the transaction.

use std::cell::{Cell, RefCell};
use std::collections::VecDeque;
use std::ffi::{CStr, c_char, c_void};

use pgrx::pg_guard;
use pgrx::pg_sys::{self, CommandTag, XactEvent};
use rustc_hash::FxHashSet;

use super::relation::File;

/// Names some work, and the file that it is for.
pub type Chore = (&'static str, File);

#[derive(Default)]
struct Agenda {
    named: FxHashSet<Chore>,
    work: VecDeque<Box<dyn FnOnce()>>,
}

/// Tells a transaction from the others of this process.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Serial(u64);

thread_local! {
    static AGENDA: RefCell<Agenda> = RefCell::default();
    /// Goes up when a transaction ends.
    static SERIAL: Cell<u64> = const { Cell::new(0) };
    /// Our callback is known to have been registered before the current transaction began to commit.
    static IS_IN_TIME: Cell<bool> = const { Cell::new(false) };
    /// The agenda has been worked through, and will not be again.
    static IS_CLOSED: Cell<bool> = const { Cell::new(false) };
}

pub fn register() {
    // SAFETY: the callback is a function of this library, which is never unloaded.
    unsafe { pg_sys::RegisterXactCallback(Some(at_end_of_transaction), std::ptr::null_mut()) };
}

/// The current transaction, unless it is too late for [`before_commit`]. Another extension can still write rows in
/// its own callback, after ours has run.
#[inline]
pub fn open_transaction() -> Option<Serial> {
    // If such a callback is what loaded this library, ours is not called for that commit at all.
    if !IS_IN_TIME.get() {
        IS_IN_TIME.set(is_in_clients_statement());
    }
    (IS_IN_TIME.get() && !IS_CLOSED.get()).then_some(Serial(SERIAL.get()))
}

/// No commit is under way then. A callback runs outside any portal, in a cursor of its own, or in a statement that
/// commits as it goes, such as CALL or VACUUM.
#[cold]
fn is_in_clients_statement() -> bool {
    use CommandTag::*;
    let never_commit = [CMDTAG_INSERT, CMDTAG_UPDATE, CMDTAG_DELETE, CMDTAG_MERGE, CMDTAG_SELECT, CMDTAG_COPY];
    // SAFETY: the active portal is null or live, and both texts are null or end with a zero.
    unsafe {
        let text = |at: *const c_char| (!at.is_null()).then(|| CStr::from_ptr(at));
        pg_sys::ActivePortal.as_ref().is_some_and(|portal| {
            never_commit.contains(&portal.commandTag)
                && text(portal.sourceText).is_some_and(|own| text(pg_sys::debug_query_string) == Some(own))
        })
    }
}

/// Does `work` just before the transaction commits or is prepared, when an error can still abort it. Of all work with
/// one name, only the first is done. It is done even if the subtransaction that asked for it was rolled back.
pub fn before_commit(name: Option<Chore>, work: impl FnOnce() + 'static) {
    AGENDA.with_borrow_mut(|agenda| {
        // Either step may run out of memory, and a name must not be left without its work.
        if name.is_none_or(|name| !agenda.named.contains(&name)) {
            agenda.work.push_back(Box::new(work));
            agenda.named.extend(name);
        }
    });
}

#[pg_guard]
unsafe extern "C-unwind" fn at_end_of_transaction(event: XactEvent::Type, _argument: *mut c_void) {
    if matches!(event, XactEvent::XACT_EVENT_PRE_COMMIT | XactEvent::XACT_EVENT_PRE_PREPARE) {
        IS_CLOSED.set(true);
        while let Some(work) = AGENDA.with_borrow_mut(|agenda| agenda.work.pop_front()) {
            work();
        }
    } else {
        AGENDA.take();
        SERIAL.set(SERIAL.get() + 1);
        IS_IN_TIME.set(true);
        IS_CLOSED.set(false);
    }
}
