//! The overlap join among other plan nodes.

use qheap_tests::Db;

use super::{FORCED, NODE, assert_matches_core, spans};

fn tables() -> Db {
    let mut db = Db::fresh();
    db.run("SELECT setseed(0.2)");
    ["a", "b", "c"].into_iter().for_each(|name| spans(&mut db, name, 900));
    db.run("CREATE INDEX ON b USING qheap_gist (r); UPDATE a SET r = NULL WHERE id % 100 = 0");
    db
}

#[test]
fn rescans_follow_their_parameters() {
    let mut db = tables();
    let joins = [
        "a JOIN b ON a.r && b.r WHERE a.k = n",
        "a JOIN b ON a.r && b.r WHERE b.k = n",
        "a LEFT JOIN b ON a.r && b.r AND (a.id + b.id) % 7 = n",
        "a LEFT JOIN b ON a.r && b.r WHERE a.id < 99 AND coalesce(b.k, 1) <> n",
        "a LEFT JOIN b ON a.r && b.r AND b.k > n WHERE a.id < 99",
        "a LEFT JOIN b ON a.r && b.r AND b.k > n WHERE a.id < 200",
        "a JOIN b ON int8range(a.lo + 99 * n, a.hi + 99 * n) && int8range(b.lo - 99 * n, b.hi)",
    ];
    for work_mem in ["64kB", "4MB"] {
        db.run(&format!("SET work_mem = '{work_mem}'"));
        for join in joins {
            let total =
                format!("SELECT (SELECT sum(a.id + coalesce(b.id, 0)) FROM {join}) FROM generate_series(0, 2) n");
            assert!(assert_matches_core(&mut db, &total).0.contains("loops=3"));
            let cut_short = format!(
                "SELECT (SELECT count(*) FROM (SELECT FROM {join} LIMIT 60 * n + 1) few) FROM generate_series(0, 2) n"
            );
            assert_matches_core(&mut db, &cut_short);
        }
    }
}

#[test]
fn columns_keep_their_meaning_through_outer_joins_and_subqueries() {
    let mut db = tables();
    db.run(
        "CREATE TABLE parts (LIKE b) PARTITION BY HASH (k);
         CREATE TABLE parts_0 PARTITION OF parts FOR VALUES WITH (MODULUS 2, REMAINDER 0);
         CREATE TABLE parts_1 PARTITION OF parts FOR VALUES WITH (MODULUS 2, REMAINDER 1);
         INSERT INTO parts SELECT * FROM b; CREATE INDEX ON parts USING qheap_gist (r); ANALYZE parts;
         SET enable_partitionwise_join = on;
         CREATE FUNCTION grown(n int) RETURNS int[] LANGUAGE plpgsql STABLE
             AS 'DECLARE v int[] := ARRAY[0]; BEGIN v[2] := n; RETURN v; END'",
    );
    for sql in [
        "SELECT a.id, b.id, c.id FROM a LEFT JOIN b ON a.r && b.r AND b.k = 1 LEFT JOIN c ON b.r && c.r",
        "SELECT a.id, b.id, c.id FROM a LEFT JOIN (b LEFT JOIN c ON b.r @> c.r) ON a.r && b.r",
        "SELECT a.id, b.id, c.id FROM a FULL JOIN b ON a.k = b.k AND a.r && b.r JOIN c ON c.r @> coalesce(a.lo, b.lo)",
        "SELECT a.id, s.one FROM a LEFT JOIN (SELECT 1 one, r FROM b WHERE k = 2) s ON a.r && s.r",
        "SELECT a.id, s.total FROM a LEFT JOIN (SELECT coalesce(b.id, 0) + c.id total, b.r FROM b JOIN c ON b.r @> c.r) s ON a.r && s.r",
        "SELECT a.id FROM a LEFT JOIN b ON a.r && b.r AND b.k = 1 WHERE b.r IS NULL",
        "SELECT a, b, a.ctid, b.tableoid FROM a LEFT JOIN b ON a.r @> b.r",
        "SELECT count(*) FROM a JOIN b ON a.r && b.r",
        "SELECT a.id + b.id, a.r * b.r FROM a JOIN b ON a.r && b.r ORDER BY a.lo - b.lo, 1 LIMIT 50",
        "SELECT a.k, count(b.id), rank() OVER (ORDER BY a.k) FROM a LEFT JOIN b ON a.r && b.r GROUP BY a.k",
        "SELECT a.id, b.id FROM a JOIN b ON a.r && b.r AND a.k + b.k > (SELECT min(k) FROM c WHERE c.id = a.id + b.id)",
        "SELECT s.v, b.id FROM (SELECT grown(id) v, r FROM a WHERE id < 99 OFFSET 0) s JOIN b ON s.r && b.r",
        "SELECT a.id, s.id FROM a JOIN (SELECT id, r FROM b UNION ALL SELECT -id, r FROM c) s ON a.r && s.r",
        "SELECT a.id, s.id FROM a JOIN (SELECT * FROM b ORDER BY id LIMIT 500) s ON a.r && s.r",
        "SELECT a.id, p.id FROM a JOIN parts p ON a.r && p.r",
        "SELECT p.id, q FROM parts p LEFT JOIN parts q ON p.k = q.k AND p.r && q.r AND p.id <> q.id",
        "SELECT p.id, q.id FROM parts p LEFT JOIN parts q ON p.k = q.k AND p.r && q.r AND p.id <> q.id",
    ] {
        assert!(assert_matches_core(&mut db, sql).1 > 0, "{sql}");
    }
}

#[test]
fn it_feeds_inserts_cursors_and_prepared_statements() {
    let mut db = tables();
    let pairs = "SELECT a.r x, b.r y FROM a JOIN b ON a.r && b.r";
    let (_, count) = assert_matches_core(&mut db, pairs);
    db.run(&format!("{FORCED} CREATE TABLE kept (x int8range, y int8range)"));
    assert!(db.plan(&format!("INSERT INTO kept {pairs}")).contains(NODE));
    db.run(&format!("INSERT INTO kept {pairs}"));
    assert_eq!(db.sorted_rows("TABLE kept"), db.sorted_rows(pairs));

    db.run(&format!("SET work_mem = '64kB'; BEGIN; DECLARE held SCROLL CURSOR WITH HOLD FOR {pairs}"));
    let first = db.rows("FETCH 2 FROM held");
    assert_eq!(db.rows("FETCH PRIOR FROM held"), first[..1]);
    db.run("COMMIT");
    assert_eq!(db.rows("FETCH ALL FROM held").len(), count - 1);

    db.run(&format!("SET plan_cache_mode = force_generic_plan; PREPARE few (int) AS {pairs} WHERE a.k = $1"));
    assert!(db.plan("EXECUTE few (1)").contains(NODE));
    assert_eq!((0..7).map(|k| db.rows(&format!("EXECUTE few ({k})")).len()).sum::<usize>(), count);
}

#[test]
fn workers_share_the_probes() {
    let mut db = tables();
    db.run(
        "SET max_parallel_workers_per_gather = 2; SET parallel_setup_cost = 0; SET parallel_tuple_cost = 0; SET min_parallel_table_scan_size = 0;
         SET parallel_leader_participation = off; SET work_mem = '64kB'",
    );
    for join in
        ["a JOIN b ON a.r && b.r", "a LEFT JOIN b ON a.r @> b.r", "a WHERE NOT EXISTS (SELECT FROM b WHERE a.r @> b.r)"]
    {
        let (plan, _) = assert_matches_core(&mut db, &format!("SELECT count(*), sum(a.id) FROM {join}"));
        let position = |node| plan.find(node).unwrap_or_else(|| panic!("no {node} in\n{plan}"));
        assert!(position("Gather") < position(NODE) && position(NODE) < position("Parallel Seq Scan"), "{plan}");
    }
}

#[test]
fn statements_that_lock_rows_keep_postgresqls_joins() {
    let mut db = tables();
    db.run(FORCED);
    for sql in [
        "SELECT a.id FROM a JOIN b ON a.r && b.r FOR UPDATE OF a",
        "UPDATE a SET k = b.k FROM b WHERE a.r && b.r",
        "DELETE FROM a USING b WHERE a.r && b.r",
        "MERGE INTO a USING b ON a.r && b.r WHEN MATCHED THEN DELETE",
    ] {
        assert!(!db.plan(sql).contains(NODE), "{sql}");
    }
}
