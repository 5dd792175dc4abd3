//! btree_gist's `<->` reaches the index, whatever the order in which the two extensions came.

use qheap_tests::{Db, Scan};

#[test]
fn every_distance_of_btree_gist_orders_as_a_sort_does() {
    let mut db = Db::fresh();
    db.run("CREATE EXTENSION btree_gist");
    let types = db.rows(
        "SELECT amoplefttype::regtype FROM pg_amop JOIN pg_depend ON objid = amopopr AND deptype = 'e'
         JOIN pg_extension e ON e.oid = refobjid WHERE amoppurpose = 'o' AND extname = 'btree_gist'",
    );
    assert_eq!(types.len(), 12);
    for name in &types {
        let (value, extremes) = match name.as_str() {
            "date" => ("date '2000-01-01' + n", "NULL"),
            "real" | "double precision" => ("n / 7.0", "NULL,inf,-inf,NaN"),
            "interval" => ("n * interval '7 h' + n % 3 * interval '1 mon 1 s'", "NULL"),
            _ if name.starts_with("timestamp") => {
                ("timestamp '2026-01-01' + n * interval '7 h'", "NULL,infinity,-infinity")
            }
            _ if name.starts_with("time") => ("time '00:00' + n * interval '7 s'", "NULL,24:00"),
            _ => ("n", "NULL"),
        };
        db.run(&format!(
            "DROP TABLE IF EXISTS t;
             CREATE TABLE t AS SELECT n, ({value})::{name} AS v FROM (SELECT abs(hashint4(i)) % 9000 FROM generate_series(1, 3000) i) s (n);
             INSERT INTO t SELECT -1, unnest('{{{extremes}}}'::{name}[]);
             CREATE INDEX ix ON t USING qheap_gist (v)"
        ));
        for distance in ["t.v <-> a.v", "a.v <-> t.v"] {
            let nearest = format!("SELECT array_agg(d) FROM (SELECT {distance} AS d FROM t ORDER BY 1 LIMIT 3003) s");
            let query = format!("SELECT md5(({nearest})::text) FROM (SELECT v FROM t WHERE n % 400 = 0 OFFSET 0) a");
            assert!(db.assert_scans_match(&[Scan::Index], "ix", &query) > 0, "{name}");
            let plan = db.with_scan(Scan::Index, |db| db.plan(&query));
            assert!(plan.contains("Order By:") && !plan.contains("Sort"), "{plan}");
        }
    }
}

#[test]
fn the_index_says_that_it_orders_by_distance() {
    let mut db = Db::fresh();
    db.run("CREATE TABLE t (p point, r int4range); CREATE INDEX ix ON t USING qheap_gist (p, r)");
    let property = "SELECT pg_index_column_has_property('ix', n, 'distance_orderable') FROM generate_series(1, 2) n";
    assert_eq!(db.rows(property), ["t", "f"]);
}

#[test]
fn a_gist_index_keeps_its_ordering_beside_ours() {
    let mut db = Db::fresh();
    db.run(
        "CREATE EXTENSION btree_gist; CREATE TABLE t AS SELECT generate_series(1, 9000) AS k;
         CREATE INDEX theirs ON t USING gist (k); CREATE INDEX ON t USING qheap_gist (k) WHERE k < 9; ANALYZE t",
    );
    assert!(db.plan("SELECT k FROM t ORDER BY k <-> 500 LIMIT 3").contains("using theirs"));
}
