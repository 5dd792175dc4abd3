//! Seeded tables.

use qheap_tests::{Db, wait_until};

/// A session in which `random()` repeats, and `pick(n)` draws an integer below `n`.
pub fn seeded() -> Db {
    let mut db = Db::fresh();
    db.run(
        "SELECT setseed(0.25);
         CREATE FUNCTION pick(n int4) RETURNS int4 VOLATILE RETURN floor(random() * n)::int4",
    );
    db
}

/// A query for `count` rows numbered `id`. The columns may use `x` and `y`, below a million, and `u`, below one.
pub fn drawn(count: u32, columns: &str) -> String {
    format!(
        "SELECT id, {columns} FROM (
             SELECT id, random() * 1e6 AS x, random() * 1e6 AS y, random() AS u
             FROM generate_series(1, {count}) id OFFSET 0
         ) draws"
    )
}

/// Makes `t` from a query, and `ix` from what follows the method's name in CREATE INDEX.
pub fn create(db: &mut Db, rows: &str, index: &str) {
    db.run(&format!(
        "DROP TABLE IF EXISTS t; CREATE UNLOGGED TABLE t AS {rows}; CREATE INDEX ix ON t USING qheap_gist {index}"
    ));
}

pub fn indexed(rows: &str, index: &str) -> Db {
    let mut db = seeded();
    create(&mut db, rows, index);
    db
}

/// A merge worker's snapshot can hold one VACUUM back, so this repeats until every page in use is all visible.
pub fn vacuum(db: &mut Db) {
    wait_until("the table is all visible", || {
        db.run("VACUUM (INDEX_CLEANUP ON) t");
        db.value(
            "SELECT relallvisible = relpages OR relallvisible >= (SELECT count(DISTINCT (ctid::text::point)[0]) FROM t)
             FROM pg_class WHERE oid = 't'::regclass",
        )
    });
}

/// The pages of a table or index that a statement reads, under the session's own settings.
pub fn pages_read(db: &mut Db, relation: &str, sql: &str) -> i64 {
    let counter = format!("SELECT pg_stat_get_xact_blocks_fetched('{relation}'::regclass)");
    let rows = db.rows(&format!("{counter}; {sql}; {counter}"));
    let reading = |row: &String| row.parse::<i64>().expect("a page count");
    reading(&rows[rows.len() - 1]) - reading(&rows[0])
}
