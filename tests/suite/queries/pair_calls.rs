//! The arguments that counts and pairs refuse, and the rows that pairs return.

use qheap_tests::{Db, SqlState, assert_same_rows};

use super::tables::indexed;

#[test]
fn errors_say_what_was_expected() {
    let mut db = indexed("SELECT 1 AS k, int4range(1, 2) AS span, hseg(0, 1, 0) AS seg", "(k, span)");
    db.run(
        "CREATE TABLE other (LIKE t); CREATE INDEX ordinary ON t (k); CREATE INDEX lines ON t USING qheap_gist (seg);
         CREATE INDEX other_ix ON other USING qheap_gist (k, span)",
    );
    db.expect_error(
        "CREATE INDEX CONCURRENTLY failed ON t USING qheap_gist ((1 / (k - 1)))",
        SqlState::DIVISION_BY_ZERO,
    );
    let mut refused = |call: &str, state: &SqlState, words: &str| {
        let message = db.expect_error(&format!("SELECT * FROM {call}"), state.clone());
        assert!(message.contains(words), "{call}: {message}");
    };
    for (arguments, state, words) in [
        ("NULL, 1", SqlState::NULL_VALUE_NOT_ALLOWED, "must not be null"),
        ("1, 1", SqlState::UNDEFINED_OBJECT, "does not exist"),
        ("'t', 1", SqlState::WRONG_OBJECT_TYPE, "not a qheap_gist index"),
        ("'ordinary', 1", SqlState::WRONG_OBJECT_TYPE, "not a qheap_gist index"),
        ("'failed', 1", SqlState::OBJECT_NOT_IN_PREREQUISITE_STATE, "is not valid"),
        ("'ix', 1", SqlState::INVALID_PARAMETER_VALUE, "which has 2, but got 1"),
        ("'ix', 1, NULL, NULL", SqlState::INVALID_PARAMETER_VALUE, "which has 2, but got 3"),
        ("'ix', 1, point(1, 1)", SqlState::DATATYPE_MISMATCH, "int4range or integer, not point"),
        ("'ix', 'one', NULL", SqlState::INVALID_TEXT_REPRESENTATION, "integer"),
    ] {
        refused(&format!("qheap_count({arguments})"), &state, words);
        refused(&format!("qheap_pairs(NULL::t, {arguments})"), &state, words);
        refused(&format!("qheap_join(NULL::other, 'other_ix', NULL::t, {arguments})"), &state, words);
    }
    for (call, words) in [
        ("qheap_pairs(NULL::other, 'ix')", "expected the row type t"),
        ("qheap_pairs(1, 'ix')", "but got integer"),
        ("qheap_join(NULL::t, 'ix', NULL::t, 'other_ix')", "expected the row type other"),
        ("qheap_join(NULL::t, 'ix', NULL::t, 'lines')", "like columns"),
        ("qheap_pairs(NULL::t, 'lines', vline(0))", "expected a box or a point"),
        ("qheap_pairs(NULL::t, 'lines', '[(0,0),(1,1)]')", "expected a box or a point"),
    ] {
        refused(call, &SqlState::DATATYPE_MISMATCH, words);
    }
}

/// Each row of `t` pairs with one other.
#[track_caller]
fn assert_rows_come_whole(db: &mut Db) {
    let found = db.rows("SELECT md5(unnest(ARRAY[a, b])::text) FROM qheap_pairs(NULL::t, 'ix')");
    assert_same_rows(found, db.rows("SELECT md5(t::text) FROM t"), "the rows of the pairs");
}

#[test]
fn rows_come_whole_with_dropped_added_and_toasted_columns() {
    let long = "(SELECT string_agg(md5((i / 2 + j)::text), '') FROM generate_series(1, 400) j)";
    let rows =
        format!("SELECT {long} AS gone, i, {long} AS k, repeat('ab', 9000) AS packed FROM generate_series(0, 9) i");
    let mut db = indexed(&rows, "(k)");
    for change in [
        "ALTER TABLE t DROP gone",
        "ALTER TABLE t ADD given text DEFAULT 'later', ADD absent int4",
        "ALTER TABLE t ADD doubled int4 GENERATED ALWAYS AS (2 * i) STORED",
    ] {
        db.run(change);
        assert_rows_come_whole(&mut db);
    }
    if db.major_version() >= 18 {
        db.run("ALTER TABLE t ADD tripled int4 GENERATED ALWAYS AS (3 * i) VIRTUAL");
        assert_rows_come_whole(&mut db);
    }
    assert_eq!(db.value::<i64>("SELECT qheap_count('ix', k) FROM t WHERE i = 0"), 2);
    db.run("CREATE TABLE kept AS SELECT * FROM qheap_pairs(NULL::t, 'ix'); TRUNCATE t");
    assert_eq!(db.rows("SELECT DISTINCT length((a).k), length((b).packed) FROM kept"), ["12800|18000"]);
}

#[test]
fn temporary_tables_and_quoted_names_work_under_row_security() {
    let mut db = Db::fresh();
    db.run(&format!(
        r#"CREATE ROLE {0}_user; SET ROLE {0}_user;
           CREATE TEMP TABLE "odd "" name" AS SELECT i, 1 AS k FROM generate_series(1, 4) i;
           CREATE INDEX ix ON "odd "" name" USING qheap_gist (k);
           ALTER TABLE "odd "" name" ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY;
           CREATE POLICY few ON "odd "" name" USING (i > 2)"#,
        db.name()
    ));
    assert_eq!(
        db.rows(r#"SELECT (a).i + (b).i, qheap_count('ix', 1) FROM qheap_pairs(NULL::"odd "" name", 'ix')"#),
        ["7|2"]
    );
    let message = db.another().expect_error(
        "SELECT qheap_count(oid, 1) FROM pg_class WHERE relname = 'ix'",
        SqlState::OBJECT_NOT_IN_PREREQUISITE_STATE,
    );
    assert!(message.contains("another session"), "{message}");
}
