//! Who else wants a worker's index.

use std::cell::Cell;
use std::time::Instant;

use pgrx::pg_sys::{self, Oid};
use qheap_tree::store::Slot;
use qheap_tree::{Error, Result};

use super::NAP;
use crate::host::memory;
use crate::storage;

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

/// On how many indexes, in any database, a slot is locked. A locked row of a table may count by chance.
pub fn holders_of(slot: Slot) -> usize {
    count_locks(|pg_sys::LockInstanceData { locktag: tag, .. }| {
        u32::from(tag.locktag_type) == pg_sys::LockTagType::LOCKTAG_TUPLE
            && (tag.locktag_field3, tag.locktag_field4) == (0, storage::lock_name(slot).ip_posid)
    })
}

fn any_lock(matches: impl Fn(&pg_sys::LockInstanceData) -> bool) -> bool {
    count_locks(matches) > 0
}

fn count_locks(matches: impl Fn(&pg_sys::LockInstanceData) -> bool) -> usize {
    let scratch = memory::Context::new(c"qheap_gist locks");
    // SAFETY: the copy of the lock table lives in `scratch`, which is deleted after its last use.
    unsafe {
        let locks = &*scratch.run(|| pg_sys::GetLockStatusData());
        let count = memory::slice(locks.locks, locks.nelements).iter().filter(|lock| matches(lock)).count();
        scratch.delete();
        count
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
