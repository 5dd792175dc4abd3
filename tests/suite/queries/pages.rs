//! How many index pages a search reads.

use qheap_tests::Scan;

use super::probes::{self, assert_mean_pages};
use super::tables::{create, drawn, indexed, pages_read, seeded, vacuum};

const ROWS: u32 = 200_000;

#[test]
fn thin_queries_read_few_pages() {
    let mut db = indexed(&drawn(ROWS, "point(x, y) AS p"), "(p)");
    probes::draw(&mut db, "box(point(x, 0), point(x + 50, 1e6)) AS tall, box(point(0, y), point(1e6, y + 50)) AS wide");
    assert_mean_pages(&mut db, "WHERE p <@ q.tall", 25.0);
    assert_mean_pages(&mut db, "WHERE p <@ q.wide", 25.0);

    create(&mut db, &drawn(ROWS, "hseg(x, x + u * 100, y) AS seg"), "(seg)");
    probes::draw(&mut db, "x");
    assert_mean_pages(&mut db, "WHERE seg && vline(q.x)", 40.0);
}

#[test]
fn crowded_boxes_that_narrowly_miss_at_any_corner_read_few_pages() {
    let mut db = seeded();
    let turn = "(ARRAY[point(1, 0), point(0, 1), point(-1, 0), point(0, -1)])[1 + id % 4]";
    let apart = "point(id % 4 * 1e7, 0)";
    let boxes = format!("box(point(-u * 1e6, u * 1e6 - 1e6), point(x, y)) * {turn} + {apart} AS b");
    create(&mut db, &drawn(ROWS, &boxes), "(b)");
    probes::draw(&mut db, &format!("point(-x - 0.5, x - 1e6 - 0.5) * {turn} + {apart} AS p"));
    let cost = probes::cost(&mut db, "WHERE b @> q.p");
    assert!(cost.mean_rows == 0.0 && cost.most_pages <= 80, "{cost:?}");
}

#[test]
fn long_slanted_segments_read_few_pages() {
    let mut db = seeded();
    // Each gives the height at `at` of the line numbered `y`. No two lines cross.
    for height in
        ["y + at / 2", "y * (1 + at / 2e5)", "y + floor(y / 1e5) * (2e6 + at * (floor(y / 1e5)::int4 % 3 - 1))"]
    {
        let point = |at: &str| format!("point({at}, {})", height.replace("at", &format!("({at})")));
        create(
            &mut db,
            &drawn(ROWS / 2, &format!("lseg({}, {}) AS seg", point("x / 2"), point("x / 2 + u * 5e5"))),
            "(seg)",
        );
        probes::draw(&mut db, &format!("{} AS p", point("x")));
        for window in ["box(q.p, q.p + point(100, 100))", "vline(q.p[0], q.p[1], q.p[1] + 300)"] {
            let cost = probes::cost(&mut db, &format!("WHERE seg && {window}"));
            assert!(cost.mean_rows > 0.0 && cost.most_overhead <= 80, "{cost:?} for {height}");
        }
    }
}

#[test]
fn ties_on_one_axis_do_not_slow_a_search_on_the_other() {
    let mut db = indexed(&drawn(ROWS, "point(id % 3, y) AS p"), "(p)");
    probes::draw(&mut db, "box(point(id % 3, y), point(id % 3, y + 100)) AS hit, box '(0.1,0),(0.9,1e6)' AS miss");
    assert_mean_pages(&mut db, "WHERE p <@ q.hit", 6.0);
    let between = probes::cost(&mut db, "WHERE p <@ q.miss");
    assert!(between.most_pages <= 25, "{between:?}");
}

#[test]
fn pages_do_not_depend_on_the_order_of_the_rows() {
    let mut db = seeded();
    db.run(&format!("CREATE TABLE source AS {}", drawn(ROWS / 4, "x, y, hseg(x, x + u * 1e4, y) AS seg")));
    probes::draw(&mut db, "vline(x, y, y + 4e4) AS line");
    let costs = ["id", "x", "y DESC"].map(|order| {
        create(&mut db, "TABLE source LIMIT 0", "(seg)");
        db.run(&format!("INSERT INTO t TABLE source ORDER BY {order}"));
        assert_mean_pages(&mut db, "WHERE seg && q.line", 30.0);
        db.run("SELECT qheap_compact('ix')");
        let grown = assert_mean_pages(&mut db, "WHERE seg && q.line", 7.0);
        db.run("REINDEX INDEX ix");
        [grown, assert_mean_pages(&mut db, "WHERE seg && q.line", 7.0)]
    });
    assert!(costs.as_flattened().iter().all(|pages| (pages - costs[0][1]).abs() <= 1.5), "{costs:?}");
}

#[test]
fn a_million_equal_keys_are_found_and_hide_no_other() {
    let mut db = indexed("SELECT point(7, 7) AS p FROM generate_series(1, 1000000)", "(p)");
    db.run("INSERT INTO t VALUES ('(7,8)'), ('(6,7)'); SELECT qheap_compact('ix')");
    let within = |window: &str| format!("SELECT count(*) FROM t WHERE p <@ box '{window}'");
    for scan in [Scan::Index, Scan::Bitmap] {
        assert_eq!(db.rows_by(scan, "ix", &within("(7,7),(7,7)")), ["1000000"]);
    }
    assert_eq!(db.rows_by(Scan::Index, "ix", &within("(0,8),(9,9)")), ["1"]);
    for sql in [&within("(0,8),(9,9)"), &within("(6.5,0),(6.9,9)"), "SELECT FROM t ORDER BY p <-> point(8, 9) LIMIT 1"]
    {
        let pages = db.index_pages("ix", sql);
        assert!(pages <= 25, "{pages} pages for {sql}");
    }
}

#[test]
fn limit_and_exists_stop_early() {
    let mut db = indexed(&drawn(ROWS, "hseg(x, x + u * 4e5, y) AS seg"), "(seg)");
    probes::draw(&mut db, "box(point(x / 4, y / 4), point(x / 4 + 7e5, y / 4 + 7e5)) AS w, vline(2e5 + x / 2) AS line");
    for window in ["q.w", "q.line"] {
        assert_mean_pages(&mut db, &format!("WHERE seg && {window} LIMIT 1"), 15.0);
        let exists = format!("SELECT FROM probes q WHERE EXISTS (SELECT FROM t WHERE seg && {window})");
        let pages = db.index_pages("ix", &exists);
        assert!(pages <= 15 * 100, "{pages} pages for {exists}");
    }
}

#[test]
fn rescans_forget_the_last_keys_whether_or_not_their_scan_finished() {
    let mut db = indexed(&drawn(3000, "pick(50) AS k, point(x, y) AS p"), "(k, p)");
    db.run(&format!("INSERT INTO t {}", drawn(700, "pick(50), point(x, y)")));
    vacuum(&mut db);
    probes::draw(
        &mut db,
        "CASE WHEN id % 7 > 0 THEN box(point(x, y), point(y, x)) END AS w, point(x, y) AS origin,
         (ARRAY[pick(50), pick(50), NULL, 3, 3])[1:id % 6] AS keys",
    );
    let each = |inner: &str| format!("SELECT q.id, ({inner}) FROM probes q");
    for inner in [
        "SELECT sum(k) FROM t WHERE p <@ q.w AND k = ANY (q.keys)",
        "SELECT count(*) FROM (SELECT FROM t WHERE p <@ q.w LIMIT q.id) some_rows",
    ] {
        db.assert_scans_match(&[Scan::Index, Scan::Bitmap, Scan::IndexOnly], "ix", &each(inner));
    }
    let nearest = each("SELECT p FROM t WHERE k = ANY (q.keys) ORDER BY p <-> q.origin LIMIT 1");
    db.assert_scans_match(&[Scan::Index, Scan::IndexOnly], "ix", &nearest);
}

#[test]
fn index_only_scans_of_a_vacuumed_table_leave_it_alone() {
    let mut db =
        indexed(&drawn(20_000, "pick(9) AS k, int8range(id, id + 9) AS r, hseg(x, y, u) AS seg"), "(k, r, seg)");
    vacuum(&mut db);
    let search = "SELECT k, r, seg FROM t WHERE seg && vline(5e5)";
    assert!(db.assert_scans_match(&[Scan::IndexOnly], "ix", search) > 9000);
    let pages = db.with_scan(Scan::IndexOnly, |db| pages_read(db, "t", search));
    assert!(pages <= 2, "{pages} pages, where the visibility map is one");
}
