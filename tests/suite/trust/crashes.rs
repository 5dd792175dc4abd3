//! A crash, an ended backend or a full disk at every step, and crashes at random moments.

use std::collections::BTreeSet;
use std::fs;
use std::path::Path;
use std::process::Command;
use std::time::{Duration, Instant};

use qheap_tests::{Cluster, Db, Scan, output_of, repository, soak_duration, wait_until};

use super::breaks::{assert_no_fault_logged, fail_at, fail_workers_at, through_recovery, times_logged};
use super::load::{self, Hazard, Load};
use super::points::{self, EAGER_WORKERS, NO_WORKERS};

#[derive(Clone, Copy, Debug, PartialEq)]
enum Work {
    Insert,
    /// Into blocks that a merge has freed.
    Reuse,
    Worker,
    Vacuum,
    /// A scan that meets dead rows.
    Prune,
    Compact,
    Reindex,
}

/// Each step, with the time of reaching it that fails.
const STEPS: [(Work, &[(&str, u32)]); 7] = [
    (
        Work::Insert,
        &[
            ("row_appended", 5),
            ("file_growing", 1),
            ("buffer_written", 1),
            ("buffer_opened", 2),
            ("runs_claimed", 1),
            ("blocks_reserved", 2),
            ("page_written", 3),
            ("run_written", 2),
            ("run_published", 2),
        ],
    ),
    (Work::Reuse, &[("buffer_written", 2), ("page_written", 3), ("run_published", 2)]),
    (
        Work::Worker,
        &[("runs_claimed", 1), ("blocks_reserved", 1), ("page_written", 2), ("run_written", 1), ("run_published", 1)],
    ),
    (
        Work::Vacuum,
        &[
            ("runs_claimed", 1),
            ("page_vacuumed", 4),
            ("rows_removed", 1),
            ("page_written", 2),
            ("run_published", 1),
            ("page_moved", 2),
            ("file_cut", 1),
        ],
    ),
    (Work::Prune, &[("pruning_begun", 2), ("page_vacuumed", 3)]),
    (Work::Compact, &[("buffer_sealed", 1), ("file_growing", 1), ("run_written", 1)]),
    (Work::Reindex, &[("page_written", 5), ("run_published", 1)]),
];

/// Sets the table up for `work`, and returns the statement that does it.
fn prepare(db: &mut Db, work: Work) -> String {
    points::create(db, if work == Work::Vacuum { 40_000 } else { 12_000 });
    db.run(NO_WORKERS);
    db.run(&points::insert(700));
    match work {
        Work::Insert => points::insert(3000),
        Work::Reuse => {
            db.run("SELECT qheap_compact('ix')");
            assert!(points::stat(db, "free_pages") > 10);
            points::insert(3000)
        }
        Work::Worker => {
            db.run(EAGER_WORKERS);
            // Rolled back, so that the committed rows are known whenever the worker fails.
            format!("BEGIN; {}; ROLLBACK", points::insert(1000))
        }
        Work::Vacuum => {
            db.run("DELETE FROM t WHERE id % 5 > 0");
            "VACUUM t".into()
        }
        Work::Prune => {
            db.run("DELETE FROM t WHERE id % 5 > 0");
            format!("BEGIN; {} {}; ROLLBACK", Scan::Index.settings(), points::EVERY_POINT)
        }
        Work::Compact => "SELECT qheap_compact('ix')".into(),
        Work::Reindex => "REINDEX INDEX ix".into(),
    }
}

/// `words` is what the server logs before the step's name.
fn fail_at_every_step(action: &str, words: &str) {
    let cluster = Cluster::private(&[]);
    let mut db = cluster.database();
    for (work, (step, time)) in STEPS.iter().flat_map(|(work, steps)| steps.iter().map(move |step| (*work, step))) {
        println!("{action} at {step} of {work:?}");
        let statement = prepare(&mut db, work);
        let committed: i64 = db.value("SELECT count(*) FROM t");
        let (point, message) = (format!("{step}:{action}:{time}"), format!("{words} at {step}"));
        let failures = times_logged(&cluster, &message);
        let mut fail = || {
            if work == Work::Worker {
                fail_workers_at(&mut db, &point);
                wait_until("a worker fails", || {
                    db.try_rows(&statement).is_err() || times_logged(&cluster, &message) > failures
                });
            } else {
                db.run(&fail_at(&point));
                db.try_rows(&statement).expect_err("the step is reached");
            }
        };
        if action == "crash" {
            through_recovery(&cluster, fail)
        } else {
            fail()
        }
        assert!(times_logged(&cluster, &message) > failures, "the step was not reached");

        fail_workers_at(&mut cluster.connect(db.name()), "");
        db.reconnect();
        db.run(NO_WORKERS);
        assert_eq!(points::assert_sound(&mut db), committed);
        db.run(&points::insert(1000));
        db.run("SELECT qheap_verify('ix', true)");
        points::assert_nothing_leaked(&mut db);
    }
    assert_no_fault_logged(&cluster);
}

#[test]
fn a_crash_at_any_step_loses_nothing() {
    fail_at_every_step("crash", "crash");
}

#[test]
fn an_ended_backend_at_any_step_loses_nothing() {
    fail_at_every_step("exit", "exit");
}

#[test]
fn a_full_disk_at_any_step_leaves_the_index_sound() {
    fail_at_every_step("full", "disk full");
}

fn steps_in(path: &Path, steps: &mut BTreeSet<String>) {
    if path.is_dir() {
        fs::read_dir(path).unwrap().for_each(|entry| steps_in(&entry.unwrap().path(), steps));
    } else {
        let source = fs::read_to_string(path).unwrap();
        steps.extend(source.split(".reached(\"").skip(1).map(|rest| rest[..rest.find('"').unwrap()].to_owned()));
    }
}

#[test]
fn every_step_in_the_source_is_tried() {
    let mut steps = BTreeSet::new();
    ["src", "crates/tree/src"].iter().for_each(|folder| steps_in(&repository().join(folder), &mut steps));
    // A read changes nothing.
    steps.remove("page_wanted");
    // It takes some sixty runs, so `small_limits` tries it.
    steps.remove("annex_written");
    assert_eq!(steps, STEPS.iter().flat_map(|(_, steps)| *steps).map(|(step, _)| step.to_string()).collect());
}

#[test]
fn a_crash_empties_an_unlogged_index() {
    let cluster = Cluster::private(&[]);
    let mut db = cluster.database();
    points::create_table(&mut db, "UNLOGGED", 5000);
    db.run(points::CREATE_INDEX);
    db.run(&points::insert(1000));
    cluster.restart();
    db.reconnect();
    assert_eq!(points::assert_sound(&mut db), 6000);

    // With no checkpoint after this, the empty index comes from the log alone.
    db.run("REINDEX INDEX ix");
    cluster.crash_and_recover();
    db.reconnect();
    assert_eq!(points::assert_sound(&mut db), 0);
    db.run(&points::insert(1000));
    assert_eq!(points::assert_sound(&mut db), 1000);
}

/// Crashes `times` times, spread over `duration`.
fn crash_under_load(times: u32, duration: Duration) {
    let cluster = Cluster::private(&load::SETTINGS);
    let mut db = cluster.database();
    load::create_table(&mut db);
    let (mut rng, started) = (fastrand::Rng::with_seed(1), Instant::now());
    for round in 1..=times {
        let load = Load::full(&db, round.into(), Hazard::Crash);
        load.run_for(rng.u64(10..80), 1, 0);
        while started.elapsed() < duration * round / times {
            load.run_for(rng.u64(1..40), 0, 0);
        }
        if round % 2 == 0 {
            cluster.crash_and_recover();
        } else {
            let victim = load.pids[rng.usize(..load.pids.len())];
            through_recovery(&cluster, || {
                _ = output_of(Command::new("sh").arg("-c").arg(format!("kill -KILL {victim}")))
            });
        }
        let acknowledged = load.stop();
        db.reconnect();
        load::assert_sound(&mut db);
        for id in acknowledged {
            let found = db.rows_by(Scan::Index, "ix", &format!("SELECT id FROM t WHERE p ~= place({id})"));
            assert!(found.contains(&id.to_string()), "row {id} was lost in crash {round}");
        }
    }
    points::assert_nothing_leaked(&mut db);
    assert_no_fault_logged(&cluster);
}

#[test]
fn crashes_under_load_lose_nothing() {
    crash_under_load(4, Duration::ZERO);
}

/// Ten a minute, so 200 in a soak of the usual length.
#[test]
#[ignore = "soak"]
fn soak_of_crashes_under_load() {
    let times = (soak_duration().as_secs() / 6).max(2) as u32;
    crash_under_load(times, soak_duration());
    println!("{times} crashes under load");
}
