//! What the extension's own functions and operators return.

use fastrand::Rng;
use qheap_tests::{Db, Scan, SqlState};

#[track_caller]
fn assert_values(cases: &[(&str, &str)]) {
    let mut db = Db::fresh();
    for (expression, expected) in cases {
        assert_eq!(db.rows(&format!("SELECT {expression}")), [*expected], "{expression}");
    }
}

#[test]
fn segments_take_their_ends_in_either_order() {
    assert_values(&[
        ("hseg(5, 1, 2)", "[(1,2),(5,2)]"),
        ("hseg('inf', 1, 2)", "[(1,2),(Infinity,2)]"),
        ("vline(3, 9, -1)", "[(3,-1),(3,9)]"),
        ("vline(3)", "[(3,-Infinity),(3,Infinity)]"),
        ("vline(3, NULL, 1)", "NULL"),
    ]);
}

#[test]
fn segments_refuse_nan() {
    let mut db = Db::fresh();
    for call in ["hseg('NaN', 1, 1)", "hseg(1, 1, 'NaN')", "vline(1, 'NaN', 1)", "vline('NaN')"] {
        assert!(db.expect_error(&format!("SELECT {call}"), SqlState::INVALID_PARAMETER_VALUE).contains("NaN"));
    }
}

#[test]
fn intersection_is_closed_and_has_no_tolerance() {
    assert_values(&[
        ("hseg(0, 1, 0) && hseg(1, 2, 0)", "t"),
        ("hseg(0, 2, 0) && hseg(1, 3, 0)", "t"),
        ("hseg(1, 1, 1) && lseg '(0,0),(2,2)'", "t"),
        ("hseg(0, 1, 0) && vline(1.0000001)", "f"),
        ("lseg '(0,2),(2,0)' && box '(0,0),(1,1)'", "t"),
        ("box '(0,0),(1,0.9999999)' && lseg '(0,2),(2,0)'", "f"),
        ("lseg '(NaN,0),(1,1)' && box '(0,0),(9,9)'", "f"),
    ]);
}

#[test]
fn distances_keep_their_order_at_the_extremes() {
    assert_values(&[
        ("lseg '(0,0),(4,2)' <|> point(2, 5)", "4"),
        ("point(5, 0) <|> lseg '(0,0),(4,2)'", "Infinity"),
        ("(-2147483648)::int4 <|> 2147483647", "4294967295"),
        ("(-9223372036854775808)::int8 <|> 9223372036854775807", "18446744073709551615"),
        ("1.5::float4 <|> 4", "2.5"),
        ("'inf'::float8 <|> 'inf'", "0"),
        ("1e30 <|> (1e30 + 0.5)", "0.5"),
        ("1e400 <|> 0.0", "Infinity"),
        ("1e-400 <|> 0.0 > 0", "t"),
        ("date '2020-03-01' <|> date '2020-02-01'", "29"),
        ("date 'infinity' <|> date '2020-02-01'", "9223372036854775807"),
        ("time '23:00' <|> time '01:30'", "21:30:00"),
        ("timestamp '4713-01-01 BC' <|> timestamp '294276-01-01 01:00'", "109203124 days 01:00:00"),
        ("timestamptz 'infinity' <|> now() > interval '100000000 years'", "t"),
        ("timestamptz 'infinity' <|> timestamptz 'infinity'", "00:00:00"),
    ]);
}

#[test]
fn estimates_follow_the_window_and_the_nulls() {
    let mut db = Db::fresh();
    db.run(
        "CREATE TABLE t AS SELECT CASE WHEN i % 2 = 0 THEN hseg(i, i + 1, i) END AS seg
         FROM generate_series(1, 20000) i;
         ANALYZE t",
    );
    for (query, rows) in [
        ("t WHERE seg && vline(5, 0, 9)", 10),
        ("t WHERE vline(5) && seg", 50),
        ("t WHERE seg && box '(-inf,-inf),(inf,inf)'", 10000),
        ("t WHERE seg && box '(NaN,0),(1,1)'", 1),
        ("t a JOIN t b ON a.seg && b.seg", 100_000),
    ] {
        let plan = db.rows(&format!("EXPLAIN SELECT FROM {query}"));
        assert!(plan[0].contains(&format!(" rows={rows} ")), "{query}: {}", plan[0]);
    }
}

/// The documented query, on unit squares that are each cut along a diagonal. Most rays run through vertices and along
/// vertical edges.
#[test]
fn point_location_is_right_at_vertices_and_vertical_edges() {
    let mut db = Db::fresh();
    db.run(
        "SET jit = off;
         CREATE TABLE faces AS
         SELECT row_number() OVER () AS id, corners FROM generate_series(0, 59) x, generate_series(0, 59) y,
             LATERAL (SELECT point(x, y) AS a, point(x + 1, y) AS b, point(x + 1, y + 1) AS c, point(x, y + 1) AS d) s,
             LATERAL (VALUES (0, ARRAY[a, b, c]), (0, ARRAY[a, c, d]), (1, ARRAY[a, b, d]), (1, ARRAY[b, c, d]))
                 AS halves (cut, corners)
         WHERE cut = hashint4(x * 60 + y) & 1 AND (x + 2 * y) % 7 > 0;
         CREATE TABLE sides AS
         SELECT id, corners[i] AS tail, corners[i % 3 + 1] AS head FROM faces, generate_series(1, 3) i;
         CREATE TABLE edges AS
         SELECT lseg(l.tail, l.head) AS seg, l.id AS left_face, r.id AS right_face
         FROM sides l LEFT JOIN sides r ON l.tail::text = r.head::text AND l.head::text = r.tail::text
         WHERE r.id IS NULL OR l.id < r.id;
         CREATE INDEX ix ON edges USING qheap_gist (seg);
         ANALYZE",
    );
    let mut rng = Rng::with_seed(4);
    let mut outside = 0;
    for _ in 0..150 {
        let (x, y) = (f64::from(rng.i32(-2..122)) / 2.0, f64::from(rng.i32(-1..61)) + 0.25);
        let located = format!(
            "SELECT qheap_face_below(seg, left_face, right_face) FROM (
                 SELECT * FROM edges WHERE seg && vline({x}, {y}, 'infinity') AND qheap_spans(seg, {x})
                 ORDER BY seg <|> point({x}, {y}) FETCH FIRST ROW WITH TIES
             ) nearest ORDER BY qheap_slope(seg) LIMIT 1"
        );
        // A point on a vertical edge belongs to the face on its right.
        let expected = db.rows(&format!(
            "SELECT id FROM faces WHERE box(corners[1]) && box(point({x} - 2, {y} - 2), point({x} + 2, {y} + 2))
                 AND format('%s,%s,%s', VARIADIC corners)::polygon @> point({x} + 0.01, {y})"
        ));
        let mut found = db.rows_by(Scan::Index, "ix", &located);
        found.retain(|face| face != "NULL");
        assert_eq!(found, expected, "({x}, {y})");
        assert!(db.index_pages("ix", &located) < 40, "({x}, {y})");
        outside += usize::from(found.is_empty());
    }
    assert!((5..75).contains(&outside), "{outside} points lay in no face");
}
