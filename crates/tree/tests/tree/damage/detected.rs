//! Damage that checksums and stamps reveal never gives a wrong answer.

use std::slice::from_ref;

use fastrand::Rng;
use qheap_tree::model::Query;
use qheap_tree::store::{PAGE_SIZE, Store};
use qheap_tree::{Error, FORMAT_VERSION};

use super::specimen::{BODY_AT, CHECKED_AT, Specimen, renew_checksum, used};
use crate::support::answers::{self, assert_same};
use crate::support::random::{Generator, Spread};
use crate::support::shapes::POINTS;
use crate::support::store::Backend;
use crate::support::table::{ROOMY, Table};

fn assert_right_or_refused(specimen: &Specimen, damaged: &Backend) {
    let sound = &specimen.table.backend;
    for query in &specimen.queries {
        let expected = answers::scan(sound, from_ref(query)).unwrap();
        answers::scan(damaged, from_ref(query)).iter().for_each(|found| assert_same(found, &expected, query));
        assert!(damaged.index().count(query).ok().is_none_or(|count| count as usize == expected.len()));
    }
    let nearest = |backend| answers::nearest(backend, &[Query::ALL], specimen.target, 50);
    let distances = |backend| nearest(backend).ok().map(|rows| rows.iter().map(|row| row.0).collect::<Vec<_>>());
    assert!(distances(damaged).is_none_or(|found| Some(found) == distances(sound)));
}

#[test]
fn flipped_zeroed_and_swapped_pages() {
    let mut rng = Rng::with_seed(1);
    for specimen in Specimen::all() {
        for trial in 0..120 {
            let [block, other] = [(); 2].map(|()| specimen.pick_block(&mut rng));
            let mut page = specimen.page(block);
            let pages = match trial % 4 {
                0 => vec![(block, [0; PAGE_SIZE])],
                1 if block != other => vec![(block, specimen.page(other)), (other, page)],
                _ => {
                    let at = if trial % 8 == 2 { rng.usize(..6) } else { rng.usize(CHECKED_AT..used(&page)) };
                    page[at] ^= 1 << rng.u32(..5);
                    vec![(block, page)]
                }
            };
            let damaged = specimen.with_pages(&pages);
            assert_right_or_refused(&specimen, &damaged);
            match damaged.index().verify(1 << 20) {
                Err(Error::Damaged { block, .. } | Error::Replaced { block }) => {
                    assert!(pages.iter().any(|(spoilt, _)| *spoilt == block), "block {block} is sound");
                }
                other => assert!(block == 0 && matches!(other, Err(Error::UnknownFormat(_))), "{other:?}"),
            }
            // A merge must not launder the damage into pages with good checksums.
            if trial % 5 == 0 && damaged.index().compact(specimen.table.settings).is_ok() {
                assert_right_or_refused(&specimen, &damaged);
            }
        }
    }
}

#[test]
fn a_truncated_file() {
    for specimen in Specimen::all() {
        for blocks in [1, specimen.table.blocks() / 2, specimen.table.blocks() - 1] {
            let damaged = specimen.with_pages(&[]);
            damaged.disk.truncate(blocks);
            assert_right_or_refused(&specimen, &damaged);
            assert!(matches!(damaged.index().verify(1 << 20), Err(Error::Damaged { .. })));
        }
    }
}

#[test]
fn payloads_in_an_index_that_has_none() {
    const ROWS: usize = 50;
    const TILE: u32 = 1;
    let mut table = Table::new(Generator::new(POINTS, Spread::Tiny, 1), ROOMY);
    table.load(ROWS);
    table.insert(1);
    // A least length of one, no bits for more, and a byte for each row.
    let (mut page, section) = (table.backend.disk.page(TILE), [&[1, 0, 0][..], &[7; ROWS]].concat());
    let end = used(&page);
    page[end..][..section.len()].copy_from_slice(&section);
    page[4..6].copy_from_slice(&((end + section.len()) as u16).to_le_bytes());
    renew_checksum(&mut page);
    table.backend.write(TILE, &page).unwrap();
    let outcome = table.backend.index().compact(ROOMY);
    assert!(matches!(outcome, Err(Error::Damaged { block: TILE, .. })), "{outcome:?}");
}

#[test]
fn an_unknown_format_version() {
    let [specimen, ..] = Specimen::all();
    let mut page = specimen.page(0);
    page[BODY_AT + 4..][..4].copy_from_slice(&(FORMAT_VERSION + 1).to_le_bytes());
    let (future, unknown) = (specimen.with_pages(&[(0, page)]), Error::UnknownFormat(FORMAT_VERSION + 1));
    assert_eq!(answers::scan(&future, &[Query::ALL]), Err(unknown.clone()));
    assert_eq!(future.index().verify(1 << 20), Err(unknown));
}
