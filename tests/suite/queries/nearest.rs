//! Orderings: rays, as-of nearest keys, and several keys at once.

use qheap_tests::{Db, Scan};

use super::churn::Churn;
use super::probes;
use super::tables::{drawn, indexed, seeded, vacuum};

/// Compares the distances, since rows that tie may come in any order.
#[track_caller]
fn assert_same_order(db: &mut Db, condition: &str, distances: &str, limit: u32) {
    let sql = format!("SELECT {distances} FROM t WHERE {condition} ORDER BY {distances} LIMIT {limit}");
    let plan = db.with_scan(Scan::Index, |db| db.plan(&sql));
    assert!(plan.contains("Order By") && !plan.contains("Sort"), "{plan}");
    let expected = db.rows_by(Scan::Table, "ix", &sql);
    assert!(!expected.is_empty(), "{sql}");
    assert_eq!(db.rows_by(Scan::Index, "ix", &sql), expected, "{sql}");
    assert_eq!(db.with_scan(Scan::IndexOnly, |db| db.rows(&sql)), expected, "{sql}");
}

#[test]
fn rays_pass_dead_and_filtered_rows() {
    let (mut db, mut random) = (seeded(), fastrand::Rng::with_seed(3));
    let segment = "lseg(point(0, 0), point(pick(30), CASE WHEN u < 0.2 THEN pick(9) - 4 ELSE 0 END))";
    let columns = format!(
        "(SELECT lseg(s[0] + at, s[1] + at) FROM (SELECT {segment} AS s, point(pick(99), pick(99)) AS at) one) AS seg"
    );
    Churn::start(&mut db, &columns, "(seg)", 2000).run(&mut db, |db| {
        for (end, filter) in
            [("infinity", "true"), ("-infinity", "true"), ("infinity", "id % 7 = 0"), ("-infinity", "id % 7 = 0")]
        {
            let (x, y) = (random.u32(20..90), random.u32(30..70));
            let ray = format!("seg && vline({x}, {y}, '{end}') AND {filter}");
            assert_same_order(db, &ray, &format!("seg <|> point({x}, {y})"), 20);
        }
    });
}

#[test]
fn rays_read_few_pages_however_many_segments_lie_further_on() {
    let mut db =
        indexed(&drawn(200_000, "hseg(x, x + CASE WHEN id % 2 = 0 THEN 5 ELSE u * 5e5 END, y) AS seg"), "(seg)");
    probes::draw(&mut db, "x, y");
    let shoot = |db: &mut Db| {
        for end in ["infinity", "-infinity"] {
            let ray = format!("WHERE seg && vline(q.x, q.y, '{end}') ORDER BY seg <|> point(q.x, q.y) LIMIT 1");
            let cost = probes::cost(db, &ray);
            assert!(cost.mean_rows > 0.5 && cost.mean_pages <= 16.0 && cost.most_overhead <= 80, "{cost:?}");
        }
    };
    shoot(&mut db);
    db.run("DELETE FROM t WHERE (seg[0])[1] BETWEEN 4e5 AND 5.5e5");
    vacuum(&mut db);
    shoot(&mut db);
}

#[test]
fn the_nearest_key_as_of_any_moment_reads_few_pages() {
    let columns = "y::int4 AS k, int8range(x::int8, CASE WHEN id % 50 > 0 THEN (x + u * 1e4)::int8 + 1 END) AS during";
    let mut db = indexed(&drawn(100_000, columns), "(k, during)");
    probes::draw(&mut db, "y::int4 AS k, x::int8 AS moment");
    for side in ["<=", ">="] {
        assert_same_order(&mut db, &format!("during @> 300000::int8 AND k {side} 500000"), "k <|> 500000", 5);
        let nearest = format!("WHERE during @> q.moment AND k {side} q.k ORDER BY k <|> q.k LIMIT 1");
        probes::assert_mean_pages(&mut db, &nearest, 12.0);
    }
}

#[test]
fn several_keys_order_rows_whether_exact_or_lossy() {
    let mut db = seeded();
    let columns = "nullif(pick(6), 0) AS k, point(pick(5), pick(5)) AS p, date '2024-01-01' + pick(4) AS day,
        CASE WHEN u > 0.1 THEN circle(point(pick(5), pick(5)), pick(2)) END AS c, pick(4) + 1e-20 * pick(3) AS n,
        pick(4)::int8 AS big, time '10:00' + pick(3) * interval '1 hour' AS clock";
    Churn::start(&mut db, columns, "(k, p, day, c, n, big, clock)", 300).run(&mut db, |db| {
        for distances in [
            "k <|> 3, p <-> point(1, 2)",
            "p <-> point(1, 2), k <|> 3, day <|> date '2024-01-02'",
            "p <-> point(1, 2), p <-> point(4, 4)",
            "p <-> point(1, 2), c <-> point(4, 0)",
            "c <-> point(4, 0), p <-> point(1, 2)",
            "n <|> 2.0, c <-> point(9, 9)",
            "k <|> 3, c <-> point(4, 0)",
            "n <|> 1.0, big <|> 2, clock <|> time '11:00'",
        ] {
            assert_same_order(db, "true", distances, 10_000);
            assert_same_order(db, "k IN (1, 2, 5)", distances, 9);
        }
    });
}

#[test]
fn a_second_key_reads_only_the_rows_near_the_first() {
    let mut db = indexed(&drawn(50_000, "id / 3 AS k, circle(point(x, y), 9) AS c"), "(c, k)");
    probes::draw(&mut db, "point(x, y) AS origin");
    probes::assert_mean_pages(&mut db, "ORDER BY c <-> q.origin, k <|> 5 LIMIT 3", 30.0);
}

#[test]
fn an_origin_may_be_null_on_some_rescans() {
    let mut db =
        indexed(&drawn(300, "nullif(pick(9), 0) AS k, circle(point(x, y), 9) AS c, point(y, x) AS p"), "(k, c, p)");
    probes::draw(&mut db, "CASE WHEN id % 3 > 0 THEN point(x, y) END AS origin, nullif(id % 4, 0) AS k");
    for distances in [
        "c <-> q.origin",
        "c <-> q.origin, k <|> q.k",
        "k <|> q.k, c <-> q.origin",
        "p <-> q.origin, c <-> point(q.k, 0)",
    ] {
        let sql = format!("SELECT q.id, ARRAY(SELECT ({distances}) FROM t ORDER BY {distances} LIMIT 4) FROM probes q");
        assert_eq!(db.assert_scans_match(&[Scan::Index], "ix", &sql), 100);
    }
}
