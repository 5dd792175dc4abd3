//! The server's settings and VACUUM's options reach the index as they reach core's.

use std::thread::sleep;
use std::time::Duration;

use qheap_tests::{Cluster, Db, Scan, say_skipped, wait_until};

use super::breaks::Pending;
use super::points::{self, stat};

#[test]
fn a_snapshot_past_old_snapshot_threshold_gets_an_error_from_a_changed_index() {
    if Db::fresh().major_version() >= 17 {
        return say_skipped("old_snapshot_threshold ended with PostgreSQL 16");
    }
    let cluster = Cluster::private(&["old_snapshot_threshold = 0"]);
    let mut db = cluster.database();
    points::create(&mut db, 5000);
    let scans = points::ALL_SCANS.map(|scan| format!("{} {}", scan.settings(), points::SOME_POINTS));
    let others = [
        format!("{} SELECT id FROM t ORDER BY p <-> point(1, 1) LIMIT 5", Scan::Index.settings()),
        "SELECT qheap_count('ix', box '(0,0),(900,900)')".into(),
        "SELECT count(*) FROM qheap_pairs(NULL::t, 'ix')".into(),
    ];
    let mut readers: Vec<(Db, String)> = scans.into_iter().chain(others).map(|query| (db.another(), query)).collect();
    for (reader, query) in &mut readers {
        reader.run(&format!("BEGIN ISOLATION LEVEL REPEATABLE READ; {query}"));
    }
    db.run(&format!("DELETE FROM t; {}", points::insert(1000)));
    // With a threshold of zero, VACUUM declares the snapshots that are five seconds old to be too old.
    sleep(Duration::from_secs(6));
    db.run("VACUUM t");
    for (reader, query) in &mut readers {
        let error = reader.batch_execute(query).expect_err(query);
        assert_eq!(error.code().map(|state| state.code()), Some("72000"), "{query}");
    }
}

/// Whether a VACUUM gives back the space of an index that has lost its rows.
fn cuts(db: &mut Db, preparation: &str, vacuum: &str) -> bool {
    points::create(db, 30_000);
    let pages = stat(db, "total_pages");
    db.run(&format!("{preparation}; DELETE FROM t"));
    db.run(vacuum);
    assert_eq!(stat(db, "live_rows"), 0);
    stat(db, "total_pages") < pages
}

#[test]
fn the_file_is_cut_only_if_the_table_would_be() {
    let cluster = Cluster::private(&[]);
    let mut db = cluster.database();
    let [table_off, index_off] = ["TABLE t", "INDEX ix"].map(|it| format!("ALTER {it} SET (vacuum_truncate = off)"));
    assert!(cuts(&mut db, "", "VACUUM t"));
    assert!(cuts(&mut db, "ALTER TABLE t SET (fillfactor = 90)", "VACUUM t"));
    assert!(!cuts(&mut db, "", "VACUUM (ANALYZE, TRUNCATE off) t"));
    assert!(!cuts(&mut db, &table_off, "VACUUM t"));
    assert!(cuts(&mut db, &table_off, "VACUUM (TRUNCATE) t"));
    assert!(!cuts(&mut db, &index_off, "VACUUM (TRUNCATE) t"));
    if db.major_version() >= 18 {
        db.run("SET vacuum_truncate = off");
        assert!(!cuts(&mut db, "ALTER TABLE t SET (fillfactor = 90)", "VACUUM t"));
        assert!(cuts(&mut db, "ALTER TABLE t SET (vacuum_truncate = on)", "VACUUM t"));
        assert!(cuts(&mut db, "", "VACUUM (TRUNCATE on) t"));
    }
}

#[test]
fn cutting_the_file_waits_for_no_synchronous_standby() {
    let cluster = Cluster::private(&["synchronous_commit = local", "statement_timeout = 60s"]);
    let mut db = cluster.database();
    cluster.configure(&["synchronous_standby_names = 'absent'"]);
    cluster.restart();
    db.reconnect();
    let mut reader = db.another();
    db.run(&format!("ALTER DATABASE {} SET synchronous_commit = on", db.name()));
    let mut vacuum = db.another();
    for is_in_use in [false, true] {
        points::create(&mut db, 20_000);
        let pages = stat(&mut db, "total_pages");
        // The table keeps its end, so it gives VACUUM no transaction id.
        db.run("DELETE FROM t WHERE id < 19000");
        reader.run(if is_in_use { "BEGIN; SELECT qheap_stats('ix')" } else { "BEGIN" });
        let pending = Pending::start(vacuum, "VACUUM t");
        let is_waiting = "SELECT EXISTS (SELECT FROM pg_stat_activity WHERE wait_event = 'SyncRep')";
        let is_running = format!("SELECT EXISTS (SELECT FROM pg_stat_activity WHERE pid = {})", pending.pid);
        wait_until("VACUUM has ended", || {
            assert!(!db.value::<bool>(is_waiting), "VACUUM waits for the standby");
            !db.value::<bool>(&is_running)
        });
        pending.rows();
        reader.run("COMMIT");
        wait_until("the file is cut and the worker has gone", || {
            assert!(!db.value::<bool>(is_waiting), "the worker waits for the standby");
            points::workers(&mut db).is_empty() && stat(&mut db, "total_pages") < pages
        });
        vacuum = db.another();
    }
}

#[test]
fn vacuum_reads_the_index_through_its_ring_of_buffers() {
    let cluster = Cluster::private(&[]);
    let mut db = cluster.database();
    if !db.has_extension("pg_buffercache") {
        return say_skipped("pg_buffercache is not installed");
    }
    points::create(&mut db, 250_000);
    db.run("CREATE EXTENSION pg_buffercache; DELETE FROM t WHERE id % 100 = 0");
    let pages = stat(&mut db, "tile_pages");
    cluster.restart();
    db.reconnect();
    let limit = if db.major_version() >= 16 { ", BUFFER_USAGE_LIMIT '256kB'" } else { "" };
    db.run(&format!("VACUUM (INDEX_CLEANUP on{limit}) t"));
    let cached: i64 = db.value("SELECT count(*) FROM pg_buffercache WHERE relfilenode = pg_relation_filenode('ix')");
    assert!(cached < pages / 4, "{cached} of {pages} pages stayed in shared buffers");
    assert_eq!(stat(&mut db, "dead_rows"), 2500);
}
