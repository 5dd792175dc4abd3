//! Hides the differences between PostgreSQL 15, 16, 17 and 18, so that other modules need not test the version.

use pgrx::pg_sys::{self, Oid, RelationData};

use super::relation::{File, Relation};
use super::unguarded;

/// Whether this transaction made the relation's file, which no other backend can then see.
pub fn has_new_file(relation: &RelationData) -> bool {
    #[cfg(feature = "pg15")]
    let replaced_in = relation.rd_firstRelfilenodeSubid;
    #[cfg(not(feature = "pg15"))]
    let replaced_in = relation.rd_firstRelfilelocatorSubid;
    relation.rd_createSubid != 0 || replaced_in != 0
}

/// How many parallel workers a build should ask for. Before 17, PostgreSQL works that out only for B-trees.
pub fn workers_for_build(_table: Relation, _index: Relation, _info: &pg_sys::IndexInfo) -> usize {
    // An empty table is left out because TRUNCATE forbids workers, and does not tell the access method so.
    #[cfg(any(feature = "pg15", feature = "pg16"))]
    return match _table.blocks() {
        0 => 0,
        // SAFETY: both relations are open.
        _ => unsafe { pg_sys::plan_create_index_workers(_table.rd_id, _index.rd_id) as usize },
    };
    #[cfg(not(any(feature = "pg15", feature = "pg16")))]
    return _info.ii_ParallelWorkers as usize;
}

/// The relation that has a file now, if any does.
pub fn owner_of(file: File) -> Option<Oid> {
    unsafe extern "C-unwind" {
        #[cfg_attr(feature = "pg15", link_name = "RelidByRelfilenode")]
        fn RelidByRelfilenumber(tablespace: Oid, number: Oid) -> Oid;
    }
    // SAFETY: a catalog look-up, in a transaction.
    let oid = unsafe { pg_sys::ffi::pg_guard_ffi_boundary(|| RelidByRelfilenumber(file.tablespace, file.number)) };
    (oid != pg_sys::InvalidOid).then_some(oid)
}

pub fn user_owns(relation: Oid) -> bool {
    // SAFETY: a catalog lookup, on the backend's thread.
    unsafe {
        #[cfg(feature = "pg15")]
        return pg_sys::pg_class_ownercheck(relation, pg_sys::GetUserId());
        #[cfg(not(feature = "pg15"))]
        return pg_sys::object_ownercheck(pg_sys::RelationRelationId, relation, pg_sys::GetUserId());
    }
}

pub fn vacuum_delay_point() {
    // SAFETY: it sleeps or raises an error, on the backend's thread.
    unsafe {
        #[cfg(feature = "pg18")]
        pg_sys::vacuum_delay_point(false);
        #[cfg(not(feature = "pg18"))]
        pg_sys::vacuum_delay_point();
    }
}

/// Adds a search to `pg_stat_user_indexes.idx_scan`.
#[inline]
pub fn count_use(index: Relation) {
    // SAFETY: the relation is open, and its counters live as long as it does.
    if let Some(counts) = unsafe { counters(index.as_ptr()).as_mut() } {
        #[cfg(feature = "pg15")]
        let scans = &mut counts.t_counts.t_numscans;
        #[cfg(not(feature = "pg15"))]
        let scans = &mut counts.counts.numscans;
        *scans += 1;
    }
}

/// Pins a shared buffer if it holds this block, and then calls `on_pin`. It counts the read as `ReadBuffer` would.
///
/// # Safety
/// `on_pin` keeps the rules of [`unguarded`].
#[inline]
pub unsafe fn pin_if_still_there<T>(
    relation: Relation,
    block: u32,
    buffer: pg_sys::Buffer,
    on_pin: impl FnOnce() -> T,
) -> Option<T> {
    #[cfg(feature = "pg15")]
    let file = relation.rd_node;
    #[cfg(not(feature = "pg15"))]
    let file = relation.rd_locator;
    // SAFETY: the relation is open, and its counters live as long as it does. PostgreSQL checks the buffer's contents.
    unsafe {
        // Finding the counters can allocate, which should not happen under a lock that `on_pin` takes.
        let (fork, status) = (pg_sys::ForkNumber::MAIN_FORKNUM, counters(relation.as_ptr()));
        let outcome = unguarded::guard(|| unguarded::ReadRecentBuffer(file, fork, block, buffer).then(on_pin))?;
        if let Some(status) = status.as_mut() {
            #[cfg(feature = "pg15")]
            let reads = [&mut status.t_counts.t_blocks_fetched, &mut status.t_counts.t_blocks_hit];
            #[cfg(not(feature = "pg15"))]
            let reads = [&mut status.counts.blocks_fetched, &mut status.counts.blocks_hit];
            reads.into_iter().for_each(|count| *count += 1);
        }
        Some(outcome)
    }
}

/// Adds a search to the index's statistics and to EXPLAIN's count.
///
/// # Safety
/// `scan` is under way.
pub unsafe fn count_search(scan: &pg_sys::IndexScanDescData) {
    // SAFETY: a scan's relation is open, and its counters live as long as it does.
    unsafe {
        count_use(Relation::new(scan.indexRelation));
        #[cfg(feature = "pg18")]
        if let Some(instrument) = scan.instrument.as_mut() {
            instrument.nsearches += 1;
        }
    }
}

/// Null if the relation's use is not counted.
///
/// # Safety
/// `relation` is open.
#[inline]
unsafe fn counters(relation: pg_sys::Relation) -> *mut pg_sys::PgStat_TableStatus {
    // SAFETY: the caller's promise.
    unsafe {
        if (*relation).pgstat_info.is_null() && (*relation).pgstat_enabled {
            pg_sys::pgstat_assoc_relation(relation);
        }
        (*relation).pgstat_info
    }
}

/// Whether a row as stored lacks values that a query would compute.
pub fn has_virtual_columns(_description: &pg_sys::TupleDescData) -> bool {
    #[cfg(feature = "pg18")]
    // SAFETY: a tuple descriptor's constraints are null or live as long as it does.
    return unsafe { _description.constr.as_ref() }.is_some_and(|constraints| constraints.has_generated_virtual);
    #[cfg(not(feature = "pg18"))]
    return false;
}

/// Makes SIGTERM end the process at its next check for interrupts, and SIGHUP ask it to read its settings again.
pub fn handle_signals_like_a_backend() {
    const SIGHUP: i32 = 1;
    const SIGTERM: i32 = 15;
    type Handler = unsafe extern "C" fn(i32);
    unsafe extern "C" {
        fn die(signal: i32);
        fn SignalHandlerForConfigReload(signal: i32);
        #[cfg_attr(feature = "pg18", link_name = "pqsignal_be")]
        fn pqsignal(signal: i32, handler: Handler);
    }
    // SAFETY: these are PostgreSQL's own handlers, which only set flags.
    unsafe {
        pqsignal(SIGHUP, SignalHandlerForConfigReload);
        pqsignal(SIGTERM, die);
    }
}

/// Whether VACUUM may cut a table's file when the command does not say.
pub fn truncates_by_default(table: Relation) -> bool {
    // SAFETY: a table's options are null or the standard ones.
    let options = unsafe { table.rd_options.cast::<pg_sys::StdRdOptions>().as_ref() };
    #[cfg(feature = "pg18")]
    // SAFETY: a setting, read on the backend's thread.
    let (options, otherwise) =
        (options.filter(|options| options.vacuum_truncate_set), unsafe { pg_sys::vacuum_truncate });
    #[cfg(not(feature = "pg18"))]
    let otherwise = true;
    options.map_or(otherwise, |options| options.vacuum_truncate)
}

pub fn try_lock_row(relation: Relation, mut row: pg_sys::ItemPointerData, mode: i32) -> bool {
    // SAFETY: the relation is open.
    unsafe {
        #[cfg(feature = "pg18")]
        return pg_sys::ConditionalLockTuple(relation.as_ptr(), &raw mut row, mode, false);
        #[cfg(not(feature = "pg18"))]
        return pg_sys::ConditionalLockTuple(relation.as_ptr(), &raw mut row, mode);
    }
}

/// When a snapshot was taken. With `old_snapshot_threshold`, which 17 dropped, VACUUM removes rows that an old snapshot
/// still sees, and the reader has to notice.
#[derive(Clone, Copy)]
#[cfg_attr(not(any(feature = "pg15", feature = "pg16")), allow(dead_code, reason = "no snapshot grows too old"))]
pub struct SnapshotAge {
    position: pg_sys::XLogRecPtr,
    time: pg_sys::TimestampTz,
}

impl SnapshotAge {
    /// Returns nothing for a snapshot that cannot grow too old.
    #[inline]
    pub fn of(_snapshot: &pg_sys::SnapshotData) -> Option<SnapshotAge> {
        #[cfg(any(feature = "pg15", feature = "pg16"))]
        // SAFETY: a setting, read on the backend's thread.
        if unsafe { pg_sys::old_snapshot_threshold } >= 0
            && _snapshot.snapshot_type == pg_sys::SnapshotType::SNAPSHOT_MVCC
            && _snapshot.lsn != 0
        {
            return Some(SnapshotAge { position: _snapshot.lsn, time: _snapshot.whenTaken });
        }
        None
    }

    /// Raises "snapshot too old" if the snapshot is past the threshold, and a page has changed since it was taken.
    #[cold]
    pub fn check(self, _relation: Relation, _page_position: pg_sys::XLogRecPtr) {
        #[cfg(any(feature = "pg15", feature = "pg16"))]
        if _page_position > self.position {
            let mut snapshot = pg_sys::SnapshotData { whenTaken: self.time, ..Default::default() };
            // SAFETY: the relation is open, and only the snapshot's time is read.
            unsafe { pg_sys::TestForOldSnapshot_impl(&mut snapshot, _relation.as_ptr()) };
        }
    }
}

/// Whether a collation orders strings by their bytes.
pub fn collation_compares_bytes(collation: Oid) -> bool {
    /// The start of `pg_locale_struct`.
    #[cfg(feature = "pg18")]
    #[repr(C)]
    struct Locale {
        provider: u8,
        is_deterministic: bool,
        collate_is_c: bool,
    }
    unsafe extern "C-unwind" {
        #[cfg(feature = "pg18")]
        fn pg_newlocale_from_collation(collation: Oid) -> *const Locale;
        #[cfg(not(feature = "pg18"))]
        fn lc_collate_is_c(collation: Oid) -> bool;
    }
    // SAFETY: a catalog look-up that raises an error for an unknown OID. A locale is kept for the backend's life.
    unsafe {
        #[cfg(feature = "pg18")]
        return (*pg_sys::ffi::pg_guard_ffi_boundary(|| pg_newlocale_from_collation(collation))).collate_is_c;
        #[cfg(not(feature = "pg18"))]
        return pg_sys::ffi::pg_guard_ffi_boundary(|| lc_collate_is_c(collation));
    }
}

/// A range with just these bounds, in the current memory context.
///
/// # Safety
/// The bounds are of the elements of the range type whose cache entry this is.
pub unsafe fn serialize_range(
    range_type: *mut pg_sys::TypeCacheEntry,
    bounds: [pg_sys::RangeBound; 2],
) -> pg_sys::Datum {
    let [mut lower, mut upper] = bounds;
    // SAFETY: the caller's promise.
    unsafe {
        #[cfg(feature = "pg15")]
        return pg_sys::range_serialize(range_type, &mut lower, &mut upper, false).into();
        #[cfg(not(feature = "pg15"))]
        return pg_sys::range_serialize(range_type, &mut lower, &mut upper, false, std::ptr::null_mut()).into();
    }
}
