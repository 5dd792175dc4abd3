//! A streaming replica gives the primary's answers.

use std::time::{Duration, Instant};

use qheap_tests::{Cluster, Db, Scan, SqlState, assert_same_rows, soak_duration, wait_until};

use super::breaks::{Gate, assert_no_fault_logged};
use super::concurrency::{OpenCursor, create_with_dead_rows, reuse_blocks};
use super::load::{self, Hazard, Load};
use super::points::{self, EVERY_POINT};

#[track_caller]
fn assert_same_answers(db: &mut Db, replica: &mut Db) {
    let expected = db.rows_by(Scan::Table, "ix", EVERY_POINT);
    assert_same_rows(replica.rows_by(Scan::IndexOnly, "ix", EVERY_POINT), expected, "the standby's scan");
}

fn follow_load(feedback: &str, checked_records: &str, duration: Duration) {
    let primary = Cluster::private(&load::SETTINGS);
    // A slow standby must not lose its place, nor fill the disk.
    primary.configure(&["wal_keep_size = 4GB", &format!("wal_consistency_checking = '{checked_records}'")]);
    let mut db = primary.database();
    db.run("SELECT pg_reload_conf()");
    load::create_table(&mut db);
    let standby =
        primary.standby(&[&format!("hot_standby_feedback = {feedback}"), "max_standby_streaming_delay = 100ms"]);
    let mut replica = standby.connect(db.name());

    let (reads, started) = (Load::new(2).readers(&replica, Hazard::RecoveryConflicts), Instant::now());
    let writes = Load::new(1).writers(&db, Hazard::None).maintenance(&db, Hazard::None);
    writes.run_for(400, 0, 4);
    loop {
        standby.catch_up_with(&primary);
        reads.run_for(0, 20, 0);
        if started.elapsed() >= duration {
            break;
        }
    }
    reads.stop();
    writes.stop();
    // Workers may still cut a file, and the checks below are not to be cancelled for that.
    replica.run("ALTER SYSTEM SET max_standby_streaming_delay = -1");
    standby.restart();
    standby.catch_up_with(&primary);
    replica.reconnect();
    load::assert_sound(&mut replica);
    assert_same_answers(&mut db, &mut replica);
    assert!(!standby.log().contains("inconsistent page"));
    [primary, standby].iter().for_each(assert_no_fault_logged);
}

#[test]
fn a_standby_with_feedback_follows_the_load() {
    follow_load("on", "", Duration::ZERO);
}

#[test]
fn a_standby_without_feedback_follows_the_load_page_for_page() {
    follow_load("off", "generic", Duration::ZERO);
}

#[test]
#[ignore = "soak"]
fn soak_of_a_standby_with_feedback() {
    follow_load("on", "", soak_duration());
}

#[test]
#[ignore = "soak"]
fn soak_of_a_standby_without_feedback() {
    follow_load("off", "generic", soak_duration());
}

/// Any conflict would cancel the cursors at once.
#[test]
fn block_reuse_cancels_no_query_on_a_standby() {
    let primary = Cluster::private(&[]);
    let mut db = primary.database();
    points::create(&mut db, 12_000);
    db.run(points::NO_WORKERS);
    db.run(&points::insert(2000));
    let standby = primary.standby(&["max_standby_streaming_delay = 0"]);
    let mut cursors = OpenCursor::of_each_kind(&standby.connect(db.name()));
    for _ in 0..2 {
        reuse_blocks(&mut db);
        standby.catch_up_with(&primary);
        cursors.iter_mut().for_each(|cursor| cursor.advance(700));
    }
    cursors.into_iter().for_each(OpenCursor::assert_completes);
}

#[test]
fn index_only_scans_on_a_standby_return_no_row_that_vacuum_removed() {
    let primary = Cluster::private(&[]);
    let mut db = primary.database();
    create_with_dead_rows(&mut db);
    db.run("ALTER INDEX ix SET (vacuum_truncate = off)");
    // Pruning needs the pages that the cursors pin, so it is done first. The index keeps its dead rows.
    db.run("VACUUM (INDEX_CLEANUP off, FREEZE) t");
    db.run("VACUUM (INDEX_CLEANUP off, FREEZE) t");
    let standby = primary.standby(&["hot_standby_feedback = on", "max_standby_streaming_delay = -1"]);
    let cursors = OpenCursor::of_each_kind(&standby.connect(db.name()));
    db.run("SELECT qheap_compact('ix')");
    db.run("VACUUM t");
    assert!(db.value::<bool>("SELECT relallvisible = relpages FROM pg_class WHERE relname = 't'"));
    standby.catch_up_with(&primary);
    cursors.into_iter().for_each(OpenCursor::assert_completes);
}

#[test]
fn a_promoted_standby_takes_over_in_the_middle_of_a_merge() {
    let primary = Cluster::private(&["wal_consistency_checking = 'generic'"]);
    let mut db = primary.database();
    let standby = primary.standby(&[]);
    create_with_dead_rows(&mut db);
    db.run("CREATE UNLOGGED TABLE scratch AS SELECT point(1, 1) p; CREATE INDEX ON scratch USING qheap_gist (p)");
    let mut gate = Gate::close(&db);
    let merge = gate.hold(db.another(), "page_written:wait:5", "SELECT qheap_compact('ix')");
    standby.catch_up_with(&primary);
    let mut replica = standby.connect(db.name());
    assert_same_answers(&mut db, &mut replica);
    replica.expect_error("SELECT qheap_compact('ix')", SqlState::READ_ONLY_SQL_TRANSACTION);
    replica.expect_error("SELECT qheap_verify('scratch_p_idx')", SqlState::OBJECT_NOT_IN_PREREQUISITE_STATE);
    primary.stop_immediately();
    assert!(merge.outcome().is_err());

    standby.promote();
    wait_until("the standby takes writes", || replica.value("SELECT NOT pg_is_in_recovery()"));
    let rows = points::assert_sound(&mut replica);
    replica.run(&points::insert(20_000));
    assert_eq!(points::assert_sound(&mut replica), rows + 20_000);
    replica.run("INSERT INTO scratch VALUES ('(2,2)'); SELECT qheap_verify('scratch_p_idx', true)");
    replica.run("ALTER TABLE t RESET (vacuum_truncate)");
    points::assert_nothing_leaked(&mut replica);
}
