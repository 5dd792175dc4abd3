//! Scans mark the dead rows that they meet, and no row that anyone can still see.

use qheap_tests::{Cluster, Db, Scan};

use super::breaks::{Gate, assert_no_fault_logged};
use super::points::{self, NO_WORKERS};

const HOT_ROW: &str = "SELECT p FROM t WHERE p <@ box '(-9,-9),(-1,-1)'";

/// Leaves a dead version of one row for each update. No scan reads the index meanwhile.
fn update_hot_row(db: &mut Db, updates: u32) {
    db.run(&format!(
        "DO $$ DECLARE place tid; BEGIN
           INSERT INTO t VALUES (0, point(-2, -2)) RETURNING ctid INTO place;
           FOR i IN 1..{updates} LOOP
             UPDATE t SET p = point(-2 - i / 1e4, -2) WHERE ctid = place RETURNING ctid INTO place;
           END LOOP;
         END $$"
    ));
}

/// How many addresses the index has for the row. A bitmap scan marks none.
fn hot_entries(db: &mut Db) -> i64 {
    let counter = "SELECT pg_stat_get_xact_tuples_returned('ix'::regclass)";
    let rows = db.with_scan(Scan::Bitmap, |db| db.rows(&format!("{counter}; {HOT_ROW}; {counter}")));
    let [before, after] = [&rows[0], &rows[rows.len() - 1]].map(|row| row.parse::<i64>().expect("a count"));
    after - before
}

fn create(cluster: &Cluster) -> Db {
    let mut db = cluster.database();
    points::create(&mut db, 5000);
    db.run(&format!("{NO_WORKERS}; ALTER TABLE t SET (autovacuum_enabled = off)"));
    db
}

#[test]
fn a_hot_key_does_not_wait_for_vacuum() {
    let cluster = Cluster::private(&[]);
    for scan in [Scan::Index, Scan::IndexOnly] {
        let mut db = create(&cluster);
        update_hot_row(&mut db, 3000);
        assert_eq!(hot_entries(&mut db), 3001);
        assert_eq!(db.rows_by(scan, "ix", HOT_ROW), ["(-2.3,-2)"]);
        // The table leaves its last page unpruned, since that is not full.
        assert!(hot_entries(&mut db) < 200, "{scan:?}");
        assert_eq!(points::assert_sound(&mut db), 5001);

        cluster.crash_and_recover();
        db.reconnect();
        db.run("VACUUM t");
        assert_eq!(db.value::<i64>("SELECT qheap_count('ix', box '(-9,-9),(1000,1000)')"), 5001);
        db.run(&points::insert(3000));
        assert_eq!(points::assert_sound(&mut db), 8001);
    }
}

#[test]
fn a_standby_keeps_the_rows_that_the_table_has_not_pruned() {
    let primary = Cluster::private(&[]);
    let mut db = create(&primary);
    // Pages that are a tenth full are never pruned, once the option that kept them so is gone.
    db.run("TRUNCATE t; ALTER TABLE t SET (fillfactor = 10)");
    db.run("INSERT INTO t SELECT i, point(-2, -2) FROM generate_series(1, 100) i; ALTER TABLE t RESET (fillfactor)");
    let standby = primary.standby(&["hot_standby_feedback = off"]);
    standby.catch_up_with(&primary);
    let mut replica = standby.connect(db.name());
    replica.run("BEGIN ISOLATION LEVEL REPEATABLE READ");
    assert_eq!(replica.rows_by(Scan::Index, "ix", HOT_ROW).len(), 100);

    db.run("DELETE FROM t");
    assert!(db.rows_by(Scan::Index, "ix", HOT_ROW).is_empty());
    standby.catch_up_with(&primary);
    assert_eq!(replica.rows_by(Scan::Index, "ix", HOT_ROW).len(), 100);
}

#[test]
fn an_address_that_goes_to_a_new_row_meanwhile_is_left_alone() {
    let cluster = Cluster::private(&[]);
    let mut db = create(&cluster);
    db.run("TRUNCATE t; INSERT INTO t SELECT i, point(-2, -2) FROM generate_series(1, 157) i; DELETE FROM t WHERE id < 100");
    let mut gate = Gate::close(&db);
    let reading = gate.hold(db.another(), "pruning_begun:wait", &(Scan::Index.settings() + HOT_ROW));
    db.run("VACUUM (TRUNCATE off) t");
    db.run("INSERT INTO t SELECT -i, point(-3, -3) FROM generate_series(1, 99) i");
    assert_eq!(db.value::<i64>("SELECT count(*) FROM t WHERE id < 0 AND ctid < '(1,0)'"), 99);
    gate.open();
    assert_eq!(reading.rows().len(), 58);
    assert_eq!(db.rows_by(Scan::Index, "ix", HOT_ROW).len(), 157);
    assert_no_fault_logged(&cluster);
}
