//! What this process knows of itself and of the server.

use pgrx::pg_sys::{self, Oid};

/// The database that this process is connected to.
#[inline]
pub fn database() -> Oid {
    // SAFETY: a variable of this process, which has one thread.
    unsafe { pg_sys::MyDatabaseId }
}

#[inline]
pub fn id() -> i32 {
    // SAFETY: a variable of this process, which has one thread.
    unsafe { pg_sys::MyProcPid }
}

/// False in single-user mode, where no other process can be started.
#[inline]
pub fn has_postmaster() -> bool {
    // SAFETY: a variable of this process, which has one thread.
    unsafe { pg_sys::IsUnderPostmaster }
}

/// Whether the server is replaying its log, as a standby always is.
#[inline]
pub fn is_in_recovery() -> bool {
    // SAFETY: it reads a flag.
    unsafe { pg_sys::RecoveryInProgress() }
}

/// Whether this process is in the middle of rebuilding an index, which it then must not read.
pub fn is_rebuilding(index: Oid) -> bool {
    // SAFETY: it compares the OID with those in a list of this process.
    unsafe { pg_sys::ReindexIsProcessingIndex(index) }
}

/// The time in microseconds.
pub fn now() -> pg_sys::TimestampTz {
    // SAFETY: it reads the clock.
    unsafe { pg_sys::GetCurrentTimestamp() }
}

/// Raises an error that names `command`, if the transaction is read-only.
pub fn refuse_if_read_only(command: &std::ffi::CStr) {
    // SAFETY: it raises an error or does nothing.
    unsafe { pg_sys::PreventCommandIfReadOnly(command.as_ptr()) }
}

/// Lets go of the snapshot that catalog look-ups took, which would hold back VACUUM and concurrent index builds.
pub fn drop_catalog_snapshot() {
    // SAFETY: any invalidation message does the same, and the next look-up takes a new snapshot.
    unsafe { pg_sys::InvalidateCatalogSnapshot() }
}

/// Sleeps for up to this long. A cancel ends it with an error.
pub fn pause(longest: std::time::Duration) {
    let events = pg_sys::WL_LATCH_SET | pg_sys::WL_TIMEOUT | pg_sys::WL_EXIT_ON_PM_DEATH;
    // SAFETY: the latch is this process's own.
    unsafe {
        pg_sys::WaitLatch(pg_sys::MyLatch, events as i32, longest.as_millis() as _, pg_sys::PG_WAIT_EXTENSION);
        pg_sys::ResetLatch(pg_sys::MyLatch);
    }
    pgrx::check_for_interrupts!();
}
