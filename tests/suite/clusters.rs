//! The harness itself: the other tests mean nothing if its crashes are clean or its comparisons cannot fail.

use std::panic::{AssertUnwindSafe, catch_unwind};

use qheap_tests::{Cluster, Scan, SqlState};

#[test]
fn a_private_cluster_recovers_replicates_and_leaves_nothing() {
    let primary = Cluster::private(&["work_mem = '5MB'"]);
    let mut db = primary.empty_database();
    db.run("CREATE TABLE t AS SELECT 1 AS n");
    primary.crash_and_recover();
    assert!(primary.log().contains("automatic recovery in progress"));

    let standby = primary.standby(&[]);
    db.reconnect();
    db.run("INSERT INTO t VALUES (2)");
    standby.catch_up_with(&primary);
    let mut replica = standby.connect(db.name());
    assert_eq!(replica.rows("SELECT sum(n), current_setting('work_mem') FROM t"), ["3|5MB"]);
    replica.expect_error("DELETE FROM t", SqlState::READ_ONLY_SQL_TRANSACTION);

    let folder = standby.socket_dir().to_owned();
    drop(standby);
    assert!(!folder.exists());
    assert!(replica.try_rows("SELECT 1").is_err());
}

#[test]
fn comparisons_notice_an_unused_index_and_different_rows() {
    let mut db = Cluster::shared().empty_database();
    db.run("CREATE TABLE t AS SELECT n, n AS other FROM generate_series(1, 1000) n; CREATE INDEX ix ON t (n)");
    let scans = [Scan::Index, Scan::Bitmap, Scan::IndexOnly];
    assert_eq!(db.assert_scans_match(&scans, "ix", "SELECT n FROM t WHERE n < 10"), 9);
    assert!((2..10).contains(&db.index_pages("ix", "SELECT n FROM t WHERE n = 500")));
    for sql in ["SELECT n FROM t WHERE other = 1", "SELECT current_setting('enable_seqscan') FROM t WHERE n = 1"] {
        assert!(catch_unwind(AssertUnwindSafe(|| db.assert_matches_table_scan("ix", sql))).is_err(), "{sql}");
    }
}
