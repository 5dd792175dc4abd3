//! The background worker that does the merges which are too large for an INSERT.
//!
//! One is started when such a merge is due, and ends when the index has gone quiet. It gives way to anything that
//! wants its index or its database, since the merge can always be done again.

mod locks;
mod merge;
mod truncate;

use std::cell::Cell;
use std::ffi::{CStr, CString, c_char};
use std::time::{Duration, Instant};

pub use merge::{is_watched, settings};
use pgrx::pg_sys::{self, Datum, Oid};
use qheap_tree::store::Store;
use qheap_tree::{Error, Result};
use truncate::Truncation;

use crate::host::compat;
use crate::host::relation::Relation;
use crate::storage::{self, OpenIndex, Pace};

const NAP: Duration = Duration::from_millis(100);

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Task {
    Merge,
    /// Let merges wait during a bulk load, and do them when it ends.
    WatchLoad,
    /// Finish the work of a VACUUM that found the index in use, and so could not cut its file.
    Truncate,
}

/// Starts a worker, unless this backend has just done so or there is no free slot. Either way the next one is due soon.
pub fn request(index: Relation, task: Task) {
    thread_local!(static LAST: [Cell<Option<(Oid, Instant)>>; 3] = const { [const { Cell::new(None) }; 3] });
    let is_recent = |(oid, at): (Oid, Instant)| oid == index.rd_id && at.elapsed() < NAP / 2;
    if task != Task::Truncate && LAST.with(|last| last[task as usize].get()).is_some_and(is_recent) {
        return;
    }
    LAST.with(|last| last[task as usize].set(Some((index.rd_id, Instant::now()))));
    let fill = |field: &mut [c_char], text: &CStr| {
        field.iter_mut().zip(text.to_bytes()).for_each(|(to, from)| *to = *from as c_char)
    };
    let mut worker = pg_sys::BackgroundWorker {
        bgw_flags: (pg_sys::BGWORKER_SHMEM_ACCESS | pg_sys::BGWORKER_BACKEND_DATABASE_CONNECTION) as i32,
        bgw_start_time: pg_sys::BgWorkerStartTime::BgWorkerStart_RecoveryFinished,
        bgw_restart_time: pg_sys::BGW_NEVER_RESTART,
        bgw_main_arg: index.rd_id.into(),
        ..Default::default()
    };
    fill(&mut worker.bgw_name, c"qheap_gist merge");
    fill(&mut worker.bgw_type, c"qheap_gist merge");
    fill(&mut worker.bgw_library_name, c"qheap_gist");
    fill(&mut worker.bgw_function_name, c"qheap_worker_main");
    // SAFETY: the extra field has room for two words, and the description is copied.
    unsafe {
        worker.bgw_extra.as_mut_ptr().cast::<[u32; 2]>().write_unaligned([pg_sys::MyDatabaseId.to_u32(), task as u32]);
        pg_sys::RegisterDynamicBackgroundWorker(&mut worker, std::ptr::null_mut());
    }
}

#[pgrx::pg_guard]
#[unsafe(no_mangle)]
pub extern "C-unwind" fn qheap_worker_main(argument: Datum) {
    /// Each ends its transaction, because even a failed try for an exclusive lock takes a transaction id, which would
    /// hold back every VACUUM.
    const MOST_TRUNCATION_TRIES: u32 = 10;
    let oid = Oid::from(argument.value() as u32);
    compat::handle_sigterm_like_a_backend();
    // SAFETY: this is the start of a worker that `request` described.
    let task = unsafe {
        pg_sys::BackgroundWorkerUnblockSignals();
        let [database, task] = (*pg_sys::MyBgworkerEntry).bgw_extra.as_ptr().cast::<[u32; 2]>().read_unaligned();
        pg_sys::BackgroundWorkerInitializeConnectionByOid(database.into(), pg_sys::InvalidOid, 0);
        task
    };
    ignore_session_settings();
    if task != Task::Truncate as u32 {
        in_transaction(oid, "merging", if task == Task::Merge as u32 { merge::backlog } else { merge::watch_load });
        return;
    }
    for _ in 0..MOST_TRUNCATION_TRIES {
        if in_transaction(oid, "truncating", truncate::when_alone) != Some(Truncation::Overtaken) {
            break;
        }
    }
}

/// Returns nothing if the index is gone, or if the work gave way.
fn in_transaction<T>(oid: Oid, activity: &str, work: fn(&OpenIndex) -> Result<T>) -> Option<T> {
    let mut outcome = None;
    // SAFETY: the index is locked before it is opened, and used only once it is known to be ours, since it may have
    // been dropped and its number reused.
    unsafe {
        pg_sys::SetCurrentStatementStartTimestamp();
        pg_sys::StartTransactionCommand();
        let is_locked = pg_sys::ConditionalLockRelationOid(oid, pg_sys::RowExclusiveLock as i32);
        let opened =
            if is_locked { pg_sys::try_relation_open(oid, pg_sys::NoLock as i32) } else { std::ptr::null_mut() };
        if !opened.is_null() {
            let relation = Relation::new(opened);
            if storage::is_ours(relation) {
                let index = OpenIndex::new(opened).at_pace(Pace::Yielding(Box::new(locks::watch_for_waiters(oid))));
                // This reads the catalog now, which the first temporary file would otherwise do.
                pg_sys::PrepareTempTablespaces();
                // A snapshot would hold back VACUUM and concurrent index builds, and a merge needs none.
                pg_sys::InvalidateCatalogSnapshot();
                let activity = CString::new(format!("{activity} index {}", relation.name())).unwrap_or_default();
                pg_sys::pgstat_report_activity(pg_sys::BackendState::STATE_RUNNING, activity.as_ptr());
                match work(&index) {
                    Ok(value) => outcome = Some(value),
                    Err(Error::Stopped) => {}
                    Err(error) => storage::raise(relation, error),
                }
            }
            relation.close();
        }
        pg_sys::CommitTransactionCommand();
    }
    outcome
}

/// As autovacuum does. A limit meant for users' transactions would end every attempt at a long merge.
fn ignore_session_settings() {
    for name in [c"lock_timeout", c"transaction_timeout", c"zero_damaged_pages"] {
        // SAFETY: both copy what they keep. A setting that this version lacks has no value.
        unsafe {
            if !pg_sys::GetConfigOption(name.as_ptr(), true, false).is_null() {
                let (context, source) = (pg_sys::GucContext::PGC_SUSET, pg_sys::GucSource::PGC_S_OVERRIDE);
                pg_sys::SetConfigOption(name.as_ptr(), c"0".as_ptr(), context, source);
            }
        }
    }
}

fn nap(index: &OpenIndex) -> Result<()> {
    let events = pg_sys::WL_LATCH_SET | pg_sys::WL_TIMEOUT | pg_sys::WL_EXIT_ON_PM_DEATH;
    // SAFETY: the latch is this process's own.
    unsafe {
        pg_sys::ResetLatch(pg_sys::MyLatch);
        pg_sys::WaitLatch(pg_sys::MyLatch, events as i32, NAP.as_millis() as _, pg_sys::PG_WAIT_EXTENSION);
    }
    index.pages.breathe()
}
