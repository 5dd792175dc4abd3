//! Views that name an index through `qheap_index` outlive its OID.

use qheap_tests::{Cluster, Db, SqlState, output_of};

#[test]
fn views_survive_a_concurrent_reindex_and_a_dump() {
    let mut db = Db::fresh();
    db.run(
        "CREATE SCHEMA elsewhere; CREATE TABLE elsewhere.t AS SELECT i, int4range(i, i + 2) r FROM generate_series(1, 100) i;
         CREATE INDEX ix ON elsewhere.t USING qheap_gist (r);
         CREATE VIEW n AS SELECT qheap_count(qheap_index('elsewhere.t', 'ix'), 5);
         CREATE FUNCTION f() RETURNS int8 RETURN qheap_count(qheap_index('elsewhere.t'), 5);
         CREATE MATERIALIZED VIEW clashes AS SELECT (a).i FROM qheap_pairs(NULL::elsewhere.t, qheap_index('elsewhere.t'))",
    );
    let answers = "REFRESH MATERIALIZED VIEW clashes; SELECT (TABLE n), f(), (SELECT count(*) FROM clashes)";
    db.run("REINDEX INDEX CONCURRENTLY elsewhere.ix");
    assert_eq!(db.rows(answers), ["2|2|99"]);

    let (cluster, mut copy) = (Cluster::shared(), Cluster::shared().empty_database());
    let dump = cluster.socket_dir().join(format!("{}.sql", db.name()));
    output_of(cluster.command("pg_dump").args([db.name(), "-f"]).arg(&dump));
    output_of(cluster.psql(copy.name()).arg("-f").arg(&dump));
    assert_eq!(copy.rows(answers), ["2|2|99"]);
}

#[test]
fn an_index_that_is_missing_or_ambiguous_is_an_error() {
    let mut db = Db::fresh();
    db.run("CREATE TABLE t (p point); CREATE INDEX plain ON t USING gist (p)");
    db.expect_error("SELECT qheap_index('t')", SqlState::UNDEFINED_OBJECT);
    db.expect_error("SELECT qheap_index('t', 'plain')", SqlState::UNDEFINED_OBJECT);
    db.expect_error("SELECT qheap_index('plain')", SqlState::WRONG_OBJECT_TYPE);
    db.run("CREATE INDEX one ON t USING qheap_gist (p); CREATE INDEX \"Two\" ON t USING qheap_gist (p)");
    db.expect_error("SELECT qheap_index('t')", SqlState::AMBIGUOUS_PARAMETER);
    assert_eq!(db.rows("SELECT qheap_index('t', 'Two'), qheap_index(NULL)"), ["\"Two\"|NULL"]);
}
