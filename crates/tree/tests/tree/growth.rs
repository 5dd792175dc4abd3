//! Runs stay few, and the file stays small.

use std::cell::Cell;
use std::rc::Rc;

use qheap_tree::{Error, Settings};

use crate::support::answers::scan;
use crate::support::random::{Generator, Spread};
use crate::support::shapes::{BOXES, POINTS, box_key, window};
use crate::support::table::{ROOMY, Table};

/// The most runs seen while rows arrive one by one.
fn most_runs(rows: usize, merges_backlog: bool) -> usize {
    // Less than two buffers, which an insert must merge all the same.
    let settings = Settings { foreground_rows: 600, ..ROOMY };
    let (mut table, mut most) = (Table::new(Generator::new(POINTS, Spread::Ascending, 1), settings), 0);
    for _ in 0..rows / 250 {
        table.insert(250);
        while merges_backlog && table.backend.index().merge_backlog(settings).unwrap() {}
        most = most.max(table.backend.index().runs().unwrap());
    }
    table.check(4);
    most
}

#[test]
fn runs_are_logarithmic_with_a_merger() {
    let most = most_runs(130_000, true);
    assert!(most <= (130_000usize / 250).ilog2() as usize + 3, "{most} runs");
}

#[test]
fn runs_are_logarithmic_without_a_merger() {
    // Inserts leave two dozen runs to a merger before they take on larger merges themselves.
    let most = most_runs(250_000, false);
    assert!(most <= 24 + (250_000usize / 250).ilog2() as usize + 3, "{most} runs");
}

#[test]
fn a_load_puts_off_merges_and_contacts_until_it_settles() {
    let [eager, mut table] = [false, true].map(|is_loading| {
        let settings = Settings { is_loading, pairs: is_loading, ..ROOMY };
        let mut table = Table::new(Generator::new(POINTS, Spread::Grid(1000, 0), 4).without_tags(), settings);
        for _ in 0..200 {
            table.insert(400);
            while table.backend.index().merge_backlog(settings).unwrap() {}
            assert!(table.backend.index().runs().unwrap() <= 37);
        }
        table
    });
    let [eager_pages, lazy_pages] = [&eager, &table].map(|table| table.backend.pages_written.get());
    assert!(4 * lazy_pages < 3 * eager_pages, "{lazy_pages} pages against {eager_pages}");
    assert_eq!(table.backend.index().stats().unwrap().contact_pages, 0);

    // Whether the load's own worker settles it or has gone, and only ordinary merges follow.
    for is_settled in [true, false] {
        let (copy, settings) = (table.copy(), Settings { pairs: true, ..ROOMY });
        let index = copy.backend.index();
        while if is_settled { index.settle(settings) } else { index.merge_backlog(settings) }.unwrap() {}
        let stats = index.stats().unwrap();
        assert!(stats.runs <= 3 && stats.contact_pages > 0, "{stats:?}");
    }
    table.check(4);
}

#[test]
fn a_searched_index_keeps_fewer_runs_and_its_queries_read_about_a_page_of_each() {
    let [(lazy_runs, _), (runs, pages)] = [false, true].map(|is_searched| {
        let settings = Settings { is_searched, ..ROOMY };
        let mut table = Table::new(Generator::new(POINTS, Spread::Tiny, 5), settings);
        let mut rng = fastrand::Rng::with_seed(5);
        let mut place = || [rng.f64(), rng.f64()];
        table.load_keys((0..300_000).map(|_| place()).map(|at| box_key(at, at)));
        let (mut runs, mut pages) = (0, 0);
        for _ in 0..100 {
            (0..1000).map(|_| place()).for_each(|at| table.insert_key(&box_key(at, at)));
            while table.backend.index().merge_backlog(settings).unwrap() {}
            runs += table.backend.index().runs().unwrap();
            for [x, y] in (0..40).map(|_| place()) {
                pages += table.backend.counting(|| scan(&table.backend, &[window([x, y], [x + 0.005, y + 0.005])])).1;
            }
        }
        (runs as f64 / 100.0, pages as f64 / 4000.0)
    });
    assert!(runs <= lazy_runs - 1.0 && pages <= 9.0, "{runs} runs against {lazy_runs}, and {pages} pages");
}

#[test]
fn the_end_of_a_load_leaves_few_runs() {
    let settings = Settings { is_loading: true, ..ROOMY };
    let mut table = Table::new(Generator::new(POINTS, Spread::Tiny, 6), settings);
    for _ in 0..140 {
        table.insert(1000);
        while table.backend.index().merge_backlog(settings).unwrap() {}
    }
    let before = table.backend.index().runs().unwrap();
    table.backend.index().end_load(140_000, settings).unwrap();
    let after = table.backend.index().runs().unwrap();
    assert!(before >= 12 && after <= 6, "{before} runs, then {after}");
    table.check(4);
}

#[test]
fn a_load_learns_whether_a_worker_is_merging_its_runs() {
    let settings = Settings { is_loading: true, ..ROOMY };
    let mut table = Table::new(Generator::new(POINTS, Spread::Tiny, 7), settings);
    table.insert(40_000);
    let (loader, seen) = (table.backend.disk.connect(), Rc::new(Cell::new(None)));
    let told = seen.clone();
    table.backend.at_each_step(move |step| {
        if step == "runs_claimed" {
            told.set(Some([10_000, 41_000].map(|rows| loader.index().is_merging_many_runs(rows).unwrap())));
        }
        Ok(())
    });
    assert!(table.backend.index().settle(settings).unwrap());
    assert_eq!(seen.get(), Some([false, true]));
    assert_eq!(table.backend.index().is_merging_many_runs(41_000), Ok(false));
}

#[test]
fn a_load_does_not_wait_for_a_merge_that_was_given_up() {
    let settings = Settings { is_loading: true, ..ROOMY };
    let mut table = Table::new(Generator::new(POINTS, Spread::Tiny, 7), settings);
    table.insert(40_000);
    let worker = table.backend.disk.connect();
    worker.at_each_step(|step| if step == "runs_claimed" { Err(Error::Stopped) } else { Ok(()) });
    assert_eq!(worker.index().settle(settings), Err(Error::Stopped));
    assert_eq!(table.backend.index().is_merging_many_runs(41_000), Ok(false));
    table.check(4);
}

#[test]
fn a_worker_merges_what_a_session_with_a_lower_limit_leaves() {
    let worker = Settings { is_searched: true, foreground_rows: 16_384, ..ROOMY };
    let session = Settings { foreground_rows: 512, ..worker };
    let mut table = Table::new(Generator::new(POINTS, Spread::Tiny, 8), session);
    for _ in 0..40 {
        table.insert(500);
        while table.backend.index().merge_backlog(worker).unwrap() {}
        let runs = table.backend.index().runs().unwrap();
        assert!(runs <= 5, "{runs} runs");
    }
}

#[test]
fn ten_rewrites_leave_the_file_at_most_three_times_its_size() {
    for (rows, merges_backlog) in [(20_000, true), (20_000, false), (4000, false)] {
        let mut table = Table::new(Generator::new(BOXES, Spread::Tiny, 2).without_tags(), ROOMY);
        table.load(rows);
        let fresh = table.blocks();
        for _ in 0..10 {
            let newest_old = table.rows.get(rows - 1).address();
            for _ in 0..10 {
                table.insert(rows / 10);
                while merges_backlog && table.backend.index().merge_backlog(ROOMY).unwrap() {}
            }
            table.remove(|address| address <= newest_old);
            table.backend.index().tidy(ROOMY).unwrap();
            table.pack_and_cut();
            assert!(table.blocks() <= 3 * fresh, "{} blocks, and {fresh} when fresh", table.blocks());
        }
        table.check(8);
    }
}

#[test]
fn an_emptied_index_gives_its_blocks_back() {
    let mut table = Table::new(Generator::new(BOXES, Spread::Scattered, 3), ROOMY);
    table.insert(20_000);
    table.remove(|_| true);
    table.backend.index().tidy(ROOMY).unwrap();
    table.pack_and_cut();
    assert!(table.blocks() <= 18, "{} blocks", table.blocks());
    table.insert(10);
    table.check(8);
}
