//! `qheap_pairs` and `qheap_join` return what a join in SQL does.

use qheap_tests::{Db, assert_same_rows};

use super::churn::Churn;
use super::tables::{create, drawn, indexed, pages_read, seeded};

const OPTIONS: [&str; 2] = ["WITH (pairs = off)", "WITH (pairs = on)"];

/// `windows` is empty or starts with a comma. `inside` tests a row against them, and `meet` tests rows `a` and `b`.
#[track_caller]
fn assert_pairs(db: &mut Db, windows: &str, inside: &str, meet: &str) -> usize {
    let found = db.rows(&format!(
        "SELECT least((a).id, (b).id), greatest((a).id, (b).id) FROM qheap_pairs(NULL::t, 'ix' {windows})"
    ));
    let expected = db.rows(&format!(
        "WITH inside AS MATERIALIZED (SELECT * FROM t WHERE ({inside}) IS TRUE)
         SELECT a.id, b.id FROM inside a, inside b WHERE a.id < b.id AND {meet}"
    ));
    let count = expected.len();
    assert_same_rows(found, expected, &format!("pairs{windows} where {meet}"));
    count
}

/// With each option. `case` draws the arguments of [`assert_pairs`].
fn pairs_stay_right(columns: &str, keys: &str, mut case: impl FnMut(&mut fastrand::Rng) -> [String; 3]) {
    let (mut db, mut random) = (seeded(), fastrand::Rng::with_seed(11));
    for option in OPTIONS {
        let mut total = 0;
        Churn::start(&mut db, columns, &format!("({keys}) {option}"), 350).run(&mut db, |db| {
            for [windows, inside, meet] in [case(&mut random), case(&mut random)] {
                total += assert_pairs(db, &windows, &inside, &meet);
            }
        });
        assert!(total > 100, "only {total} pairs of {keys}");
    }
}

#[test]
fn ranges_in_one_to_six_dimensions() {
    for (dimensions, side) in [(1, 400), (2, 40), (3, 20), (4, 14), (5, 9), (6, 6)] {
        let list = |each: &dyn Fn(usize) -> String, glue| (0..dimensions).map(each).collect::<Vec<_>>().join(glue);
        let range =
            format!("(SELECT int4range(nullif(low, 0), low + pick(7)) FROM (SELECT pick({side}) + 0 * id) one(low))");
        let columns = list(&|at| format!("CASE WHEN pick(50) > 0 THEN {range} END AS r{at}"), ", ");
        pairs_stay_right(&columns, &list(&|at| format!("r{at}"), ", "), |random| {
            let mut draw = || {
                let low = random.u32(..side);
                (random.u32(..8) > 0).then(|| format!("int4range({low}, {})", low + 1 + random.u32(..side / 2)))
            };
            let windows: Vec<Option<String>> = (0..dimensions).map(|_| draw()).collect();
            [
                list(&|at| format!(", {}", windows[at].as_deref().unwrap_or("NULL")), ""),
                list(&|at| windows[at].as_ref().map_or("true".into(), |window| format!("r{at} && {window}")), " AND "),
                list(&|at| format!("a.r{at} && b.r{at}"), " AND "),
            ]
        });
    }
}

#[test]
fn boxes_meet_within_the_tolerance_of_their_operator() {
    // Corners are nudged by steps of 0.6e-6, so that some gaps are just within 1e-6 and some just beyond.
    let corner = |side: u32| format!("point(pick({side}) + pick(4) * 6e-7, pick({side}) + pick(4) * 6e-7)");
    let columns = format!("box(point(0, 0), {} * point(1 + 4 * (u < 0.05)::int4, 0)) + {} AS b", corner(5), corner(40));
    pairs_stay_right(&columns, "b", |random| {
        let [x, y, width, height] =
            [30, 30, 20, 20].map(|most| f64::from(random.u32(..most)) + 6e-7 * f64::from(random.u32(..4)));
        let window = format!("box '({x},{y}),({},{})'", x + width, y + height);
        [format!(", {window}"), format!("b && {window}"), "a.b && b.b".into()]
    });
}

#[test]
fn scalars_must_be_equal_and_lossy_columns_are_rechecked() {
    let columns = "nullif(pick(4), 0) AS k, repeat('room ', 9) || pick(3) AS name,
        numrange(floor(u * 9)::numeric + pick(3) * 1e-20, floor(u * 9)::numeric + 1 + pick(3) * 1e-20) AS span";
    pairs_stay_right(columns, "k, name, span", |random| {
        let (room, low) = (format!("repeat('room ', 9) || {}", random.u32(..3)), random.u32(..8));
        let span = format!("numrange({low} + 1e-20, {low} + 2 + 1e-20)");
        let meet = "a.k = b.k AND a.name = b.name AND a.span && b.span".into();
        if random.bool() {
            [format!(", NULL, {room}, {span}"), format!("name = {room} AND span && {span}"), meet]
        } else {
            [format!(", int4range(2, 9), NULL, {span}"), format!("k >= 2 AND span && {span}"), meet]
        }
    });
}

/// Level, upright and diagonal segments on a grid, which cross only at multiples of a half.
const GRID_SEGMENTS: &str =
    "(SELECT lseg(start, start + point(pick(9), 0) * (ARRAY[point(1, 0), point(0, 1), point(1, 1),
    point(1, -1)])[1 + pick(4)]) FROM (SELECT point(pick(40), pick(40) + 0 * id)) one(start)) AS seg";

/// What two such segments share starts at an end of one, where they cross, or on the window's edge.
fn meet_inside(window: &str) -> String {
    format!(
        "a.seg && b.seg AND EXISTS (
             SELECT FROM generate_series(0, 16) halves, LATERAL (SELECT a.seg[0] + point(
                 sign((a.seg[1])[0] - (a.seg[0])[0]) * halves / 2, sign((a.seg[1])[1] - (a.seg[0])[1]) * halves / 2
             )) along(p) WHERE a.seg && box(p) AND b.seg && box(p) AND p <@ {window})"
    )
}

#[test]
fn segments_must_meet_inside_the_window() {
    pairs_stay_right(GRID_SEGMENTS, "seg", |random| {
        let [x, y, width, height] = [30, 30, 16, 16].map(|most| random.u32(..most));
        let window = format!("box '({x},{y}),({},{})'", x + width, y + height);
        [format!(", {window}"), format!("seg && {window}"), meet_inside(&window)]
    });
}

#[test]
fn segments_pair_alike_within_and_beyond_work_mem() {
    let mut db = indexed(&drawn(1500, GRID_SEGMENTS), "(seg)");
    let window = "box '(2,3),(38,36)'";
    let mut pages = Vec::new();
    for memory in ["64MB", "64kB"] {
        db.run(&format!("SET work_mem = '{memory}'"));
        assert!(assert_pairs(&mut db, &format!(", {window}"), "true", &meet_inside(window)) > 1000);
        pages.push(pages_read(&mut db, "ix", "SELECT count(*) FROM qheap_pairs(NULL::t, 'ix')"));
    }
    assert!(pages[0] < pages[1], "the sweep reads the index once, and probes read it often: {pages:?}");
}

#[test]
fn two_tables_join_through_changes() {
    let mut db = seeded();
    let columns = "pick(5) AS k, int4range((u * 99)::int4, (u * 99)::int4 + pick(6)) AS span, pick(3)::text AS name";
    db.run(&format!(
        "CREATE TABLE offers AS SELECT name, span, k::int8, id FROM ({}) drawn;
         CREATE INDEX offers_ix ON offers USING qheap_gist (k, span, name); DELETE FROM offers WHERE id % 9 = 0",
        drawn(500, columns)
    ));
    Churn::start(&mut db, columns, "(k, span, name) WITH (pairs = on)", 400).run(&mut db, |db| {
        for (windows, inside) in
            [("", "true"), (", NULL, '[20,50)', '1'", "t.span * o.span && '[20,50)' AND t.name = '1'")]
        {
            let expected = db.rows(&format!(
                "SELECT t, o FROM t JOIN offers o ON t.k = o.k AND t.name = o.name AND t.span && o.span WHERE {inside}"
            ));
            assert!(!expected.is_empty());
            let forth =
                db.rows(&format!("SELECT a, b FROM qheap_join(NULL::t, 'ix', NULL::offers, 'offers_ix' {windows})"));
            let back =
                db.rows(&format!("SELECT b, a FROM qheap_join(NULL::offers, 'offers_ix', NULL::t, 'ix' {windows})"));
            assert_same_rows(forth, expected.clone(), "t joined to offers");
            assert_same_rows(back, expected, "offers joined to t");
        }
    });
}

#[test]
fn the_option_makes_the_cost_follow_the_pairs() {
    // Wires that touch only the pads at their ends, but for a few thick ones. The window cuts their middles.
    let wires = "CASE id % 2 WHEN 0 THEN box(point(0, id), point(1e6, id + CASE id % 5000 WHEN 0 THEN 2 ELSE 1 END))
        ELSE box(point(-5, id - 1), point(5, id)) END AS b";
    let mut db = indexed(&drawn(60_000, wires), "(b)");
    let pairs = "SELECT count(*) FROM qheap_pairs(NULL::t, 'ix', box '(4e5,0),(5e5,59000)')";
    let [without, with] = OPTIONS.map(|option| {
        db.run(&format!("ALTER INDEX ix {}; REINDEX INDEX ix", option.replace("WITH", "SET")));
        assert_eq!(db.value::<i64>(pairs), 11);
        pages_read(&mut db, "ix", pairs)
    });
    assert!(with <= 80 && 5 * with < without, "{with} pages with the option, {without} without");
}

#[test]
fn the_option_takes_linear_space_when_all_boxes_overlap() {
    let mut db = seeded();
    let [small, large] = [4000, 32_000].map(|rows| {
        create(&mut db, &drawn(rows, "box(point(-x, -y), point(1e6 - x, 1e6 - y)) AS b"), "(b) WITH (pairs = on)");
        db.value::<i64>(&format!("SELECT pg_relation_size('ix') / {rows}"))
    });
    assert!(large <= 600 && 4 * large <= 5 * small, "{small} and {large} bytes a row");
}
