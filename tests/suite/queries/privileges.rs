//! Counts and pairs show a user no more, and no less, than SELECT does.

use qheap_tests::{Db, SqlState};

use super::tables::{indexed, pages_read, vacuum};

const COUNT: &str = "SELECT qheap_count('ix', int4range(0, 5))";
const PAIRS: &str = "SELECT count(*) FROM qheap_pairs(NULL::t, 'ix')";
const JOIN: &str = "SELECT count(*) FROM qheap_join(NULL::open, 'open_ix', NULL::t, 'ix')";

/// Ten keys, with two rows for each of three teams. The session acts as a user without privileges on `t`.
fn as_user() -> Db {
    let mut db = indexed("SELECT i % 10 AS k, i % 3 AS team, 'note' AS note FROM generate_series(1, 60) i", "(k)");
    vacuum(&mut db);
    db.run(&format!(
        "CREATE TABLE open AS SELECT 1 AS k; CREATE INDEX open_ix ON open USING qheap_gist (k);
         GRANT SELECT ON open TO PUBLIC; CREATE ROLE {0}_user; SET ROLE {0}_user",
        db.name()
    ));
    db
}

fn as_owner(db: &mut Db, sql: &str) {
    db.run(&format!("RESET ROLE; {sql}; SET ROLE {}_user", db.name()));
}

fn answers(db: &mut Db) -> [i64; 3] {
    [COUNT, PAIRS, JOIN].map(|sql| db.value(sql))
}

#[track_caller]
fn assert_denied(db: &mut Db, statements: &[&str]) {
    for sql in statements {
        db.expect_error(sql, SqlState::INSUFFICIENT_PRIVILEGE);
    }
}

#[test]
fn a_count_needs_the_indexed_columns_and_pairs_need_all() {
    let mut db = as_user();
    assert_denied(&mut db, &[COUNT, PAIRS, JOIN]);
    as_owner(&mut db, "GRANT SELECT (team) ON t TO PUBLIC");
    assert_denied(&mut db, &[COUNT, PAIRS, JOIN]);
    as_owner(&mut db, "GRANT SELECT (k) ON t TO PUBLIC");
    assert_eq!(db.value::<i64>(COUNT), 30);
    assert_denied(&mut db, &[PAIRS, JOIN]);
    as_owner(&mut db, "GRANT SELECT (note) ON t TO PUBLIC");
    assert_eq!(answers(&mut db), [30, 150, 6]);
    as_owner(&mut db, "REVOKE ALL ON t FROM PUBLIC");
    assert_denied(&mut db, &[COUNT, PAIRS, JOIN]);
    as_owner(&mut db, "GRANT SELECT ON t TO PUBLIC");
    assert_eq!(answers(&mut db), [30, 150, 6]);
}

#[test]
fn a_count_needs_the_columns_of_expressions_and_predicates() {
    let mut db = as_user();
    as_owner(
        &mut db,
        "CREATE INDEX sums ON t USING qheap_gist ((k + team));
         CREATE INDEX part ON t USING qheap_gist (k) WHERE team = 0;
         GRANT SELECT (k) ON t TO PUBLIC",
    );
    let counts = ["SELECT qheap_count('sums', NULL)", "SELECT qheap_count('part', NULL)"];
    assert_denied(&mut db, &counts);
    as_owner(&mut db, "GRANT SELECT (team) ON t TO PUBLIC");
    assert_eq!(counts.map(|sql| db.value::<i64>(sql)), [60, 20]);
}

#[test]
fn policies_hide_rows_and_are_followed_as_they_change() {
    let mut db = as_user();
    as_owner(&mut db, "GRANT SELECT ON t TO PUBLIC; ALTER TABLE t ENABLE ROW LEVEL SECURITY");
    assert_eq!(answers(&mut db), [0, 0, 0]);
    as_owner(&mut db, "CREATE POLICY teams ON t USING (team < current_setting('app.teams')::int4); SET app.teams = 1");
    assert_eq!(answers(&mut db), [10, 10, 2]);
    db.run("SET app.teams = 2");
    assert_eq!(answers(&mut db), [20, 60, 4]);
    as_owner(&mut db, "CREATE POLICY listed ON t AS RESTRICTIVE USING (k IN (SELECT k FROM open))");
    assert_eq!(answers(&mut db), [4, 6, 4]);
    as_owner(&mut db, "ALTER TABLE t DROP note, ADD t int4 DEFAULT 7");
    assert_eq!(db.rows("SELECT DISTINCT (a).k, (b).t FROM qheap_pairs(NULL::t, 'ix')"), ["1|7"]);
    db.run("SET row_security = off");
    assert_denied(&mut db, &[COUNT, PAIRS, JOIN]);
    db.run("RESET ROLE");
    assert_eq!(answers(&mut db), [30, 150, 6]);
}

#[test]
fn policies_work_with_column_privileges() {
    let mut db = as_user();
    as_owner(
        &mut db,
        "ALTER TABLE t ENABLE ROW LEVEL SECURITY;
         CREATE POLICY teams ON t USING (team = 0);
         GRANT SELECT (k) ON t TO PUBLIC",
    );
    assert_eq!(db.value::<i64>(COUNT), 10);
    as_owner(&mut db, "GRANT SELECT (team, note) ON t TO PUBLIC");
    assert_eq!(answers(&mut db), [10, 10, 2]);
}

#[test]
fn policies_bind_an_owner_only_when_forced() {
    let mut db = as_user();
    let handover = format!("ALTER TABLE t OWNER TO {}_user", db.name());
    as_owner(&mut db, &handover);
    db.run("ALTER TABLE t ENABLE ROW LEVEL SECURITY; CREATE POLICY teams ON t USING (team = 0)");
    assert_eq!(answers(&mut db), [30, 150, 6]);
    db.run("ALTER TABLE t FORCE ROW LEVEL SECURITY");
    assert_eq!(answers(&mut db), [10, 10, 2]);
}

#[test]
fn a_policy_is_checked_without_scanning_the_table_for_each_row() {
    let mut db = as_user();
    as_owner(
        &mut db,
        "GRANT SELECT ON t TO PUBLIC; ALTER TABLE t ENABLE ROW LEVEL SECURITY;
         CREATE POLICY teams ON t USING (team = 0)",
    );
    // The first plan is made while the table is one page, and no ANALYZE replaces it.
    assert_eq!(db.value::<i64>(COUNT), 10);
    as_owner(&mut db, "INSERT INTO t SELECT 99, 0, 'note' FROM generate_series(1, 5000)");
    let pages = pages_read(&mut db, "t", COUNT);
    assert!(pages <= 3 * 30, "{pages} pages for 30 rows");
}

#[test]
fn policies_hold_beside_a_parallel_scan() {
    let mut db = as_user();
    as_owner(
        &mut db,
        "GRANT SELECT ON t TO PUBLIC; ALTER TABLE t ENABLE ROW LEVEL SECURITY;
         CREATE POLICY teams ON t USING (team = 0);
         SET max_parallel_workers_per_gather = 1; SET min_parallel_table_scan_size = 0;
         SET parallel_setup_cost = 0; SET parallel_tuple_cost = 0; SET enable_indexscan = off",
    );
    let sql = format!("SELECT qheap_count('ix', int4range(0, 5)), ({PAIRS}), count(*) FROM t");
    assert!(db.plan(&sql).contains("Gather"), "{}", db.plan(&sql));
    assert_eq!(db.rows(&sql), ["10|10|20"]);
}
