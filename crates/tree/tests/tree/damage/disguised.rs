//! Damage under a good checksum, as a bug would leave it. Only the decoders' own checks and the verifier stand guard.

use std::collections::BTreeSet;
use std::slice::from_ref;

use fastrand::Rng;
use qheap_tree::model::{Key, Query, Rows};
use qheap_tree::store::{Page, Store};
use qheap_tree::{Batch, Duplicates, Error, Inserter, Pairs, Result, Scan, Settings};

use super::specimen::{BODY_AT, Specimen, renew_checksum, used};
use crate::support::allocations::largest_during;
use crate::support::answers::{self, assert_same};
use crate::support::store::Backend;

/// Set `QHEAP_FUZZ_TRIALS` for a longer run.
fn trials() -> u64 {
    std::env::var("QHEAP_FUZZ_TRIALS").map_or(120, |trials| trials.parse().unwrap())
}

fn mutate(page: &mut Page, rng: &mut Rng) {
    for _ in 0..[1, 1, 2, 8][rng.usize(..4)] {
        // Headers steer the most code, so they get half of the changes.
        let end = used(page).max(BODY_AT + 1);
        let reach = [16, 160, usize::MAX, usize::MAX][rng.usize(..4)].min(end - BODY_AT);
        let at = BODY_AT + rng.usize(..reach);
        let field = at..end.min(at + (1 << rng.u32(..4)));
        match rng.u32(..12) {
            0 => page[4..6].copy_from_slice(&rng.u16(..8300).to_le_bytes()),
            1 => page[field].fill(0),
            2 | 3 => page[field].fill(0xff),
            4 => rng.fill(&mut page[field]),
            // The widest integers of the metapage's encoding.
            5 => page[at] = rng.u8(251..=253),
            6 | 7 => page[at] = page[at].wrapping_add_signed([-2, -1, 1, 2][rng.usize(..4)]),
            8 => page.copy_within(field.clone(), rng.usize(BODY_AT..=end - field.len())),
            _ => page[at] ^= 1 << rng.u32(..8),
        }
    }
    renew_checksum(page);
}

fn spoil(specimen: &Specimen, seed: u64) -> Backend {
    let mut rng = Rng::with_seed(seed);
    let block = specimen.pick_block(&mut rng);
    let mut page = specimen.page(block);
    mutate(&mut page, &mut rng);
    specimen.with_pages(&[(block, page)])
}

fn first_pairs(backend: &Backend) -> Result<()> {
    let mut pairs = Pairs::within(backend.index(), &Query::ALL, 1 << 14)?;
    (0..20).try_for_each(|_| pairs.next(backend.index(), backend.index()).map(drop))
}

fn try_everything(specimen: &Specimen, damaged: &Backend, seed: u64) {
    let (index, settings) = (damaged.index(), Settings { memory: 1 << 22, ..specimen.table.settings });
    // The host compares the schema with its own before it asks anything.
    if index.schema() != specimen.table.backend.index().schema() {
        return;
    }
    for query in &specimen.queries {
        let _ = (answers::scan(damaged, from_ref(query)), index.count(query), index.estimate(query));
    }
    let _ = answers::nearest(damaged, &[Query::ALL], specimen.target, 100);
    let _ = (index.stats(), index.tiles(), index.tally(), index.fingerprints(1 << 20), index.verify(1 << 20));
    let mut inserter = Inserter::default();
    let _ = match seed % 6 {
        0 => index.remove(|address| address % 3 == 0).and_then(|_| index.tidy(settings)),
        1 => index.compact(settings).and_then(|()| index.verify(1 << 20)),
        2 => (0..400).try_for_each(|row| inserter.insert(index, &Key::default(), row, || settings).map(drop)),
        3 => damaged.grow(500).and_then(|()| index.pack().map(drop)),
        _ => first_pairs(damaged),
    };
}

#[test]
fn every_operation_ends_in_an_error_or_a_result() {
    for (number, specimen) in Specimen::all().iter().enumerate() {
        for seed in 0..trials() {
            let damaged = spoil(specimen, seed);
            let work = || largest_during(|| try_everything(specimen, &damaged, seed));
            let largest = std::panic::catch_unwind(std::panic::AssertUnwindSafe(work)).ok();
            assert!(largest.is_some_and(|bytes| bytes <= 16 << 20), "specimen {number}, seed {seed}: {largest:?}");
        }
    }
}

/// Whatever rows the index now holds, each query finds just those that pass it.
fn assert_consistent(specimen: &Specimen, backend: &Backend, seed: u64) {
    let axes = backend.index().schema().unwrap().axes.len();
    let (mut scan, mut batch, mut rows) = (Scan::default(), Batch::of_rows(axes), Rows::new(axes));
    scan.start(backend.index(), &[Query::ALL], Duplicates::Harmless).unwrap();
    while scan.next(backend.index(), &[Query::ALL], &mut batch).unwrap() {
        batch.rows.iter().flat_map(Rows::iter).for_each(|row| rows.push(row));
    }
    for query in &specimen.queries {
        let mut expected: Vec<_> = rows.iter().filter(|row| query.accepts(*row)).map(|row| row.address()).collect();
        expected.sort_unstable();
        assert_same(&answers::scan(backend, from_ref(query)).unwrap(), &expected, (seed, query));
    }
}

#[test]
fn what_the_verifier_passes_gives_right_answers() {
    let mut flaws = BTreeSet::new();
    for specimen in Specimen::all() {
        for seed in (0..2 * trials()).map(|trial| !trial) {
            let damaged = spoil(&specimen, seed);
            match damaged.index().verify(1 << 20) {
                Ok(()) => assert_consistent(&specimen, &damaged, seed),
                Err(Error::Damaged { block, flaw }) => {
                    assert!(block < specimen.table.blocks());
                    flaws.insert(flaw);
                }
                Err(error) => assert!(matches!(error, Error::Replaced { .. } | Error::UnknownFormat(_)), "{error}"),
            }
        }
    }
    for topic in ["bounds", "counts", "colours", "bridge", "catalog", "guide", "fence", "two owners"] {
        assert!(flaws.iter().any(|flaw| flaw.contains(topic)), "no flaw is about {topic}: {flaws:#?}");
    }
}

#[test]
fn the_verifier_notices_a_body_from_another_page_of_its_kind() {
    for specimen in Specimen::all() {
        for two in specimen.blocks.iter().flat_map(|of_kind| of_kind.windows(2)) {
            let (own, mut page) = (specimen.page(two[0]), specimen.page(two[1]));
            page[6..BODY_AT].copy_from_slice(&own[6..BODY_AT]);
            renew_checksum(&mut page);
            let outcome = specimen.with_pages(&[(two[0], page)]).index().verify(1 << 20);
            assert!(page == own || matches!(outcome, Err(Error::Damaged { .. } | Error::Replaced { .. })), "{two:?}");
        }
    }
}
