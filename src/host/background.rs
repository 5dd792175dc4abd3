//! Starts a background worker's process, and sets that process up. `worker/` decides when, and what it does.

use std::ffi::{CStr, c_char};
use std::time::Duration;

use pgrx::pg_sys::{self, Oid};

use super::compat;

/// Starts with a copy of PostgreSQL's `BackgroundWorkerHandle`, which holds no pointer and so works in any process.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct Handle {
    slot: i32,
    generation: u64,
    /// Ours, and no part of PostgreSQL's handle. A worker is not told its handle, so it knows its own by this.
    ticket: i64,
}

impl Handle {
    /// Starts a worker for a seat. Returns nothing if all of `max_worker_processes` are taken.
    pub fn start(seat: usize) -> Option<Handle> {
        let fill = |field: &mut [c_char], text: &CStr| {
            field.iter_mut().zip(text.to_bytes()).for_each(|(to, from)| *to = *from as c_char)
        };
        let mut worker = pg_sys::BackgroundWorker {
            bgw_flags: (pg_sys::BGWORKER_SHMEM_ACCESS | pg_sys::BGWORKER_BACKEND_DATABASE_CONNECTION) as i32,
            bgw_start_time: pg_sys::BgWorkerStartTime::BgWorkerStart_RecoveryFinished,
            bgw_restart_time: pg_sys::BGW_NEVER_RESTART,
            bgw_main_arg: seat.into(),
            ..Default::default()
        };
        fill(&mut worker.bgw_name, c"qheap_gist merge");
        fill(&mut worker.bgw_type, c"qheap_gist merge");
        fill(&mut worker.bgw_library_name, c"qheap_gist");
        fill(&mut worker.bgw_function_name, c"qheap_seated_worker_main");
        let mut handle = std::ptr::null_mut();
        // SAFETY: the extra field has room for the ticket, the description is copied, and of the handle only
        // PostgreSQL's fields are read.
        unsafe {
            let ticket = pg_sys::GetCurrentTimestamp();
            worker.bgw_extra.as_mut_ptr().cast::<i64>().write_unaligned(ticket);
            pg_sys::RegisterDynamicBackgroundWorker(&mut worker, &mut handle).then(|| {
                let original = handle.cast::<Handle>();
                let copy = Handle { slot: (*original).slot, generation: (*original).generation, ticket };
                pg_sys::pfree(handle.cast());
                copy
            })
        }
    }

    /// Whether the process has ended, or will never start.
    pub fn has_stopped(mut self) -> bool {
        // SAFETY: it is a copy of a handle that this run of the server gave.
        let status = unsafe { pg_sys::GetBackgroundWorkerPid((&raw mut self).cast(), &mut 0) };
        status == pg_sys::BgwHandleStatus::BGWH_STOPPED
    }

    /// Whether it is the handle of the worker that calls.
    pub fn is_this_process(self) -> bool {
        // SAFETY: the entry is set at a worker's start, and is null in any other process.
        unsafe {
            pg_sys::MyBgworkerEntry
                .as_ref()
                .is_some_and(|own| own.bgw_extra.as_ptr().cast::<i64>().read_unaligned() == self.ticket)
        }
    }
}

/// Connects this worker to a database, even one that takes no connections, as autovacuum does.
pub fn connect(database: Oid, owner: Oid) {
    compat::handle_signals_like_a_backend();
    answer_to(owner);
    // SAFETY: this is the start of a worker that `Handle::start` described.
    unsafe {
        pg_sys::BackgroundWorkerUnblockSignals();
        let flags = pg_sys::BGWORKER_BYPASS_ALLOWCONN;
        pg_sys::BackgroundWorkerInitializeConnectionByOid(database, pg_sys::InvalidOid, flags);
    }
    ignore_session_settings();
}

/// Lets a role end this process, as `DROP DATABASE ... WITH (FORCE)` must. The worker's own rights stay as they are.
pub fn answer_to(role: Oid) {
    // SAFETY: the entry is this process's own, and PostgreSQL also sets this field without a lock.
    unsafe { (&raw mut (*pg_sys::MyProc).roleId).write_volatile(role) };
}

/// As autovacuum does. A limit meant for users' transactions would end every attempt at a long merge, and a worker
/// that waited for a standby would keep its locks meanwhile.
fn ignore_session_settings() {
    let forced = [
        (c"search_path", c""),
        (c"zero_damaged_pages", c"off"),
        (c"statement_timeout", c"0"),
        (c"lock_timeout", c"0"),
        (c"transaction_timeout", c"0"),
        (c"idle_in_transaction_session_timeout", c"0"),
        (c"default_transaction_isolation", c"read committed"),
        (c"synchronous_commit", c"local"),
    ];
    for (name, value) in forced {
        // SAFETY: both copy what they keep. A setting that this version lacks has no value.
        unsafe {
            if !pg_sys::GetConfigOption(name.as_ptr(), true, false).is_null() {
                let (context, source) = (pg_sys::GucContext::PGC_SUSET, pg_sys::GucSource::PGC_S_OVERRIDE);
                pg_sys::SetConfigOption(name.as_ptr(), value.as_ptr(), context, source);
            }
        }
    }
}

/// Sleeps until a time but for no more than `longest`, and then takes in any change of the server's settings.
pub fn rest_until(time: pg_sys::TimestampTz, longest: Duration) {
    let events = pg_sys::WL_LATCH_SET | pg_sys::WL_TIMEOUT | pg_sys::WL_EXIT_ON_PM_DEATH;
    // SAFETY: the latch and the flag are this process's own, and no transaction is open.
    unsafe {
        // A clock that was set back must not make it sleep for long.
        let left = pg_sys::TimestampDifferenceMilliseconds(pg_sys::GetCurrentTimestamp(), time);
        let left = left.min(longest.as_millis() as _);
        // Unlike a pause, a rest must not be cut short by a wake-up that is left over from an earlier wait for a lock.
        pg_sys::ResetLatch(pg_sys::MyLatch);
        pgrx::check_for_interrupts!();
        if left > 0 {
            pg_sys::WaitLatch(pg_sys::MyLatch, events as i32, left, pg_sys::PG_WAIT_EXTENSION);
            pgrx::check_for_interrupts!();
        }
        if (&raw const pg_sys::ConfigReloadPending).read_volatile() != 0 {
            pg_sys::ConfigReloadPending = 0;
            pg_sys::ProcessConfigFile(pg_sys::GucContext::PGC_SIGHUP);
        }
    }
}
