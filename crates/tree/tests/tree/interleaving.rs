//! Readers that pause between any two pages while the index is merged, vacuumed and its blocks reused.

use std::cell::RefCell;
use std::rc::Rc;

use fastrand::Rng;
use qheap_tree::model::{Address, Axis, Query, Row, Rows};
use qheap_tree::{Presence, Settings};

use crate::pairs::brute_force::pairs_of;
use crate::support::answers::{self, assert_same, distance};
use crate::support::random::{Generator, Spread};
use crate::support::shapes::{BOXES, POINTS, SEGMENTS, address, window};
use crate::support::store::Backend;
use crate::support::table::{ROOMY, Table};

/// Only these rows are removed under a reader, which may or may not see them.
fn is_mortal(address: Address) -> bool {
    address.is_multiple_of(5)
}

/// Ends with loads, which overwrite the blocks that the merges before them freed.
fn churn(table: &mut Table, rng: &mut Rng) {
    table.insert(rng.usize(..400));
    if rng.bool() {
        let residue = rng.u64(..7);
        table.remove(|address| is_mortal(address) && address % 7 == residue);
    }
    let (index, settings) = (table.backend.index(), table.settings);
    match rng.u32(..4) {
        0 => index.compact(settings).unwrap(),
        1 => index.tidy(settings).unwrap(),
        2 => while index.merge_backlog(settings).unwrap() {},
        _ => assert!(index.compact(settings).and_then(|()| index.pack()).is_ok()),
    }
    (0..rng.usize(..3)).for_each(|_| table.load(rng.usize(..1500)));
}

/// What a paused reader's answer is compared with.
struct Past {
    rows: Rows,
    generator: Generator,
}

impl Past {
    /// Whether the row was there from the reader's start to its end.
    fn lasts(&self, address: Address) -> bool {
        !is_mortal(address) && address <= self.rows.get(self.rows.len() - 1).address()
    }

    fn lasting(&self, queries: &[Query]) -> impl Iterator<Item = Row<'_>> {
        self.rows.iter().filter(|row| self.lasts(row.address()) && queries.iter().any(|query| query.accepts(*row)))
    }
}

fn read_under_churn(axes: &[Axis], spread: Spread, pairs: bool, rounds: u64, read: impl Fn(&Backend, &mut Past)) {
    let mut start = Table::new(Generator::new(axes, spread, 1), Settings { pairs, foreground_rows: 500, ..ROOMY });
    [2000, 700].into_iter().for_each(|rows| start.load(rows));
    start.insert(900);
    for seed in 0..rounds {
        let (table, mut rng) = (Rc::new(RefCell::new(start.copy())), Rng::with_seed(seed));
        let mut past = Past { rows: start.rows.clone(), generator: Generator::new(axes, spread, seed) };
        let (reader, mut pauses_left, mut reads_left) = (table.borrow().backend.disk.connect(), 3, 1 + seed % 14);
        reader.before_each_read(move || {
            if reads_left == 0 && pauses_left > 0 {
                churn(&mut table.borrow_mut(), &mut rng);
                (pauses_left, reads_left) = (pauses_left - 1, rng.u64(1..12));
            }
            reads_left = reads_left.saturating_sub(1);
        });
        read(&reader, &mut past);
    }
}

fn broad_queries(past: &mut Past) -> Vec<Query> {
    let mut queries = vec![window([0.1, 0.0], [0.9, 0.8])];
    queries.extend((0..past.generator.rng.usize(..3)).map(|_| past.generator.query(&past.rows)));
    queries
}

#[test]
fn scans_return_each_old_row_once() {
    read_under_churn(BOXES, Spread::Tiny, false, 56, |reader, past| {
        let queries = broad_queries(past);
        let mut found = answers::scan(reader, &queries).unwrap();
        assert!(found.is_sorted_by(|a, b| a < b));
        found.retain(|address| past.lasts(*address));
        assert_same(&found, &past.lasting(&queries).map(|row| row.address()).collect::<Vec<_>>(), &queries);
    });
}

#[test]
fn ordered_scans_return_each_old_row_once_and_in_its_place() {
    read_under_churn(POINTS, Spread::Tiny, false, 56, |reader, past| {
        let (queries, target) = (broad_queries(past), past.generator.target(&past.rows));
        let mut found = answers::nearest(reader, &queries, target, usize::MAX).unwrap();
        assert!(found.is_sorted_by_key(|(distance, _)| *distance));
        found.retain(|(_, address)| past.lasts(*address));
        let mut expected: Vec<_> = past.lasting(&queries).map(|row| (distance(target, row), row.address())).collect();
        [&mut found, &mut expected].into_iter().for_each(|rows| rows.sort_unstable());
        assert_same(&found, &expected, target);
    });
}

#[test]
fn counts_take_each_old_row_once() {
    read_under_churn(BOXES, Spread::Ascending, false, 42, |reader, past| {
        // Keys ascend, so no new row lies in this window, and the count is off only by the rows removed meanwhile.
        let old = window([0.0; 2], [3500.0; 2]);
        let count = reader.index().count(&old).unwrap() as usize;
        let (least, most) = (past.lasting(&[old]).count(), past.rows.iter().filter(|row| old.accepts(*row)).count());
        assert!((least + (most - least) / 2..=most).contains(&count), "{count} is not within {least} and {most}");
    });
}

#[test]
fn joins_return_each_old_pair_once() {
    for (axes, pairs) in [(BOXES, false), (BOXES, true), (SEGMENTS, false), (SEGMENTS, true)] {
        read_under_churn(axes, Spread::Grid(150, 4), pairs, 10, |reader, past| {
            let area = window([10.0; 2], [110.0; 2]);
            let mut found = answers::pairs(reader, &area, 1 << 20).unwrap();
            assert!(found.is_sorted_by(|a, b| a < b));
            let mut expected = pairs_of(axes, &past.rows, &area);
            for pairs in [&mut found, &mut expected] {
                pairs.retain(|pair| pair.iter().all(|address| past.lasts(*address)));
            }
            assert_same(&found, &expected, (axes, pairs));
        });
    }
}

#[test]
fn inspection_finds_nothing_wrong() {
    read_under_churn(BOXES, Spread::Tiny, true, 28, |reader, past| {
        if past.generator.rng.bool() {
            return reader.index().verify(1 << 20).unwrap();
        }
        let (prints, mut key) = (reader.index().fingerprints(1 << 20).unwrap(), Default::default());
        for row in past.lasting(&[Query::ALL]) {
            row.copy_to(&mut key);
            assert_eq!(prints.presence(&key, row.address()), Presence::Once);
        }
    });
}

#[test]
fn rows_that_arrive_during_a_job_are_kept() {
    let mut table = Table::new(Generator::new(BOXES, Spread::Tiny, 2), ROOMY);
    table.insert(3000);
    let (maintainer, table) = (table.backend.disk.connect(), Rc::new(RefCell::new(table)));
    let writer = table.clone();
    maintainer.at_each_step(move |_| {
        writer.borrow_mut().insert(80);
        Ok(())
    });
    let is_dead = |dead: Address| dead < address(3000) && is_mortal(dead);
    maintainer.index().remove(is_dead).unwrap();
    maintainer.index().compact(ROOMY).unwrap();
    maintainer.remove_hooks();
    let mut table = table.borrow_mut();
    table.forget(is_dead);
    assert!(table.rows.len() > 4000);
    table.check(12);
}
