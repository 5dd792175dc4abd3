//! Index files of each format version, which every later release must read.
//!
//! The tables are made anew, row for row and address for address, and the files put in place of their indexes.
//! `make check FILTER=write_the_fixtures ARGS=--ignored` writes the files of the newest format version.

use std::fs;
use std::path::PathBuf;

use qheap_tests::{Cluster, Db, Scan, repository};

use super::damage::{BLOCK_SIZE, PASS_EDITED_PAGES, file_of};
use super::points::NO_WORKERS;

const NEWEST_FORMAT: i32 = 2;

/// Changing any field but the last two makes the file useless.
struct Fixture {
    format: i32,
    name: &'static str,
    /// The columns of row `i`. `draw(i, n)` is its nth random number below 65,521.
    row: &'static str,
    index: &'static str,
    rows: u32,
    /// Columns of `qheap_stats` that must not be zero.
    has: &'static str,
    conditions: &'static [&'static str],
}

const FIXTURES: [Fixture; 10] = [
    Fixture {
        format: 1,
        name: "points",
        row: "point(draw(i, 1), draw(i, 2)) p",
        index: "(p)",
        rows: 27_000,
        has: "list_pages, catalog_pages",
        conditions: &["p <@ box '(1000,1000),(9000,9000)'", "p <@ box '(30000,0),(30020,70000)'", "p << point(99, 0)"],
    },
    Fixture {
        format: 1,
        name: "segments",
        row: "lseg(point(draw(i, 1) % 999, 9 * i + draw(i, 1) % 999), point(60000, 9 * i + 60000)) seg",
        index: "(seg)",
        rows: 7000,
        has: "node_pages",
        conditions: &["seg && vline(30000, 40000, 40200)", "seg && lseg '(500,0),(900,40000)'"],
    },
    Fixture {
        format: 1,
        name: "boxes",
        row: "box(point(-draw(i, 1), -draw(i, 2)), point(draw(i, 3), draw(i, 4))) b",
        index: "(b) WITH (pairs = on)",
        rows: 11_500,
        has: "guide_pages, contact_pages",
        conditions: &["b @> point(60000, -60000)", "b && box '(-70000,62000),(-62000,70000)'"],
    },
    Fixture {
        format: 1,
        name: "keyed_ranges",
        row: "'key ' || i % 50 AS key, CASE WHEN i % 97 > 0 THEN int8range(draw(i, 1), draw(i, 1) + i % 900) END span",
        index: "(key, span)",
        rows: 7000,
        has: "node_pages",
        conditions: &["key = 'key 7'", "key = 'key 8' AND span && '[0,30000)'", "span @> 500::int8", "span IS NULL"],
    },
    Fixture {
        format: 1,
        name: "many_axes",
        row: "i % 9 a, nullif(i % 7, 0) b, int4range(i % 80, i % 80 + i % 3) c, point(draw(i, 1), draw(i, 2)) p",
        index: "(a, b, c, p)",
        rows: 11_500,
        has: "node_pages",
        conditions: &["a = 3 AND b IS NULL", "b > 4 AND c @> 40", "c = 'empty' AND p << point(9000, 0)"],
    },
    Fixture {
        format: 1,
        name: "numerics",
        row: "(draw(i, 1) - 30000) / 7.0 * 10::numeric ^ (i % 9 - 4) n",
        index: "(n)",
        rows: 11_000,
        has: "node_pages",
        conditions: &["n BETWEEN -1.5 AND 20", "n > 1e6", "n < -0.001"],
    },
    Fixture {
        format: 1,
        name: "hashed_keys",
        row: "md5((i % 900)::text)::uuid u, inet '10.0.0.0' + draw(i, 1) % 500 a, 1e17 + draw(i, 2) n",
        index: "(u, a, n)",
        rows: 7000,
        has: "node_pages",
        conditions: &[
            "u = md5('7')::uuid",
            "a = '10.0.0.9' AND a << '10.0.0.0/24' AND u > md5('7')::uuid",
            "n < 1e17 + 90",
        ],
    },
    Fixture {
        format: 2,
        name: "wide_keys",
        row: "('0190000000007000' || lpad(to_hex(draw(i, 1)), 16, '0'))::uuid u, 1e17 + draw(i, 2) n,
              set_masklen(inet '2001:db8::' + draw(i, 3), 120 + i % 9) a, ('serial-' || draw(i, 4)) COLLATE \"C\" t",
        index: "(u, n, a, t)",
        rows: 5000,
        has: "node_pages",
        conditions: &[
            "u < '01900000000070000000000000000fff'",
            "n < 1e17 + 90",
            "a >>= '2001:db8::100'",
            "t > 'serial-99'",
        ],
    },
    Fixture {
        format: 2,
        name: "payloads",
        row: "'key ' || i % 50 AS key, int4multirange(int4range(i, i + 2), int4range(i + 9, i + 10 + i % 5)) m,
              repeat('x', i % 9) note",
        index: "(key, m) INCLUDE (note, i)",
        rows: 5000,
        has: "node_pages",
        conditions: &["key = 'key 7'", "m @> 500"],
    },
    Fixture {
        format: 2,
        name: "other_scalars",
        row:
            "timetz '00:00+00' + draw(i, 1) * interval '1 s' z, draw(i, 2)::bit(20)::varbit b,
              ('08002b' || lpad(to_hex(draw(i, 3)), 6, '0'))::macaddr m, int4send(draw(i, 4)) y, i * interval '1 day' v",
        index: "(z, b, m, y, v)",
        rows: 5000,
        has: "node_pages",
        conditions: &["z < '01:00+00'", "b < B'00000001'", "m < '08002b0000ff'", "y > int4send(65000)", "v < '2 mon'"],
    },
];

impl Fixture {
    fn path(&self) -> PathBuf {
        repository().join(format!("tests/fixtures/format-{}/{}.index", self.format, self.name))
    }

    fn index_name(&self) -> String {
        format!("{}_ix", self.name)
    }

    fn rows_between(&self, first: u32, last: u32) -> String {
        format!("SELECT i, {} FROM generate_series({first}, {last}) i", self.row)
    }

    /// Leaves a large run, a small one and a buffer, all with dead rows.
    fn create(&self, db: &mut Db) {
        let (name, rows) = (self.name, self.rows);
        db.run(&format!("CREATE TABLE {name} AS {} WITH NO DATA", self.rows_between(1, 0)));
        db.run(&format!("INSERT INTO {name} {}", self.rows_between(1, rows)));
        db.run(&format!("CREATE INDEX {} ON {name} USING qheap_gist {}", self.index_name(), self.index));
        db.run(&format!("INSERT INTO {name} {}", self.rows_between(rows + 1, rows + rows / 10)));
        db.run(&format!("DELETE FROM {name} WHERE i % 23 = 0"));
        db.run(&format!("VACUUM {name}"));
    }

    fn assert_answers(&self, db: &mut Db) {
        db.run(&format!("SELECT qheap_verify('{}', true)", self.index_name()));
        for condition in self.conditions {
            let query = format!("SELECT i FROM {} WHERE {condition}", self.name);
            assert!(db.assert_matches_table_scan(&self.index_name(), &query) > 0, "{query}");
        }
    }

    fn assert_has_every_part(&self, db: &mut Db) {
        let stats = format!("qheap_stats('{}') stats", self.index_name());
        let has_all = format!("least(runs - 1, buffered_rows, dead_rows, {}) > 0", self.has);
        let found = db.rows(&format!("SELECT {has_all}, to_json(stats) FROM {stats}")).concat();
        assert!(found.starts_with('t'), "{}: {found}", self.name);
    }
}

/// Returns the files of the indexes, with the server stopped.
fn create_all() -> (Cluster, Db, [PathBuf; FIXTURES.len()]) {
    let cluster = Cluster::private(&PASS_EDITED_PAGES);
    let mut db = cluster.database();
    db.run(NO_WORKERS);
    db.run(
        "CREATE FUNCTION draw(i int4, n int4) RETURNS int4 IMMUTABLE
         RETURN ('x' || left(md5(i || ' ' || n), 7))::bit(28)::int4 % 65521",
    );
    FIXTURES.iter().for_each(|fixture| fixture.create(&mut db));
    let files = FIXTURES.each_ref().map(|fixture| file_of(&cluster, &mut db, &fixture.index_name()));
    cluster.stop();
    (cluster, db, files)
}

/// Format 1 holds a hash of a `uuid` or an `inet`. The planner must not offer it order, and a join with a newer index
/// cannot compare codes.
fn assert_hashed_keys_keep_to_equality(db: &mut Db) {
    for condition in ["u < md5('7')::uuid", "a << '10.0.0.0/28'"] {
        let plan = db.with_scan(Scan::Index, |db| db.plan(&format!("SELECT i FROM hashed_keys WHERE {condition}")));
        assert!(!plan.contains("Index Cond"), "{plan}");
    }
    db.run(
        "CREATE TABLE newer AS TABLE hashed_keys LIMIT 99; CREATE INDEX newer_ix ON newer USING qheap_gist (u, a, n)",
    );
    let joined: i64 =
        db.value("SELECT count(*) FROM qheap_join(NULL::newer, 'newer_ix', NULL::hashed_keys, 'hashed_keys_ix')");
    assert_eq!(joined, db.value::<i64>("SELECT count(*) FROM newer JOIN hashed_keys USING (u, a, n)"));
}

#[test]
fn files_of_every_format_are_read_and_extended() {
    let (cluster, mut db, files) = create_all();
    for (fixture, file) in FIXTURES.iter().zip(files) {
        fs::write(file, fs::read(fixture.path()).expect("read the fixture")).expect("replace the index");
    }
    cluster.start();
    db.reconnect();
    let window = "box '(64000,63000),(70000,70000)'";
    let pairs = format!("SELECT count(*) FROM qheap_pairs(NULL::boxes, 'boxes_ix', {window})");
    let boxes: i64 = db.value(&format!("SELECT count(*) FROM boxes WHERE b && {window}"));
    assert_eq!((boxes > 1, db.value::<i64>(&pairs)), (true, boxes * (boxes - 1) / 2));
    assert_hashed_keys_keep_to_equality(&mut db);
    for fixture in &FIXTURES {
        let version = format!("SELECT format_version FROM qheap_stats('{}')", fixture.index_name());
        assert_eq!(db.value::<i32>(&version), fixture.format);
        fixture.assert_has_every_part(&mut db);
        fixture.assert_answers(&mut db);
        db.run(&format!("INSERT INTO {} {}", fixture.name, fixture.rows_between(1, 1000)));
        fixture.assert_answers(&mut db);
        db.run(&format!("SELECT qheap_compact('{}')", fixture.index_name()));
        fixture.assert_answers(&mut db);
    }
}

#[test]
#[ignore = "overwrites tests/fixtures"]
fn write_the_fixtures() {
    /// A log position and a checksum, which belong to one cluster.
    const CLUSTER_BYTES: usize = 10;
    let (cluster, mut db, files) = create_all();
    let contents = files.map(|file| fs::read(file).expect("read the index"));
    cluster.start();
    db.reconnect();
    for (fixture, mut bytes) in FIXTURES.iter().zip(contents).filter(|(fixture, _)| fixture.format == NEWEST_FORMAT) {
        let version = format!("SELECT format_version FROM qheap_stats('{}')", fixture.index_name());
        assert_eq!(db.value::<i32>(&version), NEWEST_FORMAT);
        fixture.assert_has_every_part(&mut db);
        bytes.chunks_mut(BLOCK_SIZE).for_each(|page| page[..CLUSTER_BYTES].fill(0));
        fs::create_dir_all(fixture.path().parent().expect("a folder")).expect("create the folder");
        fs::write(fixture.path(), bytes).expect("write the fixture");
    }
}
