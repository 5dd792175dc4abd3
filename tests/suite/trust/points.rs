//! The table that most of these tests use: `t (id, p)`, with the index `ix` on its points.

use qheap_tests::{Db, Scan, wait_until};

/// Scatters ids over a square of side 1000, the same way every time.
pub const PLACE: &str = "CREATE OR REPLACE FUNCTION place(id int8) RETURNS point IMMUTABLE PARALLEL SAFE
    RETURN point((hashint8extended(id, 1) & 1048575) / 1048.576::float8,
                 (hashint8extended(id, 2) & 1048575) / 1048.576::float8)";

pub const CREATE_INDEX: &str = "CREATE INDEX ix ON t USING qheap_gist (p)";
pub const EVERY_POINT: &str = "SELECT p FROM t WHERE p <@ box '(0,0),(1000,1000)'";
pub const SOME_POINTS: &str = "SELECT p FROM t WHERE p <@ box '(100,300),(350,500)'";
pub const ALL_SCANS: [Scan; 3] = [Scan::Index, Scan::Bitmap, Scan::IndexOnly];

/// With the first an INSERT does every merge itself, and with the second it leaves almost all to workers.
pub const NO_WORKERS: &str = "SET qheap_gist.insert_merge_rows = 2000000000";
pub const EAGER_WORKERS: &str = "SET qheap_gist.insert_merge_rows = 512";

/// Replaces the table with one that has no index. `kind` is empty, `UNLOGGED` or `TEMPORARY`.
pub fn create_table(db: &mut Db, kind: &str, rows: i64) {
    db.run(&format!("{PLACE}; DROP TABLE IF EXISTS t; CREATE {kind} TABLE t (id int8, p point)"));
    db.run(&format!("CREATE {kind} SEQUENCE t_ids OWNED BY t.id"));
    db.run(&insert(rows));
}

/// Replaces the table with one whose index is a single run.
pub fn create(db: &mut Db, rows: i64) {
    create_table(db, "", rows);
    db.run(CREATE_INDEX);
}

pub fn insert(rows: i64) -> String {
    format!("INSERT INTO t SELECT id, place(id) FROM (SELECT nextval('t_ids') id FROM generate_series(1, {rows})) ids")
}

/// A column of `qheap_stats`, or an expression over them.
#[track_caller]
pub fn stat(db: &mut Db, expression: &str) -> i64 {
    db.value(&format!("SELECT ({expression})::int8 FROM qheap_stats('ix')"))
}

/// Asserts that the index verifies and that every way to read it agrees with the table. Returns the table's rows.
#[track_caller]
pub fn assert_sound(db: &mut Db) -> i64 {
    db.run("SELECT qheap_verify('ix', heapallindexed => true)");
    let some = db.assert_scans_match(&ALL_SCANS, "ix", SOME_POINTS);
    assert_eq!(db.value::<i64>("SELECT qheap_count('ix', box '(100,300),(350,500)')"), some as i64);
    let digest = format!("SELECT count(*), sum(hashfloat8(p[0])) FROM ({EVERY_POINT}) found");
    db.assert_scans_match(&ALL_SCANS, "ix", &digest);
    db.assert_scans_match(&[Scan::Index], "ix", "SELECT id FROM t ORDER BY p <-> point(500, 500) LIMIT 20");
    db.value("SELECT count(*) FROM t")
}

/// Empties the table, and asserts that VACUUM then finds no run, claim or block left over.
#[track_caller]
pub fn assert_nothing_leaked(db: &mut Db) {
    const SPARE_PAGES: i64 = 20;
    db.run("DELETE FROM t");
    wait_until("VACUUM has given back every page", || {
        db.run("VACUUM t");
        stat(db, "runs + live_rows") == 0 && stat(db, "total_pages") <= SPARE_PAGES
    });
}

/// The workers in this session's database.
pub fn workers(db: &mut Db) -> Vec<i32> {
    db.column(
        "SELECT pid FROM pg_stat_activity WHERE backend_type = 'qheap_gist merge' AND datname = current_database()",
    )
}
