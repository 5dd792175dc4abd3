//! Parameters sent by a driver use the index, in custom and in generic plans, with the planner left to itself.

use fastrand::Rng;
use postgres::types::{ToSql, Type};
use postgres::{Row, Statement, Transaction};
use qheap_tests::Db;

const TABLES: &str = "
    SELECT setseed(0.5);
    CREATE TABLE plain AS
    SELECT id, hseg(x, x + 20, y) AS seg, box(point(x, y), point(x + 9, y + 9)) AS b, point(x, y) AS p,
        id % 1000 AS k, int4range(x::int4, x::int4 + 50) AS during
    FROM (SELECT id, random() * 1000 AS x, random() * 1000 AS y FROM generate_series(1, 30000) id) drawn;
    CREATE TABLE indexed AS TABLE plain;
    CREATE INDEX on_seg ON indexed USING qheap_gist (seg);
    CREATE INDEX on_box ON indexed USING qheap_gist (b);
    CREATE INDEX on_point ON indexed USING qheap_gist (p);
    CREATE INDEX on_history ON indexed USING qheap_gist (k, during);
    ANALYZE indexed";

/// Each index, with a query for it of two float8 parameters.
const QUERIES: [(&str, &str); 7] = [
    ("on_seg", "WHERE seg && vline($1, $2, $2 + 30)"),
    ("on_seg", "WHERE box(point($1, $2), point($1 + 9, $2 + 9)) && seg"),
    ("on_seg", "WHERE seg && vline($1, $2, 'infinity') ORDER BY seg <|> point($1, $2) LIMIT 1"),
    ("on_box", "WHERE b @> point($1, $2)"),
    ("on_point", "WHERE p <@ box(point($1, $2), point($1 + 15, $2 + 15))"),
    ("on_point", "ORDER BY p <-> point($1, $2) LIMIT 3"),
    ("on_history", "WHERE k = $1::int4 AND during @> $2::int4"),
];
/// The server weighs a generic plan from a statement's sixth run on.
const RUNS: usize = 8;

fn ids(transaction: &mut Transaction, statement: &Statement, parameters: &[&(dyn ToSql + Sync)]) -> Vec<i32> {
    let mut ids: Vec<i32> =
        transaction.query(statement, parameters).unwrap().iter().map(|row: &Row| row.get(0)).collect();
    ids.sort_unstable();
    ids
}

fn scans_so_far(transaction: &mut Transaction, index: &str) -> i64 {
    transaction.query_one("SELECT pg_stat_get_xact_numscans($1::text::regclass)", &[&index]).unwrap().get(0)
}

#[test]
fn parameters_use_the_index_in_every_kind_of_plan() {
    let mut db = Db::fresh();
    db.run(TABLES);
    let mut rng = Rng::with_seed(1);
    for mode in ["force_custom_plan", "auto", "force_generic_plan"] {
        db.run(&format!("SET plan_cache_mode = {mode}"));
        for (index, query) in QUERIES {
            let mut transaction = db.transaction().unwrap();
            let [indexed, plain] = ["indexed", "plain"].map(|table| {
                transaction
                    .prepare_typed(&format!("SELECT id FROM {table} {query}"), &[Type::FLOAT8, Type::FLOAT8])
                    .unwrap()
            });
            let mut rows_found = 0;
            for _ in 0..RUNS {
                let (x, y) = (rng.f64() * 900.0, rng.f64() * 900.0);
                let before = scans_so_far(&mut transaction, index);
                let found = ids(&mut transaction, &indexed, &[&x, &y]);
                assert!(scans_so_far(&mut transaction, index) > before, "{mode} left {index} unused: {query}");
                assert_eq!(found, ids(&mut transaction, &plain, &[&x, &y]), "{mode}, ({x}, {y}): {query}");
                rows_found += found.len();
            }
            assert!(rows_found > 0, "{query}");
            if query.starts_with("WHERE") {
                assert_eq!(ids(&mut transaction, &indexed, &[&None::<f64>, &1.0]), [0; 0], "{mode}, NULL: {query}");
            }
        }
    }
}
