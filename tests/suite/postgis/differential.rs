//! Every operator and function that uses PostGIS's GiST index gives a table scan's answer through ours.

use qheap_tests::{Db, Scan};

use super::shapes::{GLOBAL, PLAIN, STRANGE, create_tables};
use super::with_postgis;

#[track_caller]
fn check_search(db: &mut Db, condition: &str) {
    assert!(
        db.value::<bool>(&format!("SELECT EXISTS (SELECT FROM t, a WHERE {condition})")),
        "nothing has {condition}"
    );
    let query = format!("SELECT a.id, (SELECT (count(*), sum(hashint4(id))) FROM t WHERE {condition}) FROM a");
    db.assert_matches_table_scan("ix", &query);
    let plan = db.with_scan(Scan::Index, |db| db.plan(&query));
    assert!(plan.contains("Index Cond"), "{plan}");
}

#[track_caller]
fn check_order(db: &mut Db, operator: &str) {
    for limit in ["9", "ALL"] {
        let nearest = format!("SELECT t.g {operator} a.g AS d FROM t ORDER BY 1 LIMIT {limit}");
        let query = format!("SELECT ST_AsEWKT(a.g), (SELECT md5(array_agg(d)::text) FROM ({nearest}) s) FROM a");
        db.assert_scans_match(&[Scan::Index], "ix", &query);
        assert!(!db.with_scan(Scan::Index, |db| db.plan(&query)).contains("Sort"), "{operator}");
    }
}

/// The search operators of PostGIS's own class of this name.
fn check_operators(db: &mut Db, class: &str) {
    let operators = db.rows(&format!(
        "SELECT oprname FROM pg_opclass JOIN pg_am am ON am.oid = opcmethod JOIN pg_amop ON amopfamily = opcfamily
         JOIN pg_operator o ON o.oid = amopopr WHERE amname = 'gist' AND opcname = '{class}' AND amoppurpose = 's'"
    ));
    assert!(!operators.is_empty());
    operators.iter().for_each(|operator| check_search(db, &format!("t.g {operator} a.g")));
    for operator in &operators {
        let arrays = "(SELECT array_agg(g ORDER BY id) AS g FROM a GROUP BY id % 9) a";
        db.assert_matches_table_scan(
            "ix",
            &format!("SELECT (SELECT count(*) FROM t WHERE t.g {operator} ANY (a.g)) FROM {arrays}"),
        );
    }
    check_search(db, "t.g IS NULL");
    db.run("SELECT qheap_verify('ix', true)");
}

/// With the column on either side. `rest` follows the two shapes.
fn check_functions(db: &mut Db, names: &str, rest: &str) {
    for name in names.split(' ') {
        check_search(db, &format!("{name}(t.g, a.g{rest})"));
        check_search(db, &format!("{name}(a.g, t.g{rest})"));
    }
}

#[test]
fn operators_on_boxes() {
    let Some(mut db) = with_postgis(Db::fresh()) else { return };
    for class in ["gist_geometry_ops_2d", "gist_geometry_ops_nd"] {
        create_tables(&mut db, "geometry", class, &[PLAIN, STRANGE]);
        db.run(
            "INSERT INTO t (g) VALUES (ST_Point('inf', 1)), (ST_MakeEnvelope('-inf', '-inf', 'inf', 'inf')), (postgis_dropbbox('LINESTRING(0 0,1 1,2 0)'));
             INSERT INTO a (g) SELECT g FROM t ORDER BY id DESC LIMIT 3",
        );
        check_operators(&mut db, class);
        if class.ends_with("2d") {
            check_order(&mut db, "<#>");
        }
    }
}

#[test]
fn geometry_in_the_plane() {
    let Some(mut db) = with_postgis(Db::fresh()) else { return };
    create_tables(&mut db, "geometry", "", &[PLAIN]);
    let predicates = "ST_Intersects ST_Contains ST_ContainsProperly ST_Within ST_Covers ST_CoveredBy ST_Crosses ST_Overlaps \
                      ST_Touches ST_3DIntersects";
    check_functions(&mut db, predicates, "");
    // `~=` has no commutator, so PostGIS uses an index only for the first argument of these.
    check_search(&mut db, "ST_Equals(t.g, a.g)");
    check_search(&mut db, "ST_OrderingEquals(t.g, a.g)");
    check_functions(&mut db, "ST_DWithin ST_DFullyWithin ST_3DDWithin ST_3DDFullyWithin", ", 0.3");
    check_order(&mut db, "<->");
}

#[test]
fn geometry_in_four_dimensions() {
    let Some(mut db) = with_postgis(Db::fresh()) else { return };
    create_tables(&mut db, "geometry", "gist_geometry_ops_nd", &[PLAIN]);
    db.run("INSERT INTO t (g) VALUES (ST_Point('inf', 1)), ('POINT(1e300 1)'), ('LINESTRING(-1e300 0,1e300 0)')");
    check_order(&mut db, "<<->>");
    db.run("DELETE FROM t WHERE ST_XMax(g) > 1e9");
    check_functions(&mut db, "ST_3DIntersects", "");
    check_functions(&mut db, "ST_3DDWithin ST_3DDFullyWithin", ", 0.3");
    create_tables(&mut db, "geometry", "gist_geometry_ops_nd", &[]);
    db.run(
        "DELETE FROM t WHERE GeometryType(g) <> 'LINESTRINGM'; DELETE FROM a WHERE GeometryType(g) <> 'LINESTRINGM'",
    );
    db.run("REINDEX INDEX ix");
    check_order(&mut db, "|=|");
}

#[test]
fn geography_at_the_poles_and_the_antimeridian() {
    let Some(mut db) = with_postgis(Db::fresh()) else { return };
    create_tables(&mut db, "geography", "", &[GLOBAL]);
    check_operators(&mut db, "gist_geography_ops");
    // PostGIS takes some shapes on opposite sides of the globe to intersect. No index could follow it there.
    db.run("DELETE FROM a WHERE EXISTS (SELECT FROM t WHERE _ST_DWithin(t.g, a.g, 0.1, false) AND NOT t.g && _ST_Expand(a.g, 1e6))");
    check_functions(&mut db, "ST_Intersects", "");
    check_functions(&mut db, "ST_DWithin", ", 30000");
    check_order(&mut db, "<->");
    db.run("DELETE FROM t WHERE GeometryType(g) !~ 'POINT$|POLYGON'; DELETE FROM a WHERE GeometryType(g) !~ 'POINT$|POLYGON'");
    check_functions(&mut db, "ST_Covers ST_CoveredBy", "");
}
