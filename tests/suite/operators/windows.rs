//! A window, and a pair, mean on every type what the type's own operator means.

use qheap_tests::{Db, SqlState, assert_same_rows};

use super::samples::{self, Limits, USER_TYPES};

/// A column's type, a window's type, and when the value `t.v` lies in the window `w.v`.
const WINDOWS: [(&str, &str, &str); 31] = [
    ("smallint", "bigint", "t.v = w.v"),
    ("integer", "int8range", "t.v::int8 <@ w.v"),
    ("bigint", "int4range", "t.v <@ w.v::text::int8range"),
    ("quantity", "quantity", "t.v = w.v"),
    ("real", "double precision", "t.v = w.v"),
    ("double precision", "integer", "t.v = w.v"),
    ("numeric", "numeric", "t.v = w.v"),
    ("numeric", "numrange", "t.v <@ w.v"),
    ("numeric", "int4range", "t.v <@ w.v::text::numrange"),
    ("date", "daterange", "t.v <@ w.v"),
    ("timestamp with time zone", "period", "t.v <@ w.v"),
    ("interval", "interval", "t.v = w.v"),
    ("mood", "mood", "t.v = w.v"),
    ("character varying", "text", "t.v = w.v"),
    ("character", "character", "t.v = w.v"),
    ("uuid", "uuid", "t.v = w.v"),
    ("int8range", "int8range", "t.v && w.v"),
    ("int8range", "integer", "t.v @> w.v::int8"),
    ("numrange", "numrange", "t.v && w.v"),
    ("numrange", "numeric", "t.v @> w.v"),
    ("tsrange", "tsrange", "t.v && w.v"),
    ("textrange", "text", "t.v @> w.v"),
    ("point", "box", "t.v <@ w.v"),
    ("point", "point", "t.v <@ box(w.v)"),
    ("box", "box", "t.v && w.v"),
    ("box", "point", "t.v && box(w.v)"),
    ("lseg", "box", "t.v && w.v"),
    ("lseg", "lseg", "t.v && w.v"),
    ("polygon", "polygon", "t.v && w.v"),
    ("polygon", "box", "t.v && polygon(w.v)"),
    ("circle", "circle", "t.v && w.v"),
];

#[test]
fn counts_match_the_operators() {
    let mut db = Db::fresh();
    db.run(USER_TYPES);
    for (column, window, condition) in WINDOWS {
        samples::create_indexed(&mut db, column, Limits::Avoided);
        samples::create(&mut db, "w", window, 30, Limits::Avoided);
        let counts = |count: &str| format!("SELECT w.v, {count} FROM w WHERE w.v IS NOT NULL");
        let found = db.rows(&counts("qheap_count('ix', w.v)"));
        let expected = db.rows(&counts(&format!("(SELECT count(*) FILTER (WHERE {condition}) FROM t)")));
        assert_same_rows(found, expected, &format!("{window} windows on {column}"));
        db.run("DROP TABLE w");
    }
}

#[test]
fn pairs_match_the_operators() {
    let mut db = Db::fresh();
    db.run(USER_TYPES);
    for (column, _, condition) in WINDOWS.into_iter().filter(|(column, window, _)| column == window) {
        samples::create(&mut db, "t", column, 100, Limits::Avoided);
        db.run("CREATE INDEX ix ON t USING qheap_gist (v)");
        let found = db.rows("SELECT least((a).id, (b).id), greatest((a).id, (b).id) FROM qheap_pairs(NULL::t, 'ix')");
        let expected = db.rows(&format!(
            "SELECT DISTINCT least(t.id, w.id), greatest(t.id, w.id) FROM t, t w
             WHERE t.id <> w.id AND ({condition}) IS TRUE"
        ));
        assert_same_rows(found, expected, &format!("pairs of {column}"));
        db.run("DROP TABLE t");
    }
}

#[test]
fn literals_take_the_type_that_their_syntax_suggests() {
    let mut db = Db::fresh();
    db.run(
        "CREATE TABLE t AS
         SELECT i AS k, '[' || i AS name, int4range(i, i + 2) AS span, hseg(i, i + 1, i) AS seg,
             circle(point(i, 0), 1) AS c
         FROM generate_series(1, 9) i;
         CREATE INDEX ix ON t USING qheap_gist (k, name, span, seg, c)",
    );
    let count = |column: usize, window: &str| {
        let mut windows = ["NULL"; 5];
        windows[column] = window;
        format!("SELECT qheap_count('ix', {})", windows.join(", "))
    };
    for (column, window, expected) in [
        (0, "'3'", 1),
        (0, "'[3,6)'", 3),
        (0, "'empty'", 0),
        (1, "'[3'", 1),
        (2, "'3'", 2),
        (2, "' [3,6)'", 4),
        (3, "'(3,3)'", 1),
        (3, "'(0,9),(9,0)'", 9),
        (3, "'[(0,9),(9,0)]'", 1),
        (4, "'<(0,0),1>'", 2),
        (4, "box '(3,0.9),(4,5)'", 2),
    ] {
        assert_eq!(db.value::<i64>(&count(column, window)), expected, "{window}");
    }
    for (column, window, expected) in [
        (0, "2.5", "integer or int8range, not numeric"),
        (0, "'empty'::daterange", "integer or int8range, not daterange"),
        (1, "3", "text, not integer"),
        (2, "int8range(1, 2)", "int4range or integer, not int8range"),
        (3, "circle '<(0,0),1>'", "box, point or lseg, not circle"),
        (4, "point(1, 1)", "circle or box, not point"),
    ] {
        let message = db.expect_error(&count(column, window), SqlState::DATATYPE_MISMATCH);
        assert!(message.contains(expected), "{message}");
    }
}

#[test]
fn joins_need_the_same_codes_on_both_sides() {
    let mut db = Db::fresh();
    db.run(
        "CREATE TABLE narrow AS SELECT -i AS k, int4range(NULL, i) AS span, i::text AS name
         FROM generate_series(1, 9) i;
         CREATE TABLE wide AS
         SELECT k::int8, int8range(-9223372036854775808, 0) AS span, name COLLATE \"POSIX\" AS name FROM narrow;
         CREATE INDEX narrow_keys ON narrow USING qheap_gist (k, span);
         CREATE INDEX wide_keys ON wide USING qheap_gist (k, span);
         CREATE INDEX wide_turned ON wide USING qheap_gist (span, k);
         CREATE INDEX narrow_name ON narrow USING qheap_gist (name);
         CREATE INDEX wide_name ON wide USING qheap_gist (name)",
    );
    let join =
        |ours, theirs| format!("SELECT count(*) FROM qheap_join(NULL::narrow, '{ours}', NULL::wide, '{theirs}')");
    assert_eq!(db.value::<i64>(&join("narrow_keys", "wide_keys")), 9);
    for (ours, theirs, expected) in [
        ("narrow_keys", "wide_turned", "integer in one index and int8range in the other"),
        ("narrow_keys", "wide_name", "2 columns"),
        ("narrow_name", "wide_name", "collation"),
    ] {
        let message = qheap_tests::describe(&db.try_rows(&join(ours, theirs)).unwrap_err());
        assert!(message.contains(expected), "{message}");
    }
}
