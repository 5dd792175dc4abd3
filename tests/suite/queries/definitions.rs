//! The ways to define an index: expressions, predicates, partitions, options and CLUSTER.

use qheap_tests::{Scan, SqlState};

use super::churn::Churn;
use super::tables::{drawn, indexed, pages_read, seeded};

#[test]
fn a_partial_index_on_expressions_serves_scans_counts_and_pairs() {
    let mut db = seeded();
    let columns = "pick(900) AS low, pick(9) AS length, (ARRAY['Ann', 'ANN', 'Bob'])[1 + pick(3)] AS name";
    let index = "(lower(name), int4range(low, low + length)) WITH (pairs = on) WHERE id % 3 > 0";
    Churn::start(&mut db, columns, index, 500).run(&mut db, |db| {
        let rows = "SELECT id, lower(name) AS name, int4range(low, low + length) AS span FROM t WHERE id % 3 > 0";
        let search = format!("SELECT * FROM ({rows}) r WHERE name = 'ann' AND span && '[100,400)'");
        let found = db.assert_matches_table_scan("ix", &search);
        assert!(found > 0);
        assert_eq!(db.value::<i64>("SELECT qheap_count('ix', 'ann', '[100,400)')"), found as i64);
        assert_eq!(
            db.value::<i64>("SELECT count(*) FROM qheap_pairs(NULL::t, 'ix', 'ann', '[100,400)')"),
            db.value::<i64>(&format!(
                "WITH hit AS MATERIALIZED ({search})
                 SELECT count(*) FROM hit a, hit b WHERE a.id < b.id AND a.span && b.span"
            ))
        );
    });
    let outside = db.with_scan(Scan::Index, |db| db.plan("SELECT id FROM t WHERE lower(name) = 'ann'"));
    assert!(Scan::Table.is_in(&outside, "ix"), "{outside}");
}

#[test]
fn a_partitioned_index_is_searched_and_counted_partition_by_partition() {
    let mut db = seeded();
    db.run(&format!(
        "CREATE TABLE t (id int4, p point) PARTITION BY RANGE (id);
         CREATE TABLE early PARTITION OF t FOR VALUES FROM (0) TO (2000);
         CREATE INDEX ix ON t USING qheap_gist (p) WITH (pairs = on);
         CREATE TABLE late (p point, id int4);
         ALTER TABLE t ATTACH PARTITION late DEFAULT;
         INSERT INTO t {};
         UPDATE t SET id = id + 2000 WHERE id % 5 = 0",
        drawn(4000, "point(x, y)")
    ));
    let window = "box '(0,0),(5e5,5e5)'";
    let found = db.assert_matches_table_scan("late_p_idx", &format!("SELECT id FROM t WHERE p <@ {window}"));
    let sum = format!("SELECT sum(qheap_count(relid, {window}))::int8 FROM pg_partition_tree('ix') WHERE isleaf");
    assert_eq!(db.value::<i64>(&sum), found as i64);
    let nearest = "SELECT id FROM t ORDER BY p <-> point(5e5, 5e5) LIMIT 50";
    assert_eq!(db.rows_by(Scan::Index, "early_p_idx", nearest), db.rows_by(Scan::Table, "ix", nearest));
    for call in ["qheap_count('ix', NULL)", "qheap_pairs(NULL::t, 'ix')"] {
        assert!(db.expect_error(&format!("SELECT {call}"), SqlState::WRONG_OBJECT_TYPE).contains("pg_partition_tree"));
    }
}

#[test]
fn counts_and_pairs_leave_out_child_tables() {
    let mut db = indexed("SELECT 1 AS k FROM generate_series(1, 3)", "(k)");
    db.run("CREATE TABLE child () INHERITS (t); INSERT INTO child VALUES (1), (1)");
    assert_eq!(db.rows("SELECT qheap_count('ix', 1), count(*) FROM qheap_pairs(NULL::t, 'ix')"), ["3|3"]);
}

#[test]
fn the_options_of_gist_are_accepted_and_bad_ones_refused() {
    let mut db = indexed(&drawn(500, "point(x, y) AS p"), "(p) WITH (fillfactor = 70, buffering = on)");
    db.run(
        "ALTER INDEX ix SET (buffering = auto, fillfactor = 100); ALTER INDEX ix RESET (buffering); REINDEX INDEX ix",
    );
    assert!(db.assert_matches_table_scan("ix", "SELECT id FROM t WHERE p <@ box '(0,0),(5e5,5e5)'") > 0);
    for option in ["fillfactor = 5", "pairs = perhaps", "fastupdate = on"] {
        db.expect_error(&format!("ALTER INDEX ix SET ({option})"), SqlState::INVALID_PARAMETER_VALUE);
    }
}

#[test]
fn cluster_keeps_every_row_and_puts_neighbours_together() {
    let mut db = indexed(&drawn(30_000, "CASE WHEN id % 99 > 0 THEN point(x, y) END AS p"), "(p)");
    db.run("UPDATE t SET p = point(p[1], p[0]) WHERE id % 10 = 0; DELETE FROM t WHERE id % 17 = 0");
    let (digest, search) =
        ("SELECT count(*), sum(hashtext(t::text)) FROM t", "SELECT id FROM t WHERE p <@ box '(4e5,4e5),(5e5,5e5)'");
    let table_pages = |db: &mut qheap_tests::Db| db.with_scan(Scan::Bitmap, |db| pages_read(db, "t", search));
    let (rows, scattered) = (db.rows(digest), table_pages(&mut db));
    db.run("CLUSTER t USING ix; SELECT qheap_verify('ix', true)");
    assert_eq!(db.rows(digest), rows);
    let together = table_pages(&mut db);
    assert!(together * 4 < scattered, "{together} pages, from {scattered}");
}
