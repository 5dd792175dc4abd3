//! The operator classes as catalog objects, and classes that a user makes.

use qheap_tests::{Db, Scan, SqlState};

const OURS: &str = "(SELECT oid FROM pg_am WHERE amname = 'qheap_gist')";

#[test]
fn every_class_is_valid_and_every_type_has_a_default() {
    let sql = format!(
        "SELECT DISTINCT bool_and(amvalidate(oid)), bool_or(opcdefault) FROM pg_opclass
         WHERE opcmethod = {OURS} GROUP BY opcintype"
    );
    assert_eq!(Db::fresh().rows(&sql), ["t|t"]);
}

#[test]
fn every_operator_of_the_gist_classes_is_there() {
    let missing = Db::fresh().rows(&format!(
        "SELECT amopopr::regoperator FROM pg_amop JOIN pg_opfamily f ON f.oid = amopfamily
         WHERE amopmethod = (SELECT oid FROM pg_am WHERE amname = 'gist')
             AND opfname IN ('box_ops', 'point_ops', 'poly_ops', 'circle_ops', 'range_ops', 'multirange_ops', 'network_ops')
         EXCEPT SELECT amopopr::regoperator FROM pg_amop WHERE amopmethod = {OURS}"
    ));
    assert_eq!(missing, [""; 0]);
}

#[test]
fn only_exact_encodings_serve_index_only_scans() {
    let mut db = Db::fresh();
    let exact = "int2 int4 int8 float4 float8 bool oid money date time timestamp timestamptz point box lseg \
                 int4range int8range daterange tsrange tstzrange numeric interval text uuid numrange inet timetz macaddr \
                 macaddr8 bytea varbit";
    for (types, expected) in [(exact, true), ("polygon circle int4multirange", false)] {
        for name in types.split(' ') {
            db.run(&format!(
                "DROP TABLE IF EXISTS t; CREATE TABLE t (v {name}); CREATE INDEX ix ON t USING qheap_gist (v)"
            ));
            assert_eq!(
                db.value::<bool>("SELECT pg_index_column_has_property('ix', 1, 'returnable')"),
                expected,
                "{name}"
            );
        }
    }
}

#[test]
fn sixteen_axes_are_the_limit() {
    let mut db = Db::fresh();
    db.run("CREATE TABLE t (p point, k int4); INSERT INTO t VALUES ('(1,1)', 1), (NULL, 2)");
    db.run("CREATE INDEX ix ON t USING qheap_gist (p, p, p, p, p, p, p, (k + 1), k)");
    assert_eq!(db.assert_matches_table_scan("ix", "SELECT k FROM t WHERE k = 2"), 1);
    let sql = "CREATE INDEX ON t USING qheap_gist (p, p, p, p, p, p, p, p, k)";
    let message = db.expect_error(sql, SqlState::TOO_MANY_COLUMNS);
    assert!(message.contains("16") && message.contains("17"), "{message}");
}

#[test]
fn a_class_of_known_operators_works_under_any_strategy_numbers() {
    let mut db = Db::fresh();
    db.run(
        "CREATE OPERATOR CLASS mine FOR TYPE int4 USING qheap_gist AS OPERATOR 18 <, OPERATOR 99 =;
         CREATE TABLE t AS SELECT generate_series(1, 9) AS k;
         CREATE INDEX ix ON t USING qheap_gist (k mine)",
    );
    assert!(db.value::<bool>("SELECT amvalidate(oid) FROM pg_opclass WHERE opcname = 'mine'"));
    assert_eq!(db.assert_matches_table_scan("ix", "SELECT k FROM t WHERE k < 4"), 3);
    assert_eq!(db.assert_matches_table_scan("ix", "SELECT k FROM t WHERE k = 4"), 1);
}

#[test]
fn a_class_of_unknown_operators_gives_errors() {
    let mut db = Db::fresh();
    db.run(
        "CREATE FUNCTION near(box, int4) RETURNS bool LANGUAGE plpgsql IMMUTABLE AS 'BEGIN RETURN true; END';
         CREATE FUNCTION near(box, point) RETURNS bool LANGUAGE plpgsql IMMUTABLE AS 'BEGIN RETURN true; END';
         CREATE OPERATOR && (LEFTARG = box, RIGHTARG = int4, FUNCTION = near);
         CREATE OPERATOR @> (LEFTARG = box, RIGHTARG = point, FUNCTION = near);
         CREATE OPERATOR CLASS odd FOR TYPE box USING qheap_gist AS
             OPERATOR 3 && (box, int4), OPERATOR 7 public.@> (box, point), OPERATOR 10 <^, OPERATOR 20 <,
             OPERATOR 15 <-> (box, box) FOR ORDER BY float_ops;
         CREATE OPERATOR CLASS alien FOR TYPE jsonb USING qheap_gist AS OPERATOR 18 =;
         CREATE TABLE t AS SELECT box(point(i, i)) AS b, to_jsonb(i) AS j FROM generate_series(1, 9) i;
         CREATE INDEX ix ON t USING qheap_gist (b odd)",
    );
    assert_eq!(db.rows("SELECT amvalidate(oid) FROM pg_opclass WHERE opcname IN ('odd', 'alien')"), ["f", "f"]);
    db.expect_error("CREATE INDEX ON t USING qheap_gist (j alien)", SqlState::FEATURE_NOT_SUPPORTED);
    db.run(&Scan::Index.settings());
    for clause in [
        "WHERE b && 1",
        "WHERE b OPERATOR(public.@>) point(1, 1)",
        "WHERE b <^ box(point(1, 1))",
        "WHERE b < box(point(1, 1))",
        "ORDER BY b <-> box(point(1, 1))",
    ] {
        db.expect_error(&format!("SELECT j FROM t {clause}"), SqlState::FEATURE_NOT_SUPPORTED);
    }
}
