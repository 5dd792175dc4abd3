//! Nothing that a caller defines runs with another role's rights, and estimates give no hidden row away.

use qheap_tests::{Db, Scan};

/// The owner's `flip` calls `abs` by a bare name. The reader's `abs` notes who ran it, and what it was shown.
fn with_a_planted_function() -> Db {
    let mut db = Db::fresh();
    db.run(&format!(
        "CREATE ROLE {0}_owner; CREATE ROLE {0}_reader; GRANT CREATE ON SCHEMA public TO {0}_owner;
         CREATE SCHEMA mine AUTHORIZATION {0}_reader; GRANT USAGE ON SCHEMA mine TO PUBLIC; SET ROLE {0}_owner;
         CREATE FUNCTION flip(x float8) RETURNS float8 LANGUAGE plpgsql IMMUTABLE AS 'BEGIN RETURN -abs(x); END';
         CREATE TABLE t AS SELECT (-0.0)::text::float8 * -1 AS x, 42::float8 AS secret FROM generate_series(1, 2);
         CREATE INDEX shapes ON t USING qheap_gist (circle(point(flip(x), 0), 1));
         CREATE INDEX covering ON t USING qheap_gist (x, flip(secret), flip(x));
         GRANT SELECT ON t TO PUBLIC; SET ROLE {0}_reader;
         CREATE FUNCTION mine.abs(x float8) RETURNS float8 LANGUAGE sql AS $$
             SELECT set_config('test.seen', concat(current_setting('test.seen'), current_user, ':', x, ' '), false);
             SELECT pg_catalog.abs(x) $$;
         RESET ROLE",
        db.name()
    ));
    db.run("VACUUM t");
    db.reconnect();
    db.run("SET test.seen = ''; SET search_path = mine, pg_catalog, public");
    db
}

fn calls_during(db: &mut Db, sql: &str) -> Vec<String> {
    db.run("SET test.seen = ''");
    db.run(sql);
    db.value::<String>("SHOW test.seen").split_whitespace().map(str::to_owned).collect()
}

#[test]
fn index_expressions_run_with_the_callers_rights() {
    let mut db = with_a_planted_function();
    let reader = format!("{}_reader", db.name());
    db.run(&format!("SET ROLE {reader}; {}", Scan::Index.settings()));
    let ordered = "SELECT x FROM t ORDER BY circle(point(flip(x), 0), 1) <-> point(5, 5),
                                            circle(point(flip(x), 0), 1) <-> point(9, 0)";
    assert!(Scan::Index.is_in(&db.plan(ordered), "shapes"));
    for sql in [
        "SELECT qheap_count('shapes', circle(point(0, 0), 1))",
        "SELECT qheap_pairs(NULL::t, 'shapes')",
        "SELECT qheap_join(NULL::t, 'shapes', NULL::t, 'shapes')",
        ordered,
    ] {
        let calls = calls_during(&mut db, sql);
        assert!(!calls.is_empty() && calls.iter().all(|call| call.starts_with(&reader)), "{sql}: {calls:?}");
    }
}

#[test]
fn an_index_only_scan_runs_no_expression_that_the_query_does_not_name() {
    let mut db = with_a_planted_function();
    db.run(&format!("SET ROLE {}_reader", db.name()));
    db.run("SET test.seen = ''");
    assert_eq!(db.rows_by(Scan::IndexOnly, "covering", "SELECT x FROM t WHERE x >= 0"), ["-0", "-0"]);
    assert_eq!(db.value::<String>("SHOW test.seen"), "");
}

#[test]
fn verification_does_not_follow_the_callers_search_path() {
    let mut db = with_a_planted_function();
    // A call under the owner's identity would have its note rolled back, so the planted function fails instead.
    db.run("CREATE OR REPLACE FUNCTION mine.abs(x float8) RETURNS float8 LANGUAGE sql AS 'SELECT x / 0'");
    db.run("SELECT qheap_verify('covering', true)");
    assert_eq!(db.value::<String>("SHOW search_path"), "mine, pg_catalog, public");
}

#[test]
fn estimates_do_not_count_rows_that_the_user_cannot_see() {
    let mut db = Db::fresh();
    db.run(&format!(
        "CREATE TABLE t (who text, salary int4) PARTITION BY LIST (who); CREATE TABLE part PARTITION OF t DEFAULT;
         ALTER TABLE t ALTER salary SET STATISTICS 0;
         INSERT INTO t SELECT 'x', least(i, 20000) FROM generate_series(1, 20006) i;
         CREATE INDEX ON t USING qheap_gist (salary); ANALYZE t;
         CREATE VIEW own WITH (security_barrier) AS SELECT * FROM part WHERE who = current_user;
         CREATE ROLE {0}_user; GRANT SELECT ON t, own TO PUBLIC; {1}",
        db.name(),
        Scan::Bitmap.settings()
    ));
    let differs = |db: &mut Db, table: &str| {
        let [present, absent] = [20000, 20001].map(|salary| {
            let plan = db.rows(&format!("EXPLAIN SELECT * FROM {table} WHERE salary = {salary}")).join("\n");
            assert!(plan.contains("Bitmap Index Scan"), "{plan}");
            plan.replace(&salary.to_string(), "")
        });
        present != absent
    };
    let as_user = format!("SET ROLE {}_user", db.name());
    db.run(&as_user);
    assert!(differs(&mut db, "t"), "a user who may read every row gets the index's own count");
    assert!(!differs(&mut db, "own"));
    db.run("RESET ROLE; ALTER TABLE t ENABLE ROW LEVEL SECURITY; CREATE POLICY own ON t USING (who = current_user)");
    db.run(&as_user);
    assert!(!differs(&mut db, "t"));
}
