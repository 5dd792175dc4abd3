//! The files in `tests/fixtures/format-1`.

use super::fixture::Fixture;

const PLAIN: Fixture = Fixture::of_format(1);

pub const FIXTURES: &[Fixture] = &[
    Fixture {
        name: "points",
        row: "point(draw(i, 1), draw(i, 2)) p",
        index: "(p)",
        rows: 27_000,
        has: "list_pages, catalog_pages",
        conditions: &["p <@ box '(1000,1000),(9000,9000)'", "p <@ box '(30000,0),(30020,70000)'", "p << point(99, 0)"],
        ..PLAIN
    },
    Fixture {
        name: "segments",
        row: "lseg(point(draw(i, 1) % 999, 9 * i + draw(i, 1) % 999), point(60000, 9 * i + 60000)) seg",
        index: "(seg)",
        rows: 7000,
        conditions: &["seg && vline(30000, 40000, 40200)", "seg && lseg '(500,0),(900,40000)'"],
        ..PLAIN
    },
    Fixture {
        name: "boxes",
        row: "box(point(-draw(i, 1), -draw(i, 2)), point(draw(i, 3), draw(i, 4))) b",
        index: "(b) WITH (pairs = on)",
        rows: 11_500,
        has: "guide_pages, contact_pages",
        conditions: &["b @> point(60000, -60000)", "b && box '(-70000,62000),(-62000,70000)'"],
        ..PLAIN
    },
    Fixture {
        name: "keyed_ranges",
        row: "'key ' || i % 50 AS key, CASE WHEN i % 97 > 0 THEN int8range(draw(i, 1), draw(i, 1) + i % 900) END span",
        index: "(key, span)",
        rows: 7000,
        conditions: &["key = 'key 7'", "key = 'key 8' AND span && '[0,30000)'", "span @> 500::int8", "span IS NULL"],
        ..PLAIN
    },
    Fixture {
        name: "many_axes",
        row: "i % 9 a, nullif(i % 7, 0) b, int4range(i % 80, i % 80 + i % 3) c, point(draw(i, 1), draw(i, 2)) p",
        index: "(a, b, c, p)",
        rows: 11_500,
        conditions: &["a = 3 AND b IS NULL", "b > 4 AND c @> 40", "c = 'empty' AND p << point(9000, 0)"],
        ..PLAIN
    },
    Fixture {
        name: "numerics",
        row: "(draw(i, 1) - 30000) / 7.0 * 10::numeric ^ (i % 9 - 4) n",
        index: "(n)",
        rows: 11_000,
        conditions: &["n BETWEEN -1.5 AND 20", "n > 1e6", "n < -0.001"],
        ..PLAIN
    },
    Fixture {
        name: "hashed_keys",
        row: "md5((i % 900)::text)::uuid u, inet '10.0.0.0' + draw(i, 1) % 500 a, 1e17 + draw(i, 2) n",
        index: "(u, a, n)",
        rows: 7000,
        conditions: &[
            "u = md5('7')::uuid",
            "a = '10.0.0.9' AND a << '10.0.0.0/24' AND u > md5('7')::uuid",
            "n < 1e17 + 90",
        ],
        ..PLAIN
    },
];
