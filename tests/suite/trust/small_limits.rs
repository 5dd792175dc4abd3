//! Full runs, and an annex for those that the metapage cannot list, on a server whose limits are made small.

use qheap_tests::{Cluster, Db};

use super::breaks::{SMALL_LIMITS, assert_no_fault_logged, fail_at, through_recovery, times_logged};
use super::load::{self, Hazard, Load};
use super::points::{self, NO_WORKERS};

#[track_caller]
fn assert_has_annex(db: &mut Db, index: &str) {
    let runs: i64 = db.value(&format!("SELECT runs::int8 FROM qheap_stats('{index}')"));
    assert!(runs >= 4, "{runs} runs");
}

#[test]
fn a_build_makes_as_many_runs_as_its_rows_need() {
    let cluster = Cluster::private(&[SMALL_LIMITS, "min_parallel_table_scan_size = 0"]);
    let mut db = cluster.database();
    points::create_table(&mut db, "", 300_000);
    // A parallel build ends a run as soon as any of its processes has read its share of one.
    for (workers, runs) in [(0, 5..=5), (2, 5..=15)] {
        db.run(&format!("ALTER TABLE t SET (parallel_workers = {workers}); {}", points::CREATE_INDEX));
        assert!(runs.contains(&points::stat(&mut db, "runs")));
        assert_eq!(points::assert_sound(&mut db), 300_000);
        db.run("DROP INDEX ix");
    }
}

#[test]
fn a_failure_after_writing_an_annex_loses_nothing() {
    let cluster = Cluster::private(&[SMALL_LIMITS]);
    let mut db = cluster.database();
    for (action, words) in [("crash", "crash"), ("exit", "exit"), ("full", "disk full")] {
        points::create_table(&mut db, "", 12_000);
        db.run(&format!("{} WITH (pairs = on); DELETE FROM t WHERE id % 2 = 0", points::CREATE_INDEX));
        assert_has_annex(&mut db, "ix");
        db.run(&fail_at(&format!("annex_written:{action}:2")));
        let mut fail = || _ = db.try_rows("VACUUM t").expect_err("the step is reached");
        if action == "crash" {
            through_recovery(&cluster, fail)
        } else {
            fail()
        }
        assert!(times_logged(&cluster, &format!("{words} at annex_written")) > 0);
        db.reconnect();
        db.run(NO_WORKERS);
        assert_eq!(points::assert_sound(&mut db), 6000);
        points::assert_nothing_leaked(&mut db);
    }
    assert_no_fault_logged(&cluster);
}

#[test]
fn writers_readers_a_standby_and_a_crash_get_along_with_an_annex() {
    let more = [SMALL_LIMITS, "wal_keep_size = 4GB", "wal_consistency_checking = generic"];
    let primary = Cluster::private(&[load::SETTINGS.as_slice(), &more].concat());
    let mut db = primary.database();
    load::create_table(&mut db);
    db.run(&points::insert(10_000));
    let standby = primary.standby(&["hot_standby_feedback = on", "max_standby_streaming_delay = 100ms"]);
    let mut replica = standby.connect(db.name());

    let reads = Load::new(2).readers(&replica, Hazard::RecoveryConflicts);
    let load = Load::full(&db, 1, Hazard::Crash);
    load.run_for(400, 40, 4);
    reads.run_for(0, 20, 0);
    primary.crash_and_recover();
    load.stop();
    reads.stop();
    db.reconnect();
    assert_has_annex(&mut db, "ix_span");
    load::assert_sound(&mut db);

    // Workers may still cut a file, and the checks below are not to be cancelled for that.
    standby.configure(&["max_standby_streaming_delay = -1"]);
    standby.restart();
    standby.catch_up_with(&primary);
    replica.reconnect();
    load::assert_sound(&mut replica);
    points::assert_nothing_leaked(&mut db);
    assert!(!standby.log().contains("inconsistent page"));
    [primary, standby].iter().for_each(assert_no_fault_logged);
}
