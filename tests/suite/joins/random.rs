//! Random joins of each kind, against the same query with the node off.

use std::collections::BTreeSet;

use fastrand::Rng;
use qheap_tests::Db;

use super::assert_matches_core;

/// Each column's name, and its value in terms of the whole numbers `x`, `y` and `w` and the fraction `odd`.
const COLUMNS: &[(&str, &str)] = &[
    ("k", "x % 3"),
    ("k8", "(y % 3 - 1)::int8"),
    ("k2", "(x % 3 - 1)::int2"),
    ("name", "'key ' || y % 3"),
    ("tags", "ARRAY[x % 2]"),
    ("lo", "x"),
    ("hi", "(x + w)::int8"),
    ("f", "CASE WHEN odd < 0.03 THEN 'NaN' WHEN odd < 0.06 THEN '-0' ELSE x / 2.0::float8 END"),
    ("n", "x + 1e-25 * y"),
    ("day", "date '2030-01-01' + x"),
    ("moment", "timestamptz '2030-01-01' + (y + 0.5 * (w % 2)) * interval '1 day'"),
    ("r", "int4range(CASE WHEN odd > 0.02 THEN x END, CASE WHEN odd < 0.98 THEN x + w END)"),
    ("nr", "numrange(y + 1e-25 * w, y + w + 1e-25 * w, CASE WHEN odd < 0.5 THEN '[]' ELSE '()' END)"),
    ("tr", "tstzrange(date '2030-01-01' + y, CASE WHEN odd < 0.97 THEN date '2030-01-01' + y + w END, '(]')"),
    ("fr", "floatrange(x, x + w)"),
    ("m", "int4multirange(int4range(x, x + w), int4range(y, y + w / 2))"),
    ("p", "point(x, CASE WHEN odd < 0.02 THEN 'NaN' ELSE y + odd * 2e-6::float8 END)"),
    (
        "bx",
        "box(point(x + odd * 2e-6, y), point(x + 4 * w, CASE WHEN odd > 0.98 THEN 'NaN' ELSE y + 4.0::float8 * w END))",
    ),
    ("s", "lseg(point(x, y), point(x + 5 * w, y + 30 - 60 * odd))"),
    ("c", "circle(point(x, y), 2 * w)"),
    ("g", "polygon(3, circle(point(x, y), 1 + 3 * w))"),
    ("u", "('00000000-0000-7000-8000-' || lpad(to_hex(x), 12, '0'))::uuid"),
    ("u2", "('00000000-0000-7000-8000-' || lpad(to_hex(x + w), 12, '0'))::uuid"),
    ("t", "(repeat('z', y % 2 * 70) || to_char(x, '000')) COLLATE \"C\""),
    ("t2", "(repeat('z', y % 2 * 70) || to_char(x + w, '000')) COLLATE \"C\""),
    ("host", "CASE WHEN odd < 0.3 THEN inet '10.0.0.0' ELSE '2001:db8::' END + y"),
    ("net", "set_masklen(inet '2001:db8::' + x, 128 - w % 6)"),
    ("note", "repeat(md5(x::text), CASE WHEN odd < 0.02 THEN 3000 ELSE w END)"),
];

const OVERLAPS: &[&str] = &[
    "a.r && b.r",
    "a.r @> b.r",
    "a.r <@ b.r",
    "a.r -|- b.r",
    "a.r @> b.lo",
    "a.lo <@ b.r",
    "a.r && b.m",
    "a.nr && b.nr",
    "a.nr @> b.n",
    "a.tr && b.tr",
    "a.moment <@ b.tr",
    "a.fr && b.fr",
    "a.fr <@ b.fr",
    "int8range(a.lo, a.lo + 4) && int8range(b.hi, b.hi + 2)",
    "a.lo BETWEEN b.lo AND b.hi",
    "a.lo < b.hi AND b.lo < a.hi",
    "a.f > b.f AND a.f <= b.f + 3",
    "a.n >= b.n AND a.n < b.n + 2",
    "a.day BETWEEN b.moment AND b.moment + interval '3 days'",
    "a.m && b.m",
    "a.m @> b.lo",
    "a.u BETWEEN b.u AND b.u2",
    "a.t >= b.t AND a.t < b.t2",
    "a.host <<= b.net",
    "a.net && b.net",
    "a.bx && b.bx",
    "a.bx @> b.bx",
    "a.p <@ b.bx",
    "a.s && b.s",
    "a.s && b.bx",
    "a.c && b.c",
    "a.c @> b.p",
    "a.g && b.g",
    "a.p <@ b.g",
];
const KEYS: &[&str] =
    &["a.k = b.k", "a.k2 = b.k8", "a.name = b.name", "a.tags = b.tags", "a.k + 1 = b.k", "a.k = b.k AND b.k8 = a.k8"];
const FILTERS: &[&str] =
    &["a.id < b.id", "(a.id + b.id) % 3 > 0", "a.k <> b.k", "a.id % 4 > 0", "length(a.note) <= length(b.note)"];

fn fill(db: &mut Db, name: &str, rows: u32) {
    let nullable = |(name, value): &(&str, &str)| format!("CASE WHEN random() > 0.03 THEN {value} END AS {name}");
    db.run(&format!(
        "CREATE TABLE {name} AS SELECT i AS id, {} FROM (
             SELECT i, (random() * 150)::int x, (random() * 150)::int y, (random() ^ 3 * 12)::int w, random() odd
             FROM generate_series(1, {rows}) i OFFSET 0) draws;
         CREATE INDEX ON {name} USING qheap_gist (id); ANALYZE {name}",
        COLUMNS.iter().map(nullable).collect::<Vec<_>>().join(", ")
    ));
}

fn random_join(rng: &mut Rng, overlap: &str) -> String {
    let mut pick = |from: &[&'static str], one_in: u8| (rng.u8(..one_in) == 0).then(|| from[rng.usize(..from.len())]);
    let (key, second, filter) = (pick(KEYS, 2), pick(OVERLAPS, 5), pick(FILTERS, 3));
    let on = [key, Some(overlap), second, filter].into_iter().flatten().collect::<Vec<_>>().join(" AND ");
    let (a, b) = [("small", "large"), ("large", "small"), ("medium", "medium")][rng.usize(..3)];
    let columns = ["a.id, b.id", "b.name, a.id, a.r, b.id, length(a.note) + length(b.note), b.bx"][rng.usize(..2)];
    let select = |kind: &str, rest: &str| format!("SELECT {columns} FROM {a} a {kind} JOIN {b} b ON {on} {rest}");
    match rng.u8(..7) {
        0 => format!("SELECT a.id, a.name FROM {a} a WHERE EXISTS (SELECT FROM {b} b WHERE {on})"),
        1 => format!("SELECT a.id, a.name FROM {a} a WHERE NOT EXISTS (SELECT FROM {b} b WHERE {on})"),
        2 => select("LEFT", ""),
        3 => select("RIGHT", "WHERE coalesce(a.id, 0) % 3 <> b.id % 3"),
        4 | 5 if key.is_some() => select("FULL", ""),
        _ => select("", ""),
    }
}

#[test]
fn random_joins_give_what_postgresql_gives() {
    let (mut db, mut rng) = (Db::fresh(), Rng::with_seed(15));
    db.run("SELECT setseed(0.15); CREATE TYPE floatrange AS RANGE (subtype = float8)");
    [("small", 90), ("medium", 420), ("large", 1100)].into_iter().for_each(|(name, rows)| fill(&mut db, name, rows));
    let (mut kinds, mut spilled, mut rows) = (BTreeSet::new(), BTreeSet::new(), 0);
    for overlap in OVERLAPS {
        for work_mem in ["64kB", "64kB", "64kB", "4MB", "4MB"] {
            db.run(&format!("SET work_mem = '{work_mem}'"));
            let (plan, count) = assert_matches_core(&mut db, &random_join(&mut rng, overlap));
            let kind = plan.lines().find_map(|line| line.split_once("Join Type: ")).expect("a type").1.to_owned();
            spilled.extend(plan.contains("Disk Usage").then(|| kind.clone()));
            kinds.insert(kind);
            rows += count;
        }
    }
    let every_kind = ["Anti", "Full", "Inner", "Left", "Right", "Right Anti", "Right Semi", "Semi"];
    assert_eq!(Vec::from_iter(kinds), every_kind);
    assert!(spilled.len() >= 4 && rows > 50_000, "{spilled:?} spilled, and there were {rows} rows");
}
