//! Who else wants a worker's index.

use std::cell::Cell;
use std::time::Instant;

use pgrx::pg_sys::{self, Oid};
use qheap_tree::{Error, Result};

use super::NAP;
use crate::host::memory;

/// Fails once someone waits for the index, or locks the database in order to drop, move or copy it.
pub fn watch_for_waiters(index: Oid) -> impl Fn() -> Result<()> {
    let checked = Cell::new(Instant::now());
    move || {
        if checked.get().elapsed() < NAP {
            return Ok(());
        }
        checked.set(Instant::now());
        if any_lock(|lock| wants_index(lock, index) || wants_database(lock)) { Err(Error::Stopped) } else { Ok(()) }
    }
}

pub fn is_in_use_by_others(index: Oid) -> bool {
    // SAFETY: set at start-up.
    let own_pid = unsafe { pg_sys::MyProcPid };
    any_lock(|lock| is_on_relation(lock, index) && lock.pid != own_pid)
}

fn any_lock(matches: impl Fn(&pg_sys::LockInstanceData) -> bool) -> bool {
    let scratch = memory::Context::new(c"qheap_gist locks");
    // SAFETY: the copy of the lock table lives in `scratch`, which is deleted after its last use.
    unsafe {
        let locks = &*scratch.run(|| pg_sys::GetLockStatusData());
        let is_found = memory::slice(locks.locks, locks.nelements).iter().any(matches);
        scratch.delete();
        is_found
    }
}

fn own_database() -> u32 {
    // SAFETY: set when the worker connected.
    unsafe { pg_sys::MyDatabaseId }.to_u32()
}

fn is_on_relation(lock: &pg_sys::LockInstanceData, relation: Oid) -> bool {
    let tag = lock.locktag;
    u32::from(tag.locktag_type) == pg_sys::LockTagType::LOCKTAG_RELATION
        && (tag.locktag_field1, tag.locktag_field2) == (own_database(), relation.to_u32())
}

fn wants_index(lock: &pg_sys::LockInstanceData, index: Oid) -> bool {
    is_on_relation(lock, index) && lock.waitLockMode >= pg_sys::ShareLock as i32
}

fn wants_database(lock: &pg_sys::LockInstanceData) -> bool {
    let tag = lock.locktag;
    u32::from(tag.locktag_type) == pg_sys::LockTagType::LOCKTAG_OBJECT
        && (tag.locktag_field2, tag.locktag_field3) == (pg_sys::DatabaseRelationId.to_u32(), own_database())
        && lock.holdMask >> pg_sys::ShareLock != 0
}
