//! CREATE INDEX says what it will not speed up.

use qheap_tests::{Cluster, Db, say_skipped};

/// What the server says beside the results of a script.
fn messages(db: &Db, script: &str) -> String {
    let output = Cluster::shared().psql(db.name()).args(["-c", script]).output().expect("run psql");
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8_lossy(&output.stderr).into_owned()
}

#[test]
fn a_linguistic_collation_has_no_order() {
    let mut db = Db::fresh();
    if !db.value::<bool>("SELECT EXISTS (SELECT FROM pg_collation WHERE collname = 'und-x-icu')") {
        return say_skipped("linguistic collations need a server with ICU");
    }
    db.run(
        "CREATE TYPE words AS RANGE (subtype = text, collation = \"und-x-icu\");
         CREATE TABLE t (k text COLLATE \"und-x-icu\", w words)",
    );
    let said = messages(&db, "CREATE INDEX ix ON t USING qheap_gist (k)");
    assert!(said.contains("does not speed up <, <=, >, >= on column \"k\"") && said.contains("HINT"), "{said}");
    assert_eq!(messages(&db, "REINDEX INDEX ix; CREATE INDEX ON t USING qheap_gist (k COLLATE \"C\")"), "");
    let said = messages(&db, "CREATE INDEX ON t USING qheap_gist (w)");
    assert!(said.contains("&&") && said.contains("GiST"), "{said}");
}

#[test]
fn values_that_differ_only_far_in_are_named() {
    let mut db = Db::fresh();
    db.run("CREATE TABLE t AS SELECT (repeat('x', 400) || n) COLLATE \"C\" AS k FROM generate_series(1, 3000) n");
    let said = messages(&db, "CREATE INDEX ix ON t USING qheap_gist (k)");
    assert!(said.contains("does not speed up <, <=, >, >= on column \"k\""), "{said}");
    assert_eq!(db.assert_matches_table_scan("ix", "SELECT k FROM t WHERE k = repeat('x', 400) || 7"), 1);
    assert_eq!(db.assert_matches_table_scan("ix", "SELECT k FROM t WHERE k < repeat('x', 400) || 100"), 2);
}

#[test]
fn citext_without_its_extension_is_named() {
    let mut db = Db::fresh();
    db.run(
        "CREATE EXTENSION citext; CREATE TABLE t AS SELECT ('k' || n % 50)::citext AS k FROM generate_series(1, 100) n",
    );
    let said = messages(&db, "CREATE INDEX ix ON t USING qheap_gist (k)");
    assert!(said.contains("qheap_gist_citext"), "{said}");
    assert_eq!(db.value::<i64>("SELECT qheap_count('ix', 'K5'::citext)"), 2);
}

#[test]
fn analyze_says_when_an_index_has_outgrown_its_codes() {
    let mut db = Db::fresh();
    db.run(
        "CREATE TABLE t (k text COLLATE \"C\"); CREATE INDEX ix ON t USING qheap_gist (k);
         INSERT INTO t SELECT repeat('x', 41) || n FROM generate_series(1, 3000) n",
    );
    assert!(messages(&db, "ANALYZE t").contains("REINDEX it"));
    assert_eq!(messages(&db, "REINDEX INDEX ix; ANALYZE t"), "");
    assert!(db.buffers("SELECT k FROM t WHERE k BETWEEN repeat('x', 41) || 2000 AND repeat('x', 41) || 2005") < 15);
}
