//! Which plan the planner picks when it is left to itself, and what it expects of it.

use qheap_tests::Db;

use super::{NODE, analyzed, figure, spans};

fn tables(rows: u32) -> Db {
    let mut db = Db::fresh();
    db.run("SELECT setseed(0.5)");
    ["a", "b"].into_iter().for_each(|name| spans(&mut db, name, rows));
    db.run("CREATE INDEX ranges ON b USING qheap_gist (r); CREATE INDEX ends ON b USING qheap_gist (lo, hi)");
    db
}

#[test]
fn few_probes_get_the_index_loop_and_many_the_overlap_join() {
    let mut db = tables(50_000);
    // The two plans take the same time at about one probe for forty indexed rows.
    for on in ["a.r && b.r", "a.lo BETWEEN b.lo AND b.hi", "int8range(a.lo, a.hi + 1) && b.r"] {
        for (probes, is_join) in [(1, false), (10, false), (100, false), (10_000, true), (50_000, true)] {
            for kind in ["", "LEFT"] {
                let plan = db.plan(&format!("SELECT b.id FROM a {kind} JOIN b ON {on} WHERE a.id <= {probes}"));
                assert_eq!((plan.contains(NODE), plan.contains("Index")), (is_join, !is_join), "{probes}\n{plan}");
            }
        }
        let plan = db.plan(&format!("SELECT b.id FROM a JOIN b ON {on} LIMIT 10"));
        assert!(plan.contains("Nested Loop") && plan.contains("Index"), "{plan}");
    }
}

#[test]
fn estimates_are_near_the_truth() {
    let mut db = tables(10_000);
    db.run(
        "CREATE TABLE long AS SELECT id, lo, int8range(lo, lo + 50000) r FROM a WHERE id <= 1000;
         CREATE TABLE parts (LIKE b) PARTITION BY HASH (id);
         CREATE TABLE parts_0 PARTITION OF parts FOR VALUES WITH (MODULUS 2, REMAINDER 0);
         CREATE TABLE parts_1 PARTITION OF parts FOR VALUES WITH (MODULUS 2, REMAINDER 1);
         INSERT INTO parts SELECT * FROM b; CREATE INDEX ON parts USING qheap_gist (r); ANALYZE long, parts",
    );
    for from in [
        "a JOIN b ON a.r && b.r",
        "long JOIN b ON long.r && b.r",
        "a JOIN b ON a.r @> b.r",
        "a JOIN b ON a.lo BETWEEN b.lo AND b.hi",
        "a JOIN b ON a.k = b.k AND a.r && b.r",
        "a LEFT JOIN b ON b.r @> a.lo",
        "a JOIN parts ON a.r && parts.r",
        "a WHERE EXISTS (SELECT FROM b WHERE a.r && b.r)",
    ] {
        let estimate = figure(&db.rows(&format!("EXPLAIN SELECT FROM {from}"))[0], "rows=");
        let truth = db.value::<i64>(&format!("SELECT count(*) FROM {from}")) as u64;
        assert!(estimate < 3 * truth && truth < 3 * estimate, "{from}: {estimate} for {truth}");
    }
}

#[test]
fn no_loop_probes_an_index_without_its_leading_key() {
    let mut db = Db::fresh();
    db.run(
        "CREATE TABLE teams AS SELECT md5(i::text) team, int4range(i % 36, i % 36 + 12) valid FROM generate_series(1, 12000) i;
         CREATE TABLE people AS SELECT md5(team) person, * FROM teams;
         CREATE INDEX by_person ON people USING qheap_gist (person, team, valid); ANALYZE teams, people",
    );
    let plan = db.plan("SELECT * FROM teams t JOIN people p ON p.team = t.team AND p.valid && t.valid");
    assert!(!plan.contains("Nested Loop"), "{plan}");
}

#[test]
fn the_plan_does_not_depend_on_what_the_session_did_before() {
    let mut db = tables(5_000);
    let queries = ["SELECT FROM a JOIN b ON a.r && b.r", "SELECT FROM a JOIN a other ON a.r && other.r"];
    let explain = |db: &mut Db, sql: &str| db.rows(&format!("EXPLAIN {sql}")).join("\n");
    let mut seasoned = db.another();
    seasoned.run(queries[0]);
    for (sql, is_join) in queries.into_iter().zip([true, false]) {
        db.reconnect();
        let plan = explain(&mut db, sql);
        assert_eq!(plan.contains(NODE), is_join, "{plan}");
        assert_eq!(plan, explain(&mut seasoned, sql));
    }
}

#[test]
fn explain_shows_the_conditions_and_a_setting_turns_the_node_off() {
    let mut db = tables(5_000);
    let sql = "SELECT FROM a LEFT JOIN b ON a.k = b.k AND a.r && b.r AND (a.id + b.id) % 2 = 0 WHERE b.id IS DISTINCT FROM a.id";
    let plan = analyzed(&mut db, sql);
    for line in
        ["Join Type: ", "Hash Cond: (", ".r && ", "Join Filter: (((a.id + b.id) % 2) = 0)", "Filter: (b.id IS DISTINCT"]
    {
        assert!(plan.contains(line), "no {line} in\n{plan}");
    }
    assert!(figure(&plan, "Pairs Rejected:") > 0 && figure(&plan, "Memory Usage:") > 0);
    let json = db.rows(&format!("EXPLAIN (ANALYZE, FORMAT JSON) {sql}")).concat();
    assert!(json.contains(r#""Batches": 1"#) && json.contains(r#""Disk Usage": 0"#), "{json}");
    db.run("SET qheap_gist.enable_join = off");
    assert!(!db.plan(sql).contains(NODE));
}

#[test]
fn a_loop_over_another_method_s_index_is_kept_for_a_few_probes() {
    let mut db = Db::fresh();
    ["a", "b"].into_iter().for_each(|name| spans(&mut db, name, 50_000));
    db.run("CREATE INDEX ON a USING qheap_gist (id); CREATE INDEX ON b (lo); CREATE INDEX ON b USING gist (r)");
    for on in ["b.lo BETWEEN a.lo AND a.hi", "a.r && b.r"] {
        for (probes, is_join) in [(100, false), (50_000, true)] {
            let plan = db.plan(&format!("SELECT b.id FROM a JOIN b ON {on} WHERE a.id <= {probes}"));
            assert_eq!(plan.contains(NODE), is_join, "{probes}\n{plan}");
        }
    }
}

#[test]
fn long_values_and_guarded_operands_are_left_to_postgresql() {
    let mut db = tables(3000);
    db.run(
        "CREATE TABLE urls AS SELECT (repeat('x', 50) || id) COLLATE \"C\" AS u, r FROM a;
         CREATE INDEX ON urls USING qheap_gist (r); CREATE INDEX ON urls (u); ANALYZE urls; INSERT INTO a VALUES (0, -1, 10, 5)",
    );
    assert!(!db.plan("SELECT FROM urls a JOIN urls b ON a.u BETWEEN b.u AND b.u || 'z'").contains(NODE));
    db.run("DROP INDEX ranges");
    assert!(
        db.value::<i64>(
            "SELECT count(*) FROM a LEFT JOIN b ON a.k = b.k AND a.lo <= a.hi AND int8range(a.lo, a.hi) && b.r"
        ) > 3000
    );
}
