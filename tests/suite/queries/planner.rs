//! The plans that PostgreSQL picks when nothing steers it.

use qheap_tests::Db;

use super::probes;
use super::tables::{create, drawn, seeded, vacuum};

/// A column `v`, a condition on it, and operands for `?` that select a few rows and most rows.
const CASES: [[&str; 4]; 8] = [
    ["point(x, y)", "v <@ ?", "box '(0,0),(1e4,1e4)'", "box '(0,0),(9e5,1e6)'"],
    ["box(point(x, y), point(x + 900, y + 900))", "v && ?", "box '(0,0),(1e4,1e4)'", "box '(0,0),(9e5,1e6)'"],
    ["box(point(x / 9, y / 9), point(9e5 + y, 9e5 + x))", "v @> ?", "point(500, 500)", "point(5e5, 5e5)"],
    ["hseg(x / 9, 9e5 + x, y)", "v && ?", "vline(5e5, 0, 100)", "vline(5e5)"],
    ["lseg(point(x, y), point(x + 900, y + 400))", "v && ?", "box '(0,0),(1e4,1e4)'", "box '(0,0),(9e5,1e6)'"],
    ["int8range(x::int8, x::int8 + 50)", "v && ?", "int8range(500, 600)", "int8range(0, 900000)"],
    ["x::int4", "v < ?", "100", "900000"],
    ["CASE WHEN u < 0.9 THEN 'usual' ELSE id::text END", "v = ?", "text '77'", "text 'usual'"],
];

/// The shared server differs from the default only in having no parallel plans.
fn with_default_settings() -> Db {
    let mut db = seeded();
    db.run("SET max_parallel_workers_per_gather = 2");
    db
}

fn analyzed(db: &mut Db, columns: &str, index: &str) {
    create(db, &drawn(30_000, columns), index);
    vacuum(db);
    db.run("ANALYZE t");
}

#[track_caller]
fn assert_index_use(db: &mut Db, sql: &str, expected: bool) {
    let plan = db.plan(sql);
    assert_eq!(plan.contains(" ix") && !plan.contains("Seq Scan on t"), expected, "{sql}\n{plan}");
}

#[test]
fn few_rows_take_the_index_and_most_rows_do_not() {
    let mut db = with_default_settings();
    for [column, condition, few, most] in CASES {
        analyzed(&mut db, &format!("{column} AS v"), "(v)");
        let query = |operand: &str| format!("SELECT id FROM t WHERE {}", condition.replace('?', operand));
        let operand_type: String = db.value(&format!("SELECT pg_typeof({few})::text"));
        db.run(&format!("PREPARE search({operand_type}) AS {}", query("$1")));
        for (operand, is_selective) in [(most, false), (few, true)] {
            assert_index_use(&mut db, &query(operand), is_selective);
            assert_index_use(&mut db, &format!("EXECUTE search({operand})"), is_selective);
        }
        db.run("SET plan_cache_mode = force_generic_plan");
        let is_usually_selective = !["v < ?", "v = ?"].contains(&condition);
        if is_usually_selective {
            assert_index_use(&mut db, &format!("EXECUTE search({few})"), true);
        }
        db.run("RESET plan_cache_mode; DEALLOCATE search");
    }
}

#[test]
fn arrays_and_null_tests_are_costed_by_their_rows_too() {
    let mut db = with_default_settings();
    analyzed(&mut db, "CASE WHEN id > 9 THEN point(x, y) END AS p, int4range(x::int4, x::int4 + 9) AS r", "(p, r)");
    let strips = |width: u32| {
        let strips: Vec<String> =
            (0..9).map(|i| format!("box(point({i}e5, 0), point({i}e5 + {width}, 1e6))")).collect();
        format!("ARRAY[{}]", strips.join(", "))
    };
    let spans = |width: u32| {
        let spans: Vec<String> = (0..9).map(|i| format!("[{},{})", i * 100_000, i * 100_000 + width)).collect();
        format!("int4multirange '{{{}}}'", spans.join(","))
    };
    for (condition, is_selective) in [
        ("p IS NULL".to_string(), true),
        ("p IS NOT NULL".into(), false),
        ("p IS NOT NULL AND p <@ box '(0,0),(9e5,1e6)'".into(), false),
        (format!("p <@ ANY ({})", strips(10)), true),
        (format!("p <@ ANY ({})", strips(99_000)), false),
        (format!("r && {}", spans(10)), true),
        (format!("r && {}", spans(99_000)), false),
    ] {
        assert_index_use(&mut db, &format!("SELECT id FROM t WHERE {condition}"), is_selective);
    }
}

#[test]
fn selective_joins_and_orderings_take_the_index() {
    let mut db = with_default_settings();
    probes::draw(
        &mut db,
        "x, y, box(point(x, y), point(x + 9e3, y + 9e3)) AS w, pick(300)::int8 AS k, x::int8 AS moment",
    );
    db.run("ANALYZE probes");
    let history = "(id % 300)::int8 AS k, int8range(id / 300 * 10000, id / 300 * 10000 + 10000) AS during";
    for (columns, index, searches) in [
        (
            "point(x, y) AS p",
            "(p)",
            &["WHERE p <@ q.w", "WHERE q.w @> p", "ORDER BY p <-> point(q.x, q.y) LIMIT 10"][..],
        ),
        ("box(point(x, y), point(x + 900, y + 900)) AS b", "(b)", &["WHERE b && q.w", "WHERE b @> q.w[0]"]),
        (
            "hseg(x, x + u * 4e5, y) AS seg",
            "(seg)",
            &[
                "WHERE seg && vline(q.x, q.y, q.y + 900)",
                "WHERE seg && q.w",
                "WHERE seg && vline(q.x, q.y, 'infinity') ORDER BY seg <|> point(q.x, q.y) LIMIT 1",
            ],
        ),
        (
            history,
            "(k, during)",
            &[
                "WHERE k = q.k AND during @> q.moment",
                "WHERE k BETWEEN q.k AND q.k + 9 AND during @> q.moment",
                "WHERE during @> q.moment",
                "WHERE during @> q.moment AND k <= q.k ORDER BY k <|> q.k LIMIT 1",
            ],
        ),
    ] {
        analyzed(&mut db, columns, index);
        for search in searches {
            let inner = format!("SELECT t.id FROM t {}", search.replace(" k ", " t.k "));
            assert_index_use(
                &mut db,
                &format!("SELECT * FROM probes q, LATERAL (SELECT sum(id) FROM ({inner}) hit) x"),
                true,
            );
            assert_index_use(&mut db, &format!("SELECT * FROM probes q, LATERAL ({inner}) hit WHERE q.id <= 10"), true);
        }
    }
}

#[test]
fn the_first_hit_of_a_crowded_ray_comes_from_the_index() {
    let mut db = with_default_settings();
    analyzed(&mut db, "hseg(x / 9, 9e5 + x, y) AS seg", "(seg)");
    let ray = "SELECT id FROM t WHERE seg && vline(5e5, 9, 'infinity') ORDER BY seg <|> point(5e5, 9) LIMIT 1";
    assert!(db.plan(ray).contains("Order By"), "{}", db.plan(ray));
}
