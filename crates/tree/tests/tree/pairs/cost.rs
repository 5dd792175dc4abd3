//! With contacts, a join's pages follow its pairs and not the rows in its window.

use fastrand::Rng;
use qheap_tree::model::{Axis, Key, Query, Tag};
use qheap_tree::{Pairs, Settings};

use crate::support::answers;
use crate::support::random::{Generator, Spread};
use crate::support::shapes::*;
use crate::support::table::{ROOMY, Table};

fn loaded(axes: &[Axis], pairs: bool, keys: impl Iterator<Item = Key>) -> Table {
    let mut table = Table::new(Generator::new(axes, Spread::Tiny, 0), Settings { pairs, ..ROOMY });
    table.load_keys(keys);
    table
}

/// Returns the pairs found.
#[track_caller]
fn assert_pages_follow_pairs(table: &Table, window: &Query) -> usize {
    let (pairs, pages) = table.backend.counting(|| answers::pairs(&table.backend, window, 1 << 22).unwrap().len());
    assert!(pages as usize <= 80 + 12 * pairs, "{pages} pages for {pairs} pairs");
    pairs
}

#[test]
fn a_window_that_cuts_wires_between_their_crossings() {
    const WIRES: u32 = 20_000;
    // Each direction's wires lie in two bands, and the windows lie between the other direction's bands.
    let place = |wire: u32| f64::from(wire + if wire < WIRES / 2 { 0 } else { WIRES });
    let end = f64::from(2 * WIRES);
    let wires =
        (0..WIRES).map(place).flat_map(|at| [box_key([0.0, at], [end, at + 0.5]), box_key([at, 0.0], [at + 0.5, end])]);
    let table = loaded(BOXES, true, wires);
    let (from, to) = (0.3 * end, 0.7 * end);
    for between in [window([from, -1.0], [to, 0.2 * end]), window([0.1 * end, from], [0.2 * end, to])] {
        assert!(table.passing(&[between]).count() >= 4000);
        assert_eq!(assert_pages_follow_pairs(&table, &between), 0);
    }
    assert_eq!(assert_pages_follow_pairs(&table, &window([100.0; 2], [109.7; 2])), 100);
}

#[test]
fn sparse_boxes() {
    for axes in [BOXES, SEGMENTS, &[Axis::Interval; 3]] {
        let (mut rng, side) = (Rng::with_seed(1), if axes.len() == 2 { 5e-5 } else { 1.5e-3 });
        let keys = (0..60_000).map(|_| key_of(axes.iter().map(|_| rng.f64()).map(|at| span(at, at + side))));
        // Parallel segments would never meet.
        let keys = keys
            .enumerate()
            .map(|(row, key)| Key { tags: Tag::Turned.on(0) * u64::from(axes == SEGMENTS && row % 2 == 0), ..key });
        let table = loaded(axes, true, keys);
        let pairs = assert_pages_follow_pairs(&table, &overlapping(axes.iter().map(|_| span(0.05, 0.95))));
        assert!((1..100).contains(&pairs), "{pairs} pairs");
        for _ in 0..20 {
            let window = overlapping(axes.iter().map(|_| span(rng.f64(), rng.f64())));
            assert_pages_follow_pairs(&table, &window);
        }
    }
}

#[test]
fn space_is_linear_when_all_boxes_overlap() {
    for axes in [&[Axis::Interval][..], BOXES, &[Axis::Interval; 4]] {
        for is_staircase in [false, true] {
            let mut rng = Rng::with_seed(2);
            // No box of a staircase holds another.
            let keys = (0..10_000).map(|_| {
                let step = rng.f64();
                let reach = |axis: usize| if axis.is_multiple_of(2) { step } else { 1.0 - step };
                let ends = |axis| if is_staircase { [reach(axis) - 1.0, reach(axis)] } else { [-rng.f64(), rng.f64()] };
                key_of((0..axes.len()).map(ends).map(|[low, high]| span(low, high)))
            });
            let stats = loaded(axes, true, keys).backend.index().stats().unwrap();
            assert!((1..=12 * stats.tile_pages).contains(&stats.contact_pages), "{stats:?}");
        }
    }
}

#[test]
fn the_first_pairs_of_a_million_equal_boxes_come_at_once() {
    for (pairs, rows) in [(false, 1_000_000), (true, 30_000)] {
        let table = loaded(BOXES, pairs, std::iter::repeat_n(box_key([0.0; 2], [1.0; 2]), rows));
        let index = table.backend.index();
        let (found, pages) = table.backend.counting(|| {
            let mut pairs = Pairs::within(index, &Query::ALL, 1 << 22).unwrap();
            std::iter::from_fn(|| pairs.next(index, index).unwrap()).take(10).count()
        });
        assert!(found == 10 && pages <= 50, "{pages} pages");
    }
}
