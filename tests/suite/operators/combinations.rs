//! Several conditions at once, on one column and across columns.

use fastrand::Rng;
use qheap_tests::{Db, Scan, SqlState};

const TABLE: &str = "
    SET jit = off;
    SELECT setseed(0.25);
    CREATE FUNCTION draw(n int4) RETURNS int4 RETURN CASE WHEN random() > 0.03 THEN floor(random() * n) END;
    CREATE TABLE t AS
    SELECT id, draw(20)::int8 AS k, 'name-' || draw(8) AS name, draw(20) / 3.0 AS price,
        int4range(low, low + draw(8)) AS span, point(draw(20), draw(20)) AS p,
        lseg(point(draw(20), draw(20)), point(draw(20), draw(20))) AS seg,
        lseg(point(draw(20), draw(20)), point(draw(20), draw(20))) AS other,
        box(point(draw(20), draw(20)), point(draw(20), draw(20))) AS b,
        circle(point(draw(20), draw(20)), draw(5)) AS c
    FROM (SELECT id, draw(20) AS low FROM generate_series(1, 4000) id OFFSET 0) drawn";

/// Each `#` stands for a number below 20. The subquery keeps the planner from spotting contradictions.
const CONDITIONS: [&str; 24] = [
    "k = (SELECT #)",
    "k <> #",
    "k BETWEEN # AND 10 + #",
    "k = ANY (ARRAY[#, #, #, #, #, NULL])",
    "k < ANY (ARRAY[#, #])",
    "k IS NULL",
    "name IN ('name-#', 'name-#', 'name-3')",
    "name <> 'name-#'",
    "price >= # / 3.0",
    "span @> #",
    "span <@ int4range(#, 25)",
    "span && int4multirange(int4range(0, 1 + # / 4), int4range(10 + #, NULL))",
    "span -|- int4range(#, 22)",
    "p <@ box(point(#, #), point(#, #))",
    "p <@ polygon(6, circle(point(#, #), 9))",
    "p IS NOT NULL",
    "seg && vline(#, #, #)",
    "seg && lseg(point(#, #), point(#, #))",
    "seg && ANY (ARRAY[hseg(#, #, #), vline(#)])",
    "other && box(point(#, #), point(#, #))",
    "b @> point(#, #)",
    "b &< box(point(#, #))",
    "b && lseg(point(#, #), point(#, #))",
    "c && circle(point(#, #), 4)",
];

fn fill_in(template: &str, rng: &mut Rng) -> String {
    template.chars().map(|letter| if letter == '#' { rng.u8(..20).to_string() } else { letter.into() }).collect()
}

#[test]
fn mixed_conditions_match_a_table_scan_in_any_column_order() {
    let mut db = Db::fresh();
    db.run(TABLE);
    let mut rng = Rng::with_seed(3);
    let mut columns = ["k", "name", "price", "span", "p", "seg", "other", "b", "c"];
    for _ in 0..3 {
        db.run(&format!("CREATE INDEX ix ON t USING qheap_gist ({})", columns.join(", ")));
        db.run("INSERT INTO t SELECT * FROM t LIMIT 150");
        db.run("VACUUM ANALYZE t");
        let mut answered = 0;
        for _ in 0..120 {
            let conditions: Vec<String> =
                (0..rng.usize(1..5)).map(|_| fill_in(rng.choice(CONDITIONS).unwrap(), &mut rng)).collect();
            let sql = format!("SELECT id FROM t WHERE {}", conditions.join(" AND "));
            answered += usize::from(db.assert_matches_table_scan("ix", &sql) > 0);
        }
        assert!(answered > 60, "only {answered} queries had rows");
        db.assert_scans_match(&[Scan::IndexOnly], "ix", "SELECT k, span, p, seg, other, b FROM t WHERE k < 5");
        db.run("DROP INDEX ix");
        rng.shuffle(&mut columns);
    }
}

#[test]
fn huge_arrays_and_multiranges_stay_right() {
    let mut db = Db::fresh();
    db.run(
        "SET jit = off;
         CREATE TABLE t AS SELECT i * 37 AS k, i % 500 AS j, int4range(i * 37, i * 37 + 3) AS span
         FROM generate_series(1, 1500) i;
         CREATE INDEX ix ON t USING qheap_gist (k, j, span)",
    );
    let multiples = |step: u32, count: u32| format!("ARRAY(SELECT i * {step} FROM generate_series({count}, 1, -1) i)");
    for condition in [
        format!("k = ANY ({})", multiples(5, 6000)),
        format!("k < 9000 AND k = ANY ({})", multiples(2, 70_000)),
        format!("k = ANY ({}) AND j = ANY ({})", multiples(74, 300), multiples(3, 150)),
        format!("k = ANY ({}) AND k = ANY ({})", multiples(74, 300), multiples(111, 300)),
        format!("span && (SELECT range_agg(int4range(i, i + 1)) FROM unnest({}) i)", multiples(7, 6000)),
        format!("span <@ (SELECT range_agg(int4range(i, i + 4)) FROM unnest({}) i)", multiples(7, 6000)),
    ] {
        assert!(db.assert_matches_table_scan("ix", &format!("SELECT k FROM t WHERE {condition}")) > 0, "{condition}");
    }
}

#[test]
fn exact_operators_need_no_recheck() {
    let mut db = Db::fresh();
    db.run(TABLE);
    db.run("CREATE INDEX ix ON t USING qheap_gist (k, price, span, p, seg, b)");
    for condition in
        ["k > 7", "price < 3", "span -|- '[4,9)'", "p << '(5,5)'", "seg && '(0,1),(9,7)'", "b ~= '1,1,5,5'"]
    {
        let sql = format!("EXPLAIN (ANALYZE) SELECT id FROM t WHERE {condition}");
        let plan = db.with_scan(Scan::Index, |db| db.rows(&sql)).join("\n");
        assert!(Scan::Index.is_in(&plan, "ix") && !plan.contains("Removed"), "{plan}");
    }
}

#[test]
fn exclusion_constraints_take_equality_inequality_and_overlap() {
    let mut db = Db::fresh();
    db.run(
        "CREATE TABLE cages (zoo varchar, cage int2, animal text, during daterange,
             EXCLUDE USING qheap_gist (zoo WITH =, cage WITH =, animal WITH <>, during WITH &&));
         INSERT INTO cages VALUES
             ('north', 1, 'zebra', '[2020-01-01,2021-01-01)'), ('north', 1, 'zebra', '[2020-06-01,2021-01-01)'),
             ('north', 1, 'lion', '[2021-01-01,)'), ('north', 2, 'lion', '(,)'), ('south', 1, 'lion', '(,)'),
             ('north', 1, 'lion', 'empty'), ('north', NULL, 'lion', '(,)')",
    );
    db.expect_error("INSERT INTO cages VALUES ('north', 1, 'lion', '[2020-12-31,)')", SqlState::EXCLUSION_VIOLATION);
}
