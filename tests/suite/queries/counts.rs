//! `qheap_count` equals `count(*)`, and reads little.

use qheap_tests::{Db, SqlState};

use super::churn::Churn;
use super::tables::{drawn, indexed, pages_read, seeded, vacuum};

/// In one statement, and so under one snapshot. The filter keeps `count(*)` away from the index.
#[track_caller]
pub fn assert_count(db: &mut Db, windows: &str, condition: &str) -> i64 {
    let sql = format!("SELECT ARRAY[qheap_count('ix', {windows}), count(*) FILTER (WHERE {condition})] FROM t");
    let counts: Vec<i64> = db.value(&sql);
    assert_eq!(counts[0], counts[1], "{sql}");
    counts[0]
}

/// In each case, every `#` becomes one random integer below 30.
fn counts_stay_right(columns: &str, index: &str, cases: &[(&str, &str)]) {
    let (mut db, mut random, mut total) = (seeded(), fastrand::Rng::with_seed(5), 0);
    let mut check = |db: &mut Db| {
        for (windows, condition) in cases {
            let at = random.u32(..30).to_string();
            total += assert_count(db, &windows.replace('#', &at), &condition.replace('#', &at));
        }
    };
    Churn::start(&mut db, columns, index, 5000).run(&mut db, &mut check);
    // Too few for VACUUM to rebuild the run, so that the ranks still hold them.
    db.run("DELETE FROM t WHERE id % 31 = 0");
    vacuum(&mut db);
    check(&mut db);
    assert!(total > 0);
}

#[test]
fn shapes_are_counted_through_changes() {
    for (shape, operator) in [
        ("point(pick(60), pick(60))", "<@"),
        ("box(point(0, 0), point(pick(9), pick(9))) + point(pick(60), pick(60))", "&&"),
        ("lseg(point(pick(60), pick(60)), point(pick(60), pick(60)))", "&&"),
    ] {
        let windows = ["box '(#,#),(45,50)'", "box '(#,-1),(#,99)'"];
        let conditions = windows.map(|window| format!("v {operator} {window}"));
        let cases = [(windows[0], &*conditions[0]), (windows[1], &*conditions[1]), ("NULL", "true")];
        counts_stay_right(&format!("CASE WHEN u > 0.05 THEN {shape} END AS v"), "(v)", &cases);
    }
}

#[test]
fn exact_and_lossy_columns_are_counted_through_changes() {
    counts_stay_right(
        "nullif(pick(40), 0) AS k, nullif(pick(30), 0)::text AS name, int4range(pick(20), 19 + pick(20)) AS span,
         pick(30) + pick(3) * 1e-20 AS price",
        "(k, name, span, price)",
        &[
            ("int4range(#, 35), NULL, NULL, NULL", "k >= # AND k < 35"),
            ("NULL, '#', NULL, NULL", "name = '#'"),
            ("NULL, NULL, #, NULL", "span @> #"),
            ("int4range(NULL, NULL), NULL, int4range(NULL, NULL), NULL", "k IS NOT NULL AND NOT isempty(span)"),
            ("NULL, NULL, NULL, #.0", "price = #"),
            ("NULL, NULL, '[#,30)', numrange(# + 1e-20, 31, '()')", "span && '[#,30)' AND price > # + 1e-20"),
            ("NULL, NULL, NULL, NULL", "true"),
        ],
    );
}

#[test]
fn half_of_a_million_vacuumed_points_are_counted_from_300_pages() {
    let mut db = indexed(&drawn(1_000_000, "point(x, y) AS p"), "(p)");
    vacuum(&mut db);
    for window in ["box '(146447,146447),(853553,853553)'", "box '(0,25e4),(1e6,75e4)'"] {
        assert!((495_000..505_000).contains(&assert_count(&mut db, window, &format!("p <@ {window}"))));
        let count = format!("SELECT qheap_count('ix', {window})");
        // Of the table, only the visibility map and the pages that the load left unused.
        let pages = ["ix", "t"].map(|relation| pages_read(&mut db, relation, &count));
        assert!(pages[0] <= 300 && pages[1] <= 70, "{pages:?} pages of the index and the table");
    }
    db.run("DELETE FROM t WHERE ctid = '(9,9)'");
    assert_eq!(db.value::<i64>("SELECT qheap_count('ix', NULL)"), 999_999);
}

#[test]
fn windows_may_come_as_parameters_or_as_one_array() {
    let mut db = indexed("SELECT i AS a, i % 10 AS b FROM generate_series(1, 100) i", "(a, b)");
    assert_eq!(db.value::<i64>("SELECT qheap_count('ix', VARIADIC ARRAY[int4range(1, 51), '[0,2)'])"), 10);
    assert_eq!(db.value::<i64>("SELECT qheap_count('ix', VARIADIC ARRAY[NULL, 3])"), 10);
    let row = db.query_one("SELECT qheap_count('ix', $1::int4, $2::int8)", &[&None::<i32>, &3i64]).unwrap();
    assert_eq!(row.get::<_, i64>(0), 10);
}

#[test]
fn a_view_without_data_is_an_error_as_it_is_for_a_query() {
    let mut db = seeded();
    db.run("CREATE MATERIALIZED VIEW t AS SELECT 1 AS k WITH NO DATA; CREATE INDEX ix ON t USING qheap_gist (k)");
    for call in ["qheap_count('ix', 1)", "qheap_pairs(NULL::t, 'ix')"] {
        let message = db.expect_error(&format!("SELECT {call}"), SqlState::OBJECT_NOT_IN_PREREQUISITE_STATE);
        assert!(message.contains("has not been populated"), "{message}");
    }
    db.run("SELECT qheap_stats('ix'); REFRESH MATERIALIZED VIEW t");
    assert_eq!(assert_count(&mut db, "1", "k = 1"), 1);
}

#[test]
fn an_index_that_only_functions_read_does_not_look_unused() {
    let mut db = indexed("SELECT 1 AS k", "(k)");
    db.run("BEGIN; SELECT qheap_count('ix', 1); SELECT qheap_pairs(NULL::t, 'ix')");
    assert_eq!(db.value::<i64>("SELECT pg_stat_get_xact_numscans('ix'::regclass)"), 2);
}

/// Since PostgreSQL 16, a bulk load adds more pages than it fills, and the next insert takes the last of them.
#[test]
fn unused_pages_in_a_table_do_not_slow_a_count() {
    let mut db = indexed(&drawn(100_000, "id AS k, point(x, y) AS p"), "(p)");
    for rows in [100_000, 100_001] {
        vacuum(&mut db);
        assert_eq!(assert_count(&mut db, "NULL", "true"), rows);
        let pages = pages_read(&mut db, "ix", "SELECT qheap_count('ix', NULL)");
        assert!(pages <= 10, "{pages} pages");
        db.run("BEGIN; INSERT INTO t VALUES (0, 0, '(0,0)')");
        assert_eq!(db.another().value::<i64>("SELECT qheap_count('ix', NULL)"), rows);
        db.run("COMMIT");
    }
}
