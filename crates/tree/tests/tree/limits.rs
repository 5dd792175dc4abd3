//! What happens at the limits of a run and of the metapage, with those limits made small.

use qheap_tree::store::Limits;
use qheap_tree::{Error, Settings};

use crate::support::random::{Generator, Spread};
use crate::support::shapes::{BOXES, POINTS};
use crate::support::table::{ROOMY, Table};

/// The metapage holds about five runs.
const SMALL: Limits = Limits { rows: 1000, metapage_bytes: 500, ..Limits::FORMAT };

fn table_within(limits: Limits, settings: Settings, seed: u64) -> Table {
    let table = Table::new(Generator::new(BOXES, Spread::Tiny, seed), settings);
    *table.backend.disk.limits.lock() = Some(limits);
    table
}

#[test]
fn a_load_of_more_rows_than_a_run_holds_makes_several() {
    let mut table = table_within(SMALL, ROOMY, 1);
    table.load(250_500);
    assert_eq!(table.backend.index().runs(), Ok(251));
    table.check(8);
    let stats = table.backend.index().stats().unwrap();
    let annex_pages = stats.total_pages - stats.free_pages - stats.tile_pages - stats.node_pages - 1;
    assert_eq!(annex_pages, 2);
    // Another process has to read the annex itself.
    assert_eq!(table.backend.disk.connect().index().stats(), Ok(stats));
}

#[test]
fn a_crew_does_likewise_however_the_rows_are_shared() {
    let mut table = table_within(Limits { rows: 9000, ..SMALL }, Settings { memory: 1, ..ROOMY }, 2);
    table.load_together(&[10_000, 0, 25_000]);
    assert_eq!(table.backend.index().runs(), Ok(9));
    table.check(8);
}

#[test]
fn every_change_works_with_full_runs_and_a_full_metapage() {
    for (seed, pairs) in [(3, false), (4, false), (5, true)] {
        let rows = if pairs { 32 * SMALL.rows } else { SMALL.rows };
        let mut table = table_within(Limits { rows, ..SMALL }, Settings { pairs, ..ROOMY }, seed);
        table.insert(20_000);
        for _ in 0..40 {
            table.change(2500);
            table.check(2);
        }
        table.backend.index().compact(table.settings).unwrap();
        let (runs, fewest) = (table.backend.index().runs().unwrap(), table.rows.len().div_ceil(1000));
        assert!((fewest..=2 * fewest).contains(&runs), "{runs} runs for {} rows", table.rows.len());

        // Only a leak could keep a block of the annex in use.
        table.remove(|_| true);
        table.backend.index().compact(table.settings).unwrap();
        assert_eq!(table.backend.index().blocks_in_use(), Ok(1));
    }
}

#[test]
fn a_failure_after_writing_an_annex_leaves_the_old_one_whole() {
    let mut start = table_within(SMALL, ROOMY, 6);
    start.load(20_000);
    start.remove(|address| address % 2 == 0);
    for fatal in 1..=8 {
        let (mut table, mut annexes) = (start.copy(), 0);
        let doomed = table.backend.disk.connect();
        doomed.at_each_step(move |step| {
            annexes += u32::from(step == "annex_written");
            if annexes == fatal { Err(Error::Stopped) } else { Ok(()) }
        });
        assert_eq!(doomed.index().compact(ROOMY), Err(Error::Stopped));
        table.check(2);
    }
}

#[test]
fn rows_that_no_annex_can_list_are_refused_and_the_rest_stay_whole() {
    let mut table = table_within(Limits { annex_pages: 1, ..SMALL }, ROOMY, 8);
    table.load(100_000);
    let mut more = table.copy();
    let mut draw = |_| {
        let key = more.generator.key();
        (more.note(&key), key)
    };
    let refused = (0..100).find_map(|_| {
        let rows: Vec<_> = (0..1000).map(&mut draw).collect();
        let outcome = table.backend.load(rows.clone(), ROOMY);
        outcome.map(|()| rows.iter().for_each(|(_, key)| _ = table.note(key))).err()
    });
    assert_eq!(refused, Some(Error::Limit("runs for the metapage")));
    table.check(4);
}

#[test]
fn no_insert_rebuilds_more_than_a_quarter_of_the_index_even_if_nobody_else_merges() {
    for has_workers in [true, false] {
        let settings = Settings { foreground_rows: 700, has_workers, ..ROOMY };
        let mut table = Table::new(Generator::new(POINTS, Spread::Tiny, 7).without_tags(), settings);
        let (mut most_written, mut most_runs) = (0, 0);
        for _ in 0..600 {
            let before = table.backend.pages_written.get();
            // No more than one buffer fills.
            table.insert(300);
            let (written, used) =
                (table.backend.pages_written.get() - before, table.backend.index().tally().unwrap().used_pages);
            assert!(written <= 4 + u64::from(used) * 3 / 10, "{written} pages of {used}");
            most_written = most_written.max(written);
            most_runs = most_runs.max(table.backend.index().runs().unwrap());
        }
        assert!(most_written > 10 && most_runs <= 36, "{most_written} pages, {most_runs} runs");
        table.check(4);
    }
}
