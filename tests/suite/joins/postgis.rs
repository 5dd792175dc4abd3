//! Joins on PostGIS's operators and functions.

use qheap_tests::{Db, say_skipped};

use super::{NODE, assert_matches_core};

fn tables() -> Option<Db> {
    let mut db = Db::fresh();
    if !db.has_extension("postgis") {
        say_skipped("PostGIS is not installed");
        return None;
    }
    db.run(
        "CREATE EXTENSION qheap_gist_postgis CASCADE; SELECT setseed(0.9);
         CREATE TABLE places AS SELECT i AS id, ST_MakePoint(random() * 60, random() * 60) g FROM generate_series(1, 1500) i;
         CREATE TABLE regions AS SELECT i AS id, ST_Buffer(ST_MakePoint(i % 5 * 12, i / 5 * 12), 7, 200) g, i % 3 AS reach
             FROM generate_series(0, 24) i;
         INSERT INTO places VALUES (0, 'POINT EMPTY'), (-1, NULL); INSERT INTO regions VALUES (-1, 'POLYGON EMPTY', 1);
         CREATE INDEX ON regions USING qheap_gist (g); ANALYZE places, regions",
    );
    Some(db)
}

#[test]
fn operators_and_functions_give_what_postgresql_gives() {
    let Some(mut db) = tables() else { return };
    db.run("DELETE FROM places WHERE id > 700; SET work_mem = '64kB'");
    for on in [
        "p.g && r.g",
        "r.g ~ p.g",
        "ST_Intersects(p.g, r.g)",
        "ST_Contains(r.g, p.g)",
        "ST_Within(p.g, r.g) AND p.id % 2 = r.id % 2",
        "ST_DWithin(ST_Envelope(r.g), p.g, 2)",
        "ST_DWithin(p.g, ST_Envelope(r.g), r.reach)",
        "ST_DWithin(p.g::geography, ST_Centroid(r.g)::geography, 300000)",
    ] {
        for join in [format!("places p LEFT JOIN regions r ON {on}"), format!("regions r JOIN places p ON {on}")] {
            let (plan, rows) = assert_matches_core(&mut db, &format!("SELECT p.id, r.id FROM {join}"));
            assert!(rows > 50 && plan.contains("Overlap Cond"), "{rows} rows from\n{plan}");
        }
    }
}

#[test]
fn places_with_several_spellings_still_meet() {
    let Some(mut db) = tables() else { return };
    db.run("CREATE TABLE poles AS SELECT i AS id, ST_MakePoint(i * 30, 90)::geography g FROM generate_series(-6, 6) i");
    db.run("CREATE INDEX ON poles USING qheap_gist (g)");
    let (_, pairs) =
        assert_matches_core(&mut db, "SELECT a.id, b.id FROM poles a JOIN poles b ON ST_DWithin(a.g, b.g, 0)");
    assert!(pairs >= 13);
}

#[test]
fn pairs_come_grouped_by_the_larger_shape() {
    let Some(mut db) = tables() else { return };
    let pairs = "SELECT r.id FROM places p LEFT JOIN regions r ON ST_Intersects(r.g, p.g)";
    assert!(db.plan(pairs).contains(NODE), "{}", db.plan(pairs));
    let mut regions = db.rows(pairs);
    regions.retain(|id| id != "NULL");
    regions.dedup();
    assert_eq!(regions.len(), 25);
    let plan = db.plan("SELECT FROM places p WHERE EXISTS (SELECT FROM regions r WHERE ST_Contains(r.g, p.g))");
    assert!(plan.contains("Join Type: Right Semi"), "{plan}");
}
