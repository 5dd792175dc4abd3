//! SERIALIZABLE: finds the inserts that would have changed the answer of a concurrent scan.
//!
//! A scan locks what it asks for before it reads a page, and an insert looks for such locks after its row is in the
//! index. So whichever comes second notices the other: the scan meets the row, or the insert meets the lock.
//!
//! B-trees lock their pages. Our rows move between pages, so we lock *regions* of the keys instead, and PostgreSQL is
//! given a hash of the region as if it were a page number. Two regions with one hash only cause a needless retry.

use std::hash::BuildHasher;

use pgrx::pg_sys::{self, ffi::pg_guard_ffi_boundary};
use qheap_tree::model::{Axis, Key, Query, Schema, Span};
use rustc_hash::FxBuildHasher;

use crate::host::relation::Relation;

// pgrx leaves out predicate.h.
unsafe extern "C-unwind" {
    fn PredicateLockRelation(relation: pg_sys::Relation, snapshot: pg_sys::Snapshot);
    fn PredicateLockPage(relation: pg_sys::Relation, block: u32, snapshot: pg_sys::Snapshot);
    fn CheckForSerializableConflictIn(relation: pg_sys::Relation, row: pg_sys::ItemPointer, block: u32);
}

/// An insert checks every combination of this many axes. A scan that fixes only later ones locks the first of those.
const MOST_COMBINED_KEYS: usize = 4;
/// Each level of the grid on the first axis has cells 2⁶ times as wide as the one below.
const BITS_A_LEVEL: u32 = 6;
const LEVELS: u32 = u64::BITS.div_ceil(BITS_A_LEVEL);
/// Locks are scarce, since PostgreSQL trades about thirty for one on the whole index. Checks are only a little work.
const MOST_LOCKED_CELLS: u64 = 4;
const MOST_CHECKED_CELLS: u64 = 16;

#[derive(Hash)]
enum Region {
    /// The rows whose low ends have these codes on these axes: the sum of their fingerprints.
    Keys(u64),
    /// The rows that reach into a cell, among those that are no wider than its level's cells.
    NarrowRows { level: u32, cell: u64 },
    /// The rows that reach into a cell, among those that are about as wide as its level's cells.
    WideRows { level: u32, cell: u64 },
}

impl Region {
    fn as_page(&self) -> u32 {
        let hash = FxBuildHasher.hash_one(self);
        ((hash >> 32 ^ hash) as u32).min(pg_sys::InvalidBlockNumber - 1)
    }
}

pub fn is_serializable() -> bool {
    // SAFETY: a setting, read on the backend's thread.
    unsafe { pg_sys::XactIsoLevel == pg_sys::XACT_SERIALIZABLE as i32 }
}

/// Records a read of everything in a table or an index.
///
/// # Safety
/// `snapshot` is live.
pub unsafe fn lock_whole(relation: Relation, snapshot: pg_sys::Snapshot) {
    // SAFETY: the relation is open, and the caller's promise.
    unsafe { pg_guard_ffi_boundary(|| PredicateLockRelation(relation.as_ptr(), snapshot)) }
}

/// Records a read of the rows that pass any of the queries.
///
/// # Safety
/// `snapshot` is live.
pub(super) unsafe fn lock(index: Relation, schema: &Schema, queries: &[Query], snapshot: pg_sys::Snapshot) {
    for query in queries {
        let regions = regions_read(schema, query);
        // SAFETY: the index is open, and the caller's promise.
        unsafe {
            if regions.is_empty() {
                return lock_whole(index, snapshot);
            }
            for page in regions.iter().map(Region::as_page) {
                pg_guard_ffi_boundary(|| PredicateLockPage(index.as_ptr(), page, snapshot));
            }
        }
    }
}

/// Tells PostgreSQL of each concurrent scan that asked for a row with this key. It may then fail the transaction.
pub(super) fn check(index: Relation, schema: &Schema, key: &Key) {
    for page in regions_written(schema, key).iter().map(Region::as_page) {
        // SAFETY: the index is open. The call looks for a lock on the whole index too.
        unsafe { pg_guard_ffi_boundary(|| CheckForSerializableConflictIn(index.as_ptr(), std::ptr::null_mut(), page)) };
    }
}

/// A hash of an axis and the words of one code on it.
fn fingerprint(schema: &Schema, axis: usize, word: impl Fn(usize) -> Option<u64>) -> Option<u64> {
    let mut axes = std::iter::once(axis).chain(schema.tails_of(axis));
    axes.try_fold(0, |hash, axis| Some(scramble(FxBuildHasher.hash_one((hash, axis, word(axis)?)))))
}

/// Fingerprints are added together, and Fx is nearly linear: without this, keys (1, 2) and (2, 1) would share a lock.
fn scramble(hash: u64) -> u64 {
    const ODD: u64 = 0x9e37_79b9_7f4a_7c15;
    (0..3).fold(hash, |hash, _| (hash ^ hash >> 32).wrapping_mul(ODD))
}

fn cells(span: Span, level: u32) -> std::ops::RangeInclusive<u64> {
    span.min >> (BITS_A_LEVEL * level)..=span.max >> (BITS_A_LEVEL * level)
}

/// The lowest level at which a span lies in at most this many cells.
fn level_of(span: Span, most_cells: u64) -> Option<u32> {
    (0..LEVELS).find(|level| cells(span, *level).end() - cells(span, *level).start() < most_cells)
}

/// Gives none if only a lock on the whole index will do.
fn regions_read(schema: &Schema, query: &Query) -> Vec<Region> {
    let fixed = |axis: usize| {
        // Where an axis has no length, a least high end is a least low end too.
        let least_of = usize::from(schema.axes[axis] == Axis::Value);
        fingerprint(schema, axis, |word| {
            Some(query.spans[2 * word].max).filter(|most| *most == query.spans[2 * word + least_of].min)
        })
    };
    let axes = 0..schema.searched_axes();
    let combined = axes.clone().take(MOST_COMBINED_KEYS).filter_map(fixed).reduce(u64::wrapping_add);
    if let Some(keys) = combined.or_else(|| axes.clone().find_map(fixed)) {
        return vec![Region::Keys(keys)];
    }
    let both = query.spans[0].intersection(query.spans[1]);
    let span = Span { min: both.min.min(both.max), max: both.max };
    let Some(own_level) = level_of(span, MOST_LOCKED_CELLS) else { return Vec::new() };
    let mut regions: Vec<Region> =
        cells(span, own_level).map(|cell| Region::NarrowRows { level: own_level, cell }).collect();
    for level in (own_level + 1..LEVELS).filter(|_| schema.axes[0] != Axis::Value) {
        regions.extend(cells(span, level).map(|cell| Region::WideRows { level, cell }));
    }
    regions
}

fn regions_written(schema: &Schema, key: &Key) -> Vec<Region> {
    let fixed = |axis: usize| fingerprint(schema, axis, |word| Some(key.low(word)));
    let mut combinations: Vec<u64> = Vec::new();
    for (position, own) in (0..schema.searched_axes()).filter_map(fixed).enumerate() {
        let earlier = if position < MOST_COMBINED_KEYS { 0..combinations.len() } else { 0..0 };
        combinations.push(own);
        earlier.for_each(|at| combinations.push(combinations[at].wrapping_add(own)));
    }
    let mut regions: Vec<Region> = combinations.into_iter().map(Region::Keys).collect();

    let span = Span::at(key.low(0)).hull(Span::at(key.high(0)));
    let own_level = level_of(span, MOST_CHECKED_CELLS).unwrap_or(LEVELS - 1);
    regions.extend(cells(span, own_level).map(|cell| Region::WideRows { level: own_level, cell }));
    for level in own_level..LEVELS {
        regions.extend(cells(span, level).map(|cell| Region::NarrowRows { level, cell }));
    }
    regions
}
