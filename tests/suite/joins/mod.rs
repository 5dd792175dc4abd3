//! Joins and counts in plain SQL, which the planner hands to this extension's plan nodes.

mod counts;
mod limits;
mod pairs;
mod plans;
mod postgis;
mod random;
mod rights;
mod shapes;

use qheap_tests::{Db, assert_same_rows};

const NODE: &str = "Custom Scan (Overlap Join)";

/// Discourages PostgreSQL's own joins, so that the overlap join is used wherever it can be.
const FORCED: &str = "SET enable_nestloop = off; SET enable_hashjoin = off; SET enable_mergejoin = off;";
const FREE: &str = "RESET enable_nestloop; RESET enable_hashjoin; RESET enable_mergejoin;";

/// Makes a table of ranges, each of which meets about five of another such table.
fn spans(db: &mut Db, name: &str, rows: u32) {
    db.run(&format!(
        "CREATE TABLE {name} AS SELECT i AS id, i % 7 AS k, lo, lo + length AS hi, int8range(lo, lo + length) AS r
         FROM (SELECT i, (random() * 500 * {rows})::int8 lo, 1 + (random() * 2500)::int8 length
               FROM generate_series(1, {rows}) i OFFSET 0) draws;
         ANALYZE {name}"
    ));
}

/// The query's plan with its counts.
fn analyzed(db: &mut Db, sql: &str) -> String {
    db.rows(&format!("EXPLAIN (ANALYZE, VERBOSE, COSTS OFF, TIMING OFF) {sql}")).join("\n")
}

/// The number that follows a label in a plan.
#[track_caller]
fn figure(plan: &str, label: &str) -> u64 {
    let (_, rest) = plan.split_once(label).unwrap_or_else(|| panic!("no {label} in\n{plan}"));
    rest.trim_start().split(|it: char| !it.is_ascii_digit()).next().and_then(|it| it.parse().ok()).expect("a number")
}

/// Asserts that the overlap join gives the rows that PostgreSQL's own joins do. Returns its plan, and how many.
#[track_caller]
fn assert_matches_core(db: &mut Db, sql: &str) -> (String, usize) {
    db.run(&format!("{FREE} SET qheap_gist.enable_join = off"));
    assert!(!db.plan(sql).contains(NODE));
    let expected = db.rows(sql);
    db.run(&format!("{FORCED} RESET qheap_gist.enable_join"));
    let plan = analyzed(db, sql);
    assert!(plan.contains(NODE), "{sql}\n{plan}");
    let count = expected.len();
    assert_same_rows(db.rows(sql), expected, &format!("{sql}\n{plan}"));
    db.run(FREE);
    (plan, count)
}
