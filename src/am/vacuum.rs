//! VACUUM.

use std::ffi::c_void;

use pgrx::pg_guard;
use pgrx::pg_sys::{self, IndexBulkDeleteResult, ffi::pg_guard_ffi_boundary};

use crate::host::memory;
use crate::host::relation::pointer_to;
use crate::host::settings::Options;
use crate::storage::{OpenIndex, Pace};
use crate::worker::{self, Task};

#[pg_guard]
pub unsafe extern "C-unwind" fn bulk_delete(
    info: *mut pg_sys::IndexVacuumInfo,
    result: *mut IndexBulkDeleteResult,
    is_dead: pg_sys::IndexBulkDeleteCallback,
    state: *mut c_void,
) -> *mut IndexBulkDeleteResult {
    let (is_dead, result) =
        (is_dead.expect("there is a callback"), if result.is_null() { memory::allocate(1) } else { result });
    // SAFETY: PostgreSQL passes an open index, and a callback with its state.
    unsafe {
        let index = OpenIndex::new((*info).index).at_pace(Pace::Vacuum);
        let removed = index
            .with(|tree| tree.remove(|address| pg_guard_ffi_boundary(|| is_dead(&mut pointer_to(address), state))));
        (*result).tuples_removed += removed as f64;
    }
    result
}

#[pg_guard]
pub unsafe extern "C-unwind" fn clean_up(
    info: *mut pg_sys::IndexVacuumInfo,
    result: *mut IndexBulkDeleteResult,
) -> *mut IndexBulkDeleteResult {
    // SAFETY: PostgreSQL passes an open index, and null or what `bulk_delete` returned.
    let (index, result) = unsafe {
        if (*info).analyze_only {
            return result;
        }
        (
            OpenIndex::new((*info).index).at_pace(Pace::Vacuum),
            &mut *if result.is_null() { memory::allocate(1) } else { result },
        )
    };
    index.with(|tree| tree.tidy(index.settings()));
    if Options::of(index.relation()).vacuum_truncate && index.with(|tree| tree.pack()) {
        // The lock is logged under a transaction id, which cannot be taken during a parallel VACUUM.
        // SAFETY: it reads the transaction's state.
        if unsafe { pg_sys::IsInParallelMode() } {
            worker::request(index.relation(), Task::Truncate);
        } else {
            try_truncate(&index);
        }
    }
    let tally = index.with(|tree| tree.tally());
    (result.num_pages, result.num_index_tuples) = (index.relation().blocks(), tally.live_rows as f64);
    result.pages_free = result.num_pages.saturating_sub(tally.used_pages);
    result.pages_deleted = result.pages_free;
    result
}

/// Cuts the free blocks off the end of the file, unless someone else has the index open. It waits for nobody.
pub fn try_truncate(index: &OpenIndex) -> bool {
    let (relation, mode) = (index.relation(), pg_sys::AccessExclusiveLock as i32);
    // SAFETY: the index is open, and with this lock no scan or insert anywhere still refers to a free block.
    unsafe {
        if !pg_sys::ConditionalLockRelation(relation.as_ptr(), mode) {
            return false;
        }
        let in_use = index.with(|tree| tree.blocks_in_use());
        if in_use < relation.blocks() {
            pg_sys::RelationTruncate(relation.as_ptr(), in_use);
        }
        pg_sys::UnlockRelation(relation.as_ptr(), mode);
    }
    true
}
