//! `count(*)` from an index's ranks.

use qheap_tests::{Db, SqlState};

use super::{analyzed, figure, spans};

const NODE: &str = "Custom Scan (Index Count)";

fn table() -> Db {
    let mut db = Db::fresh();
    db.run("SELECT setseed(0.6)");
    spans(&mut db, "t", 40_000);
    db.run(
        "ALTER TABLE t SET (autovacuum_enabled = off);
         INSERT INTO t (id, r) SELECT -i, CASE WHEN i % 2 = 0 THEN int8range(1, 1) END FROM generate_series(1, 9000) i;
         CREATE INDEX ranges ON t USING qheap_gist (r); CREATE INDEX keyed ON t USING qheap_gist (k, lo);
         CREATE INDEX partial ON t USING qheap_gist ((hi - lo)) WHERE id > 100",
    );
    db.run("VACUUM ANALYZE t");
    db
}

/// Asserts that the node runs and gives what PostgreSQL's own plan does. Returns its plan.
#[track_caller]
fn assert_counts(db: &mut Db, sql: &str) -> String {
    db.run("SET qheap_gist.enable_count = off");
    assert!(!db.plan(sql).contains(NODE));
    let expected = db.rows(sql);
    db.run("RESET qheap_gist.enable_count");
    let plan = analyzed(db, sql);
    assert!(plan.contains(NODE), "{sql}\n{plan}");
    assert_eq!(db.rows(sql), expected, "{sql}");
    plan
}

const HALF: &str = "SELECT count(*) FROM t WHERE r && int8range(0, 10000000)";

#[test]
fn exact_conditions_are_counted_without_their_rows() {
    let mut db = table();
    for sql in [
        HALF,
        "SELECT count(*) FROM t WHERE int8range(0, 10000000) @> r",
        "SELECT count(*) FROM t WHERE r IS NULL",
        "SELECT count(*) FROM t WHERE k IN (1, 2, 2, 5) AND lo > 999",
        "SELECT count(*) FROM t WHERE r && ANY (ARRAY[int8range(0, 9000000), int8range(5000000, 12000000)])",
        "SELECT count(*) FROM t WHERE hi - lo < 2000 AND id > 100",
        "SELECT count(*) * 2, count(*), sum(count(*)) OVER () FROM t WHERE k < 5 HAVING count(*) > 9",
        "SELECT count(*) FROM t WHERE k < 5 HAVING count(*) < 9",
        "SELECT (SELECT count(*) FROM t WHERE k <= nullif(n, 2)) FROM generate_series(1, 3) n",
    ] {
        let plan = assert_counts(&mut db, sql);
        assert!(plan.contains("never executed") && plan.contains("Index Cond: "), "{plan}");
    }
    let plan = db.rows(&format!("EXPLAIN (ANALYZE, BUFFERS) {HALF}")).join("\n");
    assert!(figure(&plan, "shared hit=") < 20, "{plan}");
    for sql in [
        "SELECT count(id) FROM t WHERE k < 5",
        "SELECT count(*), max(id) FROM t WHERE k < 5",
        "SELECT count(*), count(*) FILTER (WHERE id > 9) FROM t WHERE k < 5",
        "SELECT count(*) FROM t WHERE k < 5 GROUP BY k",
        "SELECT count(*) FROM t WHERE k < 5 AND id % 2 = 0",
        "SELECT count(*) FROM t WHERE k < lo",
        "SELECT count(*) FROM t WHERE k < 5 * random()",
        "SELECT count(*) FROM t WHERE hi - lo < 2000",
        "SELECT count(*) FROM t TABLESAMPLE SYSTEM (50) WHERE k < 5",
    ] {
        assert!(!db.plan(sql).contains(NODE), "{sql}");
    }
}

#[test]
fn it_stays_exact_while_rows_change() {
    let mut db = table();
    let mut other = db.another();
    db.run(&format!("PREPARE half AS {HALF}"));
    db.run("BEGIN ISOLATION LEVEL REPEATABLE READ");
    let before = db.rows("EXECUTE half");
    other.run("DELETE FROM t WHERE id % 9 = 0; INSERT INTO t (r) VALUES ('[1,2)')");
    other.run("BEGIN; INSERT INTO t (r) VALUES ('[1,2)'), ('[1,2)')");
    assert_eq!(db.rows("EXECUTE half"), before);
    db.run("COMMIT; BEGIN; DELETE FROM t WHERE id % 9 = 1");
    assert_counts(&mut db, HALF);
    assert_ne!(db.rows("EXECUTE half"), before);
    db.run("ROLLBACK");
    other.run("ROLLBACK");
    db.run("DROP INDEX ranges");
    assert_eq!(db.rows("EXECUTE half"), db.rows(HALF));
}

#[test]
fn an_inexact_argument_falls_back_on_the_ordinary_plan() {
    let mut db = Db::fresh();
    db.run("CREATE TABLE t AS SELECT point(i % 200, i / 200) p FROM generate_series(1, 40000) i; CREATE INDEX ON t USING qheap_gist (p)");
    db.run("VACUUM ANALYZE t");
    // The planner expects few rows in a circle, so they are made dear.
    db.run("SET cpu_tuple_cost = 1");
    assert!(!db.plan("SELECT count(*) FROM t WHERE p <@ circle '((99,99),50)'").contains(NODE));
    let plan = assert_counts(
        &mut db,
        "SELECT (SELECT count(*) FROM t WHERE p <@ circle(point(99, 99), n)) FROM generate_series(50, 51) n",
    );
    assert!(!plan.contains("never executed"), "{plan}");
}

#[test]
fn privileges_and_row_security_hold() {
    let mut db = table();
    let (all, own) = (db.rows(HALF), db.rows(&format!("{HALF} AND k = 1")));
    db.run(&format!(
        "CREATE ROLE count_reader; CREATE VIEW everything AS {HALF}; GRANT SELECT ON everything TO count_reader"
    ));
    db.expect_error(&format!("SET ROLE count_reader; {HALF}"), SqlState::INSUFFICIENT_PRIVILEGE);
    db.run("GRANT SELECT (r) ON t TO count_reader; SET ROLE count_reader");
    assert_counts(&mut db, HALF);
    db.run("RESET ROLE; ALTER TABLE t ENABLE ROW LEVEL SECURITY; CREATE POLICY own ON t USING (k = 1)");
    db.run("UPDATE t SET id = id WHERE id % 100 = 0; SET ROLE count_reader");
    assert!(!db.plan(HALF).contains(NODE));
    assert_eq!(db.rows(HALF), own);
    // A view reads with its owner's rights.
    assert_counts(&mut db, "TABLE everything");
    assert_eq!(db.rows("TABLE everything"), all);
}

#[test]
fn serializable_counts_conflict_with_writers() {
    let mut first = table();
    let mut second = first.another();
    for write in [
        "DELETE FROM t WHERE ctid = (SELECT place FROM rows WHERE n = @)",
        "INSERT INTO t (r) VALUES (int8range(@, 9))",
    ] {
        first.run("DROP TABLE IF EXISTS rows");
        first.run("CREATE TABLE rows AS SELECT row_number() OVER () n, ctid AS place FROM t WHERE lo < 999999 LIMIT 2");
        first.run("VACUUM t");
        for db in [&mut first, &mut second] {
            db.run("BEGIN ISOLATION LEVEL SERIALIZABLE");
            assert!(analyzed(db, HALF).contains(NODE));
        }
        first.run(&format!("{}; COMMIT", write.replace('@', "1")));
        second.expect_error(&format!("{}; COMMIT", write.replace('@', "2")), SqlState::T_R_SERIALIZATION_FAILURE);
        second.run("ROLLBACK");
    }
}
