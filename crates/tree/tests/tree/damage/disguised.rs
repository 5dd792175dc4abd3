//! Damage under a good checksum, as a bug would leave it. Only the decoders' own checks and the verifier stand guard.

use std::collections::BTreeSet;
use std::slice::from_ref;

use fastrand::Rng;
use qheap_tree::model::{Query, Rows};
use qheap_tree::store::Store;
use qheap_tree::{Batch, Duplicates, Error, Scan};

use super::mutate::spoil;
use super::specimen::{BODY_AT, Specimen, renew_checksum, used};
use crate::support::answers::{self, assert_same};
use crate::support::random::{Generator, Payloads, Spread};
use crate::support::shapes::POINTS;
use crate::support::store::Backend;
use crate::support::table::{ROOMY, Table};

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
        for seed in 0..400 {
            let damaged = spoil(&specimen, 1, &mut Rng::with_seed(seed));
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

/// The merge would otherwise write a sound run that lacks the last row or its payload, and free the evidence.
#[test]
fn a_merge_refuses_a_page_that_is_shorter_than_its_rows() {
    let (tile, buffer) = (1, 2);
    for block in [tile, buffer] {
        let generator = Generator::new(POINTS, Spread::Tiny, 1).with_payloads(Payloads::Of(8));
        let mut table = Table::new(generator, ROOMY);
        table.load(50);
        table.insert(5);
        let mut page = table.backend.disk.page(block);
        let end = used(&page) as u16 - 1;
        page[4..6].copy_from_slice(&end.to_le_bytes());
        renew_checksum(&mut page);
        table.backend.write(block, &page[..end.into()]).unwrap();
        let outcome = table.backend.index().compact(ROOMY);
        assert!(matches!(outcome, Err(Error::Damaged { block: named, .. }) if named == block), "{outcome:?}");
    }
}

/// A power loss can take back blocks that a merge had reserved, since nothing logs them until they are written.
#[test]
fn a_lapsed_claim_past_the_end_of_the_file_does_not_make_it_grow() {
    let mut table = Table::new(Generator::new(POINTS, Spread::Scattered, 1), ROOMY);
    table.load(20_000);
    table.insert(1);
    let blocks = table.blocks();
    table.backend.at_each_step(|step| if step == "blocks_reserved" { Err(Error::Stopped) } else { Ok(()) });
    assert_eq!(table.backend.index().compact(ROOMY), Err(Error::Stopped));
    table.backend.remove_hooks();
    assert!(table.blocks() > blocks + 10);
    table.backend.disk.truncate(blocks);
    table.insert(1);
    assert_eq!(table.blocks(), blocks + 1);
    table.check(4);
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
