//! Rewriting a table does not leave its index large.

use qheap_tests::{Cluster, Db, Scan, wait_until};

use super::breaks::{Gate, assert_no_fault_logged};
use super::points::{self, NO_WORKERS, stat};

fn rewrite_ten_times(other_indexes: &[&str], vacuum: &str) {
    let cluster = Cluster::private(&["min_parallel_index_scan_size = 0", "qheap_gist.insert_merge_rows = 2048"]);
    let mut db = cluster.database();
    points::create(&mut db, 20_000);
    other_indexes.iter().for_each(|index| db.run(&format!("CREATE INDEX ON t {index}")));
    let fresh = stat(&mut db, "total_pages");
    for round in 1..=10 {
        db.run(&format!("UPDATE t SET p = place(id + {round} * 1000000)"));
        // A worker that is just starting has a snapshot for a moment.
        wait_until("VACUUM has removed the old rows", || {
            db.run(vacuum);
            stat(&mut db, "live_rows") == 20_000
        });
    }
    // A worker may have the last step to do.
    let is_small = format!("SELECT pg_relation_size('ix') <= 3 * 8192 * {fresh}");
    wait_until("the index is at most three times its fresh size", || db.value(&is_small));
    println!("{fresh} pages when fresh, and {} after ten rewrites", stat(&mut db, "total_pages"));
    assert_eq!(points::assert_sound(&mut db), 20_000);
    assert_no_fault_logged(&cluster);
}

#[test]
fn ten_rewrites_at_most_triple_an_index() {
    rewrite_ten_times(&[], "VACUUM t");
}

#[test]
fn ten_rewrites_at_most_triple_an_index_that_is_vacuumed_in_parallel() {
    rewrite_ten_times(&["(id)", "USING qheap_gist (id)"], "VACUUM (PARALLEL 2) t");
}

fn create_mostly_dead(db: &mut Db) -> i64 {
    points::create(db, 30_000);
    // The table keeps its end, so VACUUM wants no exclusive lock on it.
    db.run("DELETE FROM t WHERE id <= 29000");
    stat(db, "total_pages")
}

#[test]
fn the_file_is_cut_once_the_reader_that_was_in_the_way_has_left() {
    let cluster = Cluster::private(&[]);
    let mut db = cluster.database();
    let pages = create_mostly_dead(&mut db);
    let mut reader = db.another();
    wait_until("a worker has cut the file", || {
        reader.run("BEGIN; SELECT qheap_stats('ix')");
        let before = stat(&mut db, "total_pages");
        db.run("VACUUM t");
        assert!(stat(&mut db, "total_pages") >= before);
        // A worker that waited with a transaction id would keep every VACUUM from removing rows.
        db.run("SELECT pg_sleep(0.3)");
        let with_an_id = "SELECT count(backend_xid) FROM pg_stat_activity WHERE backend_type = 'qheap_gist merge'";
        assert_eq!(db.value::<i64>(with_an_id), 0);
        reader.run("COMMIT");
        wait_until("the worker has gone", || points::workers(&mut db).is_empty());
        stat(&mut db, "total_pages") < pages / 2
    });
    points::assert_sound(&mut db);
}

/// A standby replays that lock and keeps it until VACUUM commits, which would stop its queries for that long.
#[test]
fn vacuum_logs_no_exclusive_lock_while_other_indexes_remain() {
    let primary = Cluster::private(&[]);
    let mut db = primary.database();
    let pages = create_mostly_dead(&mut db);
    db.run("CREATE INDEX later ON t USING qheap_gist (id) WITH (vacuum_truncate = off)");
    db.run("ALTER INDEX ix SET (vacuum_truncate = off)");
    db.run("VACUUM t");
    // Now the first index has only to be cut, and the later one has runs to merge.
    db.run(&format!("{NO_WORKERS}; {}; SELECT qheap_compact('ix')", points::insert(2000)));
    db.run("ALTER INDEX ix RESET (vacuum_truncate)");
    let standby = primary.standby(&[]);
    let mut gate = Gate::close(&db);
    let vacuum = gate.hold(db.another(), "blocks_reserved:wait", "VACUUM (PARALLEL 0) t");
    assert!(db.value::<bool>(
        "SELECT EXISTS (SELECT FROM pg_locks WHERE locktype = 'tuple' AND relation = 'later'::regclass)"
    ));
    standby.catch_up_with(&primary);
    let mut replica = standby.connect(db.name());
    assert_eq!(replica.value::<i64>("SELECT count(*) FROM pg_locks WHERE mode = 'AccessExclusiveLock'"), 0);
    gate.open();
    vacuum.rows();
    assert!(stat(&mut db, "total_pages") < pages / 2);
}

#[test]
fn the_file_is_kept_with_vacuum_truncate_off() {
    let cluster = Cluster::private(&[]);
    let mut db = cluster.database();
    let pages = create_mostly_dead(&mut db);
    db.run("ALTER INDEX ix SET (vacuum_truncate = off)");
    db.run("VACUUM t");
    let after_vacuum = stat(&mut db, "total_pages");
    assert!(after_vacuum >= pages && stat(&mut db, "free_pages") >= pages - 1);
    db.run(&points::insert(5000));
    assert_eq!(stat(&mut db, "total_pages"), after_vacuum);
}

#[test]
fn a_long_transaction_keeps_no_merged_run() {
    let mut db = Db::fresh();
    points::create(&mut db, 20_000);
    let (fresh, mut reader) = (stat(&mut db, "total_pages"), db.another());
    reader.run(&format!(
        "{} BEGIN; DECLARE c CURSOR FOR {}; FETCH 1 FROM c",
        Scan::Index.settings(),
        points::EVERY_POINT
    ));
    for _ in 0..10 {
        db.run(&format!("{}; SELECT qheap_compact('ix')", points::insert(1)));
    }
    assert!(stat(&mut db, "total_pages") <= 3 * fresh);
    assert_eq!(reader.rows("FETCH ALL FROM c").len(), 19_999);
}
