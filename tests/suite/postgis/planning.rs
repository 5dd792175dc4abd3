//! How `ST_` functions reach the index, and what happens when they cannot.

use qheap_tests::{Cluster, Db, Scan, SqlState, output_of};

use super::with_postgis;

const TABLE: &str = "
    CREATE TABLE t AS SELECT n, n % 50 AS tenant, ST_Point(n % 200, n / 200) AS g, int4range(n, n + 300) AS during
    FROM generate_series(0, 19999) n";
const WINDOW: &str = "ST_MakeEnvelope(10, 10, 12, 12)";

#[track_caller]
fn assert_chosen(db: &mut Db, index: &str, query: &str, rows: usize) {
    let plan = db.plan(query);
    assert!(plan.contains(index) && plan.contains("Index Cond"), "{plan}");
    assert_eq!(db.rows(query).len(), rows, "{query}");
}

#[test]
fn the_first_query_of_a_connection_uses_the_index() {
    let Some(mut db) = with_postgis(Db::fresh()) else { return };
    db.run(&format!("{TABLE}; CREATE INDEX ix ON t USING qheap_gist (g); ANALYZE t"));
    for (condition, rows) in [
        (format!("ST_Intersects(g, {WINDOW})"), 9),
        (format!("ST_Within(g, {WINDOW}) OR ST_DWithin(ST_Point(50, 50), g, 1)"), 6),
        ("ST_DWithin(g, ST_Point(x, x), 0.5)".into(), 2),
    ] {
        db.reconnect();
        assert_chosen(
            &mut db,
            "ix",
            &format!("SELECT DISTINCT n FROM t, (VALUES (5), (70)) v (x) WHERE {condition}"),
            rows,
        );
    }
}

#[test]
fn expressions_partitions_and_mixed_columns() {
    let Some(mut db) = with_postgis(Db::fresh()) else { return };
    db.run(&format!(
        "{TABLE};
         CREATE TABLE parts (LIKE t) PARTITION BY HASH (n);
         CREATE TABLE part0 PARTITION OF parts FOR VALUES WITH (MODULUS 2, REMAINDER 0);
         CREATE TABLE part1 PARTITION OF parts FOR VALUES WITH (MODULUS 2, REMAINDER 1);
         INSERT INTO parts SELECT * FROM t; CREATE INDEX ON parts USING qheap_gist (g);
         CREATE INDEX globe ON t USING qheap_gist (geography(ST_Scale(g, 0.1, 0.1)));
         CREATE INDEX mixed ON t USING qheap_gist (tenant, g, during); ANALYZE"
    ));
    assert_chosen(&mut db, "part1_g_idx", &format!("SELECT n FROM parts WHERE ST_Intersects(g, {WINDOW})"), 9);
    assert_chosen(
        &mut db,
        "globe",
        "SELECT n FROM t WHERE ST_DWithin(geography(ST_Scale(g, 0.1, 0.1)), 'POINT(1 1)', 12000)",
        5,
    );
    let mixed = format!("SELECT n FROM t WHERE tenant = 11 AND ST_Intersects(g, {WINDOW}) AND during @> 2300");
    assert_chosen(&mut db, "mixed", &mixed, 2);
    assert!(db.buffers(&mixed) <= 6);
}

#[test]
fn the_switch_leaves_only_the_operators() {
    let Some(mut db) = with_postgis(Db::fresh()) else { return };
    db.run(&format!(
        "{TABLE}; CREATE INDEX ix ON t USING qheap_gist (g); ANALYZE t; SET qheap_gist.enable_postgis_functions = off"
    ));
    let by_function = format!("SELECT n FROM t WHERE ST_Intersects(g, {WINDOW})");
    assert!(!db.plan(&by_function).contains("Index Cond"));
    assert_eq!(db.rows(&by_function).len(), 9);
    assert_chosen(&mut db, "ix", &format!("SELECT n FROM t WHERE g && {WINDOW}"), 9);
}

/// The planner takes operators from PostGIS's family, so one that ours lacks would reach a scan that cannot run it.
#[test]
fn a_family_that_differs_from_postgis_s_is_not_stood_in_for() {
    let Some(mut db) = with_postgis(Db::fresh()) else { return };
    db.run(&format!(
        "{TABLE}; CREATE INDEX ix ON t USING qheap_gist (g); ANALYZE t;
         CREATE FUNCTION near(a geometry, b geometry) RETURNS bool LANGUAGE plpgsql IMMUTABLE AS 'BEGIN RETURN a <#> b < 1; END';
         CREATE OPERATOR &?& (LEFTARG = geometry, RIGHTARG = geometry, FUNCTION = near);
         ALTER OPERATOR FAMILY gist_geometry_ops_2d USING gist ADD OPERATOR 40 &?& (geometry, geometry)"
    ));
    db.reconnect();
    db.run(&Scan::Index.settings());
    assert_eq!(db.rows("SELECT n FROM t WHERE g &?& ST_Point(3, 3)"), ["603"]);
    assert_chosen(&mut db, "ix", &format!("SELECT n FROM t WHERE g && {WINDOW}"), 9);
}

#[test]
fn a_constraint_keeps_boxes_apart() {
    let Some(mut db) = with_postgis(Db::fresh()) else { return };
    db.run(&format!(
        "CREATE TABLE plots (tenant int4, g geometry, EXCLUDE USING qheap_gist (tenant WITH =, g WITH &&));
         INSERT INTO plots VALUES (1, {WINDOW}), (2, {WINDOW}), (1, 'POINT(13 13)'), (1, 'POINT EMPTY'), (1, NULL)"
    ));
    db.expect_error("INSERT INTO plots VALUES (1, 'POINT(12 12)')", SqlState::EXCLUSION_VIOLATION);
}

#[test]
fn a_dump_restores_with_postgis_in_a_schema_of_its_own() {
    let (cluster, mut db) = (Cluster::shared(), Db::fresh());
    if with_postgis(Db::fresh()).is_none() {
        return;
    }
    db.run(&format!(
        "CREATE SCHEMA \"Geo\"; CREATE EXTENSION postgis SCHEMA \"Geo\"; CREATE EXTENSION qheap_gist_postgis;
         SET search_path = public, \"Geo\"; {TABLE}; CREATE INDEX ix ON t USING qheap_gist (g);
         CREATE INDEX nd ON t USING qheap_gist (tenant, g gist_geometry_ops_nd) WHERE n < 9"
    ));
    let (dump, mut copy) = (qheap_tests::Scratch::create(), cluster.empty_database());
    let file = dump.path().join("dump.sql");
    output_of(cluster.command("pg_dump").arg("-f").arg(&file).arg(db.name()));
    output_of(cluster.psql(copy.name()).arg("-f").arg(&file));
    copy.run("ANALYZE t");
    assert_chosen(&mut copy, "ix", &format!("SELECT n FROM t WHERE \"Geo\".ST_Intersects(g, \"Geo\".{WINDOW})"), 9);
}
