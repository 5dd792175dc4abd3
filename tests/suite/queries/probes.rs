//! Many runs of one query, each with its own count of pages.

use qheap_tests::{Db, Scan};

use super::tables::drawn;

#[derive(Debug)]
pub struct Cost {
    pub mean_rows: f64,
    pub mean_pages: f64,
    pub most_pages: i64,
    /// The most pages that a probe read beyond six for each of its rows.
    pub most_overhead: i64,
}

/// Makes the table `probes`, from columns as [`drawn`] takes them.
pub fn draw(db: &mut Db, columns: &str) {
    db.run(&format!("DROP TABLE IF EXISTS probes; CREATE TABLE probes AS {}", drawn(100, columns)));
}

/// Runs `SELECT FROM t {clauses}` by index scan for each probe `q`, and compares a few with a table scan.
#[track_caller]
pub fn cost(db: &mut Db, clauses: &str) -> Cost {
    db.assert_scans_match(
        &[Scan::Index],
        "ix",
        &format!("SELECT q.id, (SELECT count(*) FROM (SELECT FROM t {clauses}) hits) FROM probes q WHERE q.id <= 2"),
    );
    // A generic plan, so that the planner's own reads are not counted.
    db.run(&format!(
        "DROP FUNCTION IF EXISTS probe;
         CREATE FUNCTION probe() RETURNS TABLE (hits int8, pages int8) LANGUAGE plpgsql
         SET plan_cache_mode = force_generic_plan AS $$
         DECLARE q probes;
         BEGIN
             FOR q IN TABLE probes LOOP
                 pages := pg_stat_get_xact_blocks_fetched('ix'::regclass);
                 hits := (SELECT count(*) FROM (SELECT FROM t {clauses}) found);
                 pages := pg_stat_get_xact_blocks_fetched('ix'::regclass) - pages;
                 RETURN NEXT;
             END LOOP;
         END $$"
    ));
    let summary = "SELECT avg(hits)::float8, avg(pages)::float8, max(pages), max(pages - 6 * hits) FROM probe()";
    let row = db.with_scan(Scan::Index, |db| db.query_one(summary, &[]).expect("the probes run"));
    let cost =
        Cost { mean_rows: row.get(0), mean_pages: row.get(1), most_pages: row.get(2), most_overhead: row.get(3) };
    assert!(cost.mean_pages >= 1.0, "the index was not read for: {clauses}");
    cost
}

/// Asserts that the probes find rows, and read at most so many pages on average.
#[track_caller]
pub fn assert_mean_pages(db: &mut Db, clauses: &str, most: f64) -> f64 {
    let cost = cost(db, clauses);
    assert!(cost.mean_rows > 0.0 && cost.mean_pages <= most, "{cost:?} for {clauses}");
    cost.mean_pages
}
