//! INCLUDE columns.

use qheap_tests::{Db, Scan, SqlState};

fn rows(first: u32, last: u32) -> String {
    format!(
        "SELECT n, int4range(n, n + 5) AS r, point(n % 97, n / 97) AS p, nullif(n % 7, 0)::int2 AS small,
             CASE WHEN n % 11 > 0 THEN repeat(md5(n::text), n % 5) END AS words, md5(n::text)::uuid AS id,
             ('n' || n)::name AS label, CASE WHEN n % 500 = 0 THEN to_jsonb(repeat('long', 9000)) ELSE to_jsonb(n) END AS j
         FROM generate_series({first}, {last}) n"
    )
}

#[test]
fn index_only_scans_return_them_through_every_change() {
    let mut db = Db::fresh();
    db.run(&format!("CREATE TABLE t AS {}", rows(1, 9000)));
    db.run("CREATE INDEX ix ON t USING qheap_gist (r, p) INCLUDE (small, words, id, label, j)");
    let select = "SELECT r, small, words, id, label, md5(j::text) FROM t";
    for change in [
        format!("INSERT INTO t {}", rows(9001, 14000)),
        "UPDATE t SET words = upper(words) WHERE n % 3 = 0".into(),
        "DELETE FROM t WHERE n % 5 = 1".into(),
        "SELECT qheap_compact('ix')".into(),
    ] {
        db.run(&change);
        db.run("VACUUM t");
        db.run("SELECT qheap_verify('ix', true)");
        for clause in
            ["WHERE r && '[8000,11000)'", "WHERE r @> 500", "ORDER BY p <-> '(9.1,90.3)', p <-> '(0.7,0)' LIMIT 900"]
        {
            assert!(db.assert_scans_match(&[Scan::IndexOnly], "ix", &format!("{select} {clause}")) > 0);
        }
    }
    let analysis =
        db.with_scan(Scan::IndexOnly, |db| db.rows(&format!("EXPLAIN ANALYZE {select} WHERE r @> 500")).concat());
    assert!(analysis.contains("Heap Fetches: 0"), "{analysis}");
}

#[test]
fn a_constraint_carries_them_and_ignores_them() {
    let mut db = Db::fresh();
    db.run(
        "CREATE TABLE t (room int4, r int4range, guest text, CONSTRAINT ix EXCLUDE USING qheap_gist (room WITH =, r WITH &&) INCLUDE (guest));
         INSERT INTO t VALUES (1, '[1,5)', 'a'), (1, '[5,9)', 'a')",
    );
    db.expect_error("INSERT INTO t VALUES (1, '[4,5)', 'b')", SqlState::EXCLUSION_VIOLATION);
    db.run("VACUUM t");
    assert_eq!(db.rows_by(Scan::IndexOnly, "ix", "SELECT guest FROM t WHERE r @> 2"), ["a"]);
    assert_eq!(db.value::<i64>("SELECT qheap_count('ix', 1, int4range(0, 9))"), 2);
}

#[test]
fn a_row_that_is_too_wide_is_refused() {
    let mut db = Db::fresh();
    let wide = "INSERT INTO t SELECT '[1,2)', string_agg(md5(n::text), '') FROM generate_series(1, 900) n";
    let create = "CREATE INDEX ix ON t USING qheap_gist (r) INCLUDE (words)";
    db.run(&format!("CREATE TABLE t (r int4range, words text); {wide}"));
    let message = db.expect_error(create, SqlState::PROGRAM_LIMIT_EXCEEDED);
    assert!(message.contains("\"ix\""), "{message}");
    db.run(&format!("TRUNCATE t; {create}"));
    db.expect_error(wide, SqlState::PROGRAM_LIMIT_EXCEEDED);
    db.run("INSERT INTO t VALUES ('[1,2)', 'short'); SELECT qheap_verify('ix', true)");
}

#[test]
fn keys_that_their_codes_do_not_spell_out_need_no_table() {
    let mut db = Db::fresh();
    for value in [
        "md5(n::text) COLLATE \"C\"",
        "repeat(md5(n::text), n % 7)::bytea",
        "n::text::char(10)",
        "n::bit(300)::varbit",
        "(n / 4.0)::numeric(12, 4)",
        "1 / (n + 0.1e-60)",
        "n * interval '1 mon'",
        "numrange(n, n + 0.50)",
    ] {
        db.run(&format!(
            "DROP TABLE IF EXISTS t; CREATE TABLE t AS SELECT n % 20 AS k, {value} AS v FROM generate_series(1, 4000) n;
             CREATE INDEX ix ON t USING qheap_gist (k, v); INSERT INTO t SELECT * FROM t LIMIT 99"
        ));
        db.run("VACUUM t");
        let query = "SELECT v FROM t WHERE k = 5";
        db.assert_scans_match(&[Scan::IndexOnly], "ix", query);
        let fetched = "SELECT pg_stat_get_xact_blocks_fetched('t'::regclass)";
        let counts = db.with_scan(Scan::IndexOnly, |db| db.rows(&format!("{fetched}; {query}; {fetched}")));
        let [before, after] = [0, counts.len() - 1].map(|at| counts[at].parse::<i64>().expect("a count"));
        assert!(after - before <= 2, "{value}: {} pages", after - before);
    }
}
