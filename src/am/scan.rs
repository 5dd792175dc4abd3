//! The callbacks of index scans and bitmap scans. A scan turns its keys into queries, takes rows from the tree a batch
//! at a time, and hands their addresses to the executor.

use std::cell::Cell;

use pgrx::pg_guard;
use pgrx::pg_sys::{self, IndexScanDesc, IndexScanDescData};
use qheap_tree::model::{Key, Rows};
use qheap_tree::{Batch, Duplicates, Scan};

use super::index_only::IndexOnly;
use super::ordered::Ordered;
use super::pruning::Pruner;
use crate::columns::Filter;
use crate::host::compat;
use crate::host::memory::{self, Context};
use crate::host::relation::{Relation, address_of, pointer_to};
use crate::storage::OpenIndex;
use crate::table::{self, Prefetcher};

/// What a scan allocates. An exclusion constraint begins a scan for every row, so the last one's is kept.
#[derive(Default)]
struct Workspace {
    filter: Filter,
    scan: Scan,
    batch: Batch,
    pruner: Pruner,
    /// For the row that the filter is testing.
    key: Key,
}

thread_local! {
    static SPARE: Cell<Option<Workspace>> = const { Cell::new(None) };
}

struct Cursor {
    index: OpenIndex,
    /// Holds the cursor, and goes when the scan ends or fails.
    lifetime: Context,
    /// For the current keys.
    scratch: Context,
    work: Workspace,
    is_started: bool,
    /// Every row needs the executor's recheck, whatever its tags.
    always_rechecks: bool,
    /// The next row of the batch.
    next: usize,
    prefetcher: Prefetcher,
    ordered: Option<Box<Ordered>>,
    index_only: Option<Box<IndexOnly>>,
}

/// # Safety
/// `scan` came from `begin`, and has not ended.
unsafe fn parts<'a>(scan: IndexScanDesc) -> (&'a mut IndexScanDescData, &'a mut Cursor) {
    // SAFETY: the caller's promise.
    unsafe { (&mut *scan, &mut *(*scan).opaque.cast()) }
}

#[pg_guard]
pub unsafe extern "C-unwind" fn begin(index: pg_sys::Relation, keys: i32, orderings: i32) -> IndexScanDesc {
    // SAFETY: PostgreSQL keeps the index open until the scan ends.
    let (scan, index) = unsafe { (&mut *pg_sys::RelationGetIndexScan(index, keys, orderings), OpenIndex::new(index)) };
    let lifetime = Context::new(c"qheap_gist scan");
    let scratch = lifetime.run(|| Context::new(c"qheap_gist scan keys"));
    let work = SPARE.take().unwrap_or_default();
    let ordered = (orderings > 0).then(|| lifetime.run(|| Box::new(Ordered::new(scan, index.axes(), lifetime))));
    let cursor = Cursor {
        index,
        lifetime,
        scratch,
        work,
        is_started: false,
        always_rechecks: false,
        next: 0,
        prefetcher: Prefetcher::default(),
        ordered,
        index_only: None,
    };
    scan.opaque = lifetime.keep(cursor).cast();
    scan
}

#[pg_guard]
pub unsafe extern "C-unwind" fn restart(
    scan: IndexScanDesc,
    keys: pg_sys::ScanKey,
    _key_count: i32,
    orderings: pg_sys::ScanKey,
    _ordering_count: i32,
) {
    // SAFETY: PostgreSQL passes our scan, and null or as many keys as it began with.
    unsafe {
        let (scan, cursor) = parts(scan);
        for (from, to, count) in
            [(keys, scan.keyData, scan.numberOfKeys), (orderings, scan.orderByData, scan.numberOfOrderBys)]
        {
            if !from.is_null() && count > 0 {
                to.copy_from(from, count as usize);
            }
        }
        cursor.is_started = false;
    }
}

#[pg_guard]
pub unsafe extern "C-unwind" fn next_row(scan: IndexScanDesc, _direction: pg_sys::ScanDirection::Type) -> bool {
    // SAFETY: PostgreSQL passes our scan, with its keys set.
    unsafe {
        let (scan, cursor) = parts(scan);
        if !cursor.is_started {
            cursor.start(scan, Duplicates::Never);
        } else if cursor.next > 0 {
            if scan.kill_prior_tuple {
                cursor.work.pruner.suspect(cursor.next - 1);
            }
            if cursor.index_only.is_none() {
                table::note_fetched_page(scan.xs_heapfetch, address_of(scan.xs_heaptid));
            }
        }
        loop {
            let at = cursor.next;
            let Some(address) = cursor.work.batch.addresses.get(at).copied() else {
                if cursor.fill_batch(scan) { continue } else { return false }
            };
            cursor.next += 1;
            if cursor.index_only.is_none() && !scan.heapRelation.is_null() {
                cursor.prefetcher.before_fetch(Relation::new(scan.heapRelation), &cursor.work.batch.addresses[at..]);
                table::hand_over_page(scan.xs_heapfetch, address, cursor.prefetcher.is_active());
            }
            if cursor.index_only.as_mut().is_some_and(|only| !only.present(scan, &cursor.index, &cursor.work.batch, at))
            {
                cursor.work.pruner.suspect(at);
                continue;
            }
            scan.xs_heaptid = pointer_to(address);
            return true;
        }
    }
}

#[pg_guard]
pub unsafe extern "C-unwind" fn fill_bitmap(scan: IndexScanDesc, bitmap: *mut pg_sys::TIDBitmap) -> i64 {
    /// Enough rows to share the cost of a call to PostgreSQL, and few enough for the stack.
    const ROWS_A_CALL: usize = 64;
    let (mut pointers, mut count) = ([pg_sys::ItemPointerData::default(); ROWS_A_CALL], 0);
    // SAFETY: PostgreSQL passes our scan, with its keys set, and a bitmap.
    unsafe {
        let (scan, cursor) = parts(scan);
        cursor.start(scan, Duplicates::Harmless);
        while cursor.fill_batch(scan) {
            for addresses in cursor.work.batch.addresses.chunks(pointers.len()) {
                pointers.iter_mut().zip(addresses).for_each(|(pointer, address)| *pointer = pointer_to(*address));
                pg_sys::tbm_add_tuples(bitmap, pointers.as_mut_ptr(), addresses.len() as i32, scan.xs_recheck);
                count += addresses.len() as i64;
            }
        }
    }
    count
}

#[pg_guard]
pub unsafe extern "C-unwind" fn end(scan: IndexScanDesc) {
    /// The workspace of a scan with more queries is freed, so that one long array does not hold memory for good.
    const MOST_SPARE_QUERIES: usize = 16;
    // SAFETY: PostgreSQL passes our scan, whose table is still open, and does not use the cursor again.
    unsafe {
        let (scan, cursor) = parts(scan);
        cursor.prune(scan);
        if let Some(ordered) = cursor.ordered.take() {
            ordered.close();
        }
        if let Some(index_only) = cursor.index_only.take() {
            index_only.close();
        } else if cursor.work.filter.queries.capacity() <= MOST_SPARE_QUERIES {
            cursor.work.scan.release();
            cursor.work.batch.rows = None;
            SPARE.set(Some(std::mem::take(&mut cursor.work)));
        }
        cursor.lifetime.delete();
    }
}

impl Cursor {
    /// # Safety
    /// `scan` is this cursor's.
    #[inline]
    unsafe fn prune(&mut self, scan: &IndexScanDescData) {
        if !scan.heapRelation.is_null() {
            // SAFETY: a scan's table is open for as long as the scan is.
            self.work.pruner.finish(&self.index, unsafe { Relation::new(scan.heapRelation) }, &self.work.batch);
        }
    }

    /// # Safety
    /// `scan` is this cursor's, and its keys are set.
    #[inline]
    unsafe fn start(&mut self, scan: &mut IndexScanDescData, duplicates: Duplicates) {
        // SAFETY: the caller's promise.
        unsafe { self.prune(scan) };
        let (index, work) = (&self.index, &mut self.work);
        // SAFETY: the caller's promise. Nothing of the last keys is used again.
        unsafe {
            compat::count_search(scan);
            self.scratch.reset();
            let keys = memory::slice(scan.keyData, scan.numberOfKeys);
            self.scratch.run(|| index.columns().translate(keys, &mut work.filter));
            index.begin_reading(&work.filter.queries, scan.xs_snapshot);
            // The scan holds no pin, so an address may have gone to a new row. Only an MVCC snapshot hides that row.
            let is_mvcc = (*scan.xs_snapshot).snapshot_type == pg_sys::SnapshotType::SNAPSHOT_MVCC;
            self.always_rechecks = work.filter.recheck || (!is_mvcc && !keys.is_empty());
            if scan.xs_want_itup && self.index_only.is_none() {
                self.index_only = Some(self.lifetime.run(|| Box::new(IndexOnly::new(scan, index, self.lifetime))));
            }
            let wants_keys = scan.xs_want_itup || work.filter.has_tests();
            if work.batch.rows.as_ref().map(Rows::axes) != wants_keys.then(|| index.axes()) {
                work.batch.rows = wants_keys.then(|| Rows::new(index.axes()));
            }
            work.batch.watched_tags = work.filter.recheck_tags;
            match &mut self.ordered {
                Some(ordered) => self.scratch.run(|| ordered.start(scan, index, &work.filter.queries)),
                None => index.with(|tree| work.scan.start(tree, &work.filter.queries, duplicates)),
            }
        }
        if let (Some(ordered), rows @ 1..) = (&mut self.ordered, self.prefetcher.fetched()) {
            ordered.expect_rows(rows);
        }
        work.batch.clear();
        self.prefetcher.restart();
        (self.is_started, self.next) = (true, 0);
    }

    /// Returns false at the end. The batch may be empty before that, if the filter's tests have turned its rows away.
    ///
    /// # Safety
    /// `description` is this cursor's scan, and it has started.
    #[inline]
    unsafe fn fill_batch(&mut self, description: &mut IndexScanDescData) -> bool {
        // SAFETY: the caller's promise.
        unsafe { self.prune(description) };
        let (index, Workspace { filter, scan, batch, key, .. }) = (&self.index, &mut self.work);
        let (has_rows, vacuums) = match &mut self.ordered {
            Some(ordered) => {
                // SAFETY: the caller's promise.
                let has_rows =
                    unsafe { ordered.next(description, index, &filter.queries, self.prefetcher.appetite(), batch) };
                (has_rows, ordered.vacuums())
            }
            None => (
                index.with(|tree| scan.next_at_least(tree, &filter.queries, self.prefetcher.appetite(), batch)),
                scan.vacuums(),
            ),
        };
        if filter.has_tests() {
            batch.retain(|row| {
                row.copy_to(key);
                index.columns().passes(filter, key)
            });
        }
        description.xs_recheck = self.always_rechecks || batch.has_watched_tag;
        if let Some(index_only) = &mut self.index_only {
            index_only.admit(index, batch, vacuums);
        }
        self.next = 0;
        has_rows
    }
}
