//! How a fixture's table is made, and what is asked of its index.

use std::fs;
use std::path::{Path, PathBuf};

use qheap_tests::{Db, Scan, repository, say_skipped};

/// What rows are made of. Changing one makes the files that use it useless.
///
/// - `draw(i, n)` is the nth random number of row `i`, below 65,521, and `spot` is a point made of two.
/// - `phrase` has `i % 50` characters, on both sides of what a code holds. Every 110th is over 128 bytes long, and
///   every 100th is too long for the index to keep.
/// - `rarely` puts each awkward value in one row of 32.
pub const FUNCTIONS: &str = "
    CREATE FUNCTION draw(i int4, n int4) RETURNS int4 IMMUTABLE
        RETURN ('x' || left(md5(i || ' ' || n), 7))::bit(28)::int4 % 65521;
    CREATE FUNCTION spot(i int4, n int4) RETURNS point IMMUTABLE
        RETURN point(draw(i, n) / 8.0 - 4000, draw(i, n + 1) / 8.0 - 4000);
    CREATE FUNCTION phrase(i int4, n int4) RETURNS text IMMUTABLE
        RETURN left(repeat(md5(i || ' ' || n) || 'é ', 9),
                    CASE WHEN i % 100 = 0 THEN 300 WHEN i % 110 = 0 THEN 150 ELSE i % 50 END);
    CREATE FUNCTION brackets(i int4) RETURNS text IMMUTABLE RETURN (ARRAY['[)', '[]', '(]', '()'])[1 + i % 4];
    CREATE FUNCTION rarely(i int4, usual anyelement, awkward anyarray) RETURNS anyelement IMMUTABLE LANGUAGE sql
        AS 'SELECT coalesce(awkward[i % 32], usual)'";

/// Changing `setup`, `row`, `index` or `rows` makes the file useless. They must give the same keys and addresses on
/// every server, so no value may hold an OID that the server chose.
pub struct Fixture {
    pub format: i32,
    pub name: &'static str,
    /// The extension that has its types. It is created along with our classes for it.
    pub extension: Option<&'static str>,
    /// Statements that create the types of its columns.
    pub setup: &'static str,
    /// The columns of row `i`, which may call [`FUNCTIONS`].
    pub row: &'static str,
    pub index: &'static str,
    pub rows: u32,
    /// The fewest runs that it must have besides its buffer.
    pub runs: u32,
    /// Columns of `qheap_stats` that must not be zero.
    pub has: &'static str,
    pub conditions: &'static [&'static str],
    /// The columns that an index-only scan must give back, for every row.
    pub returns: &'static str,
}

impl Fixture {
    /// What a fixture has unless it says otherwise.
    pub const fn of_format(format: i32) -> Fixture {
        Fixture {
            format,
            name: "",
            extension: None,
            setup: "",
            row: "",
            index: "",
            rows: 0,
            runs: 2,
            has: "node_pages",
            conditions: &[],
            returns: "",
        }
    }

    /// If the server lacks what the fixture needs, says that it is skipped.
    pub fn is_possible(&self, db: &mut Db) -> bool {
        let absent = self.extension.filter(|extension| !db.has_extension(extension));
        if let Some(extension) = absent {
            say_skipped(&format!("this server has no {extension}, which the fixture {} needs", self.name));
        }
        absent.is_none()
    }

    pub fn path(&self) -> PathBuf {
        repository().join(format!("tests/fixtures/format-{}/{}.index", self.format, self.name))
    }

    pub fn index_name(&self) -> String {
        format!("{}_ix", self.name)
    }

    pub fn rows_between(&self, first: u32, last: u32) -> String {
        format!("SELECT i, {} FROM generate_series({first}, {last}) i", self.row)
    }

    /// Leaves a large run, a small one if the later rows fill a buffer, and a buffer, all with dead rows.
    pub fn create(&self, db: &mut Db) {
        let (name, rows) = (self.name, self.rows);
        if let Some(extension) = self.extension {
            db.run(&format!("CREATE EXTENSION IF NOT EXISTS qheap_gist_{extension} CASCADE"));
        }
        db.run(self.setup);
        db.run(&format!("CREATE TABLE {name} AS {} WITH NO DATA", self.rows_between(1, 0)));
        db.run(&format!("INSERT INTO {name} {}", self.rows_between(1, rows)));
        db.run(&format!("CREATE INDEX {} ON {name} USING qheap_gist {}", self.index_name(), self.index));
        db.run(&format!("INSERT INTO {name} {}", self.rows_between(rows + 1, rows + rows / 10)));
        db.run(&format!("DELETE FROM {name} WHERE i % 23 = 0"));
        db.run(&format!("VACUUM {name}"));
    }

    /// Puts the kept file in the place of an index's own. The server must be stopped.
    pub fn replace(&self, file: &Path) {
        fs::write(file, fs::read(self.path()).expect("read the fixture")).expect("replace the index");
    }

    pub fn format_of_index(&self, db: &mut Db) -> i32 {
        db.value(&format!("SELECT format_version FROM qheap_stats('{}')", self.index_name()))
    }

    pub fn assert_is_read_and_extended(&self, db: &mut Db) {
        assert_eq!(self.format_of_index(db), self.format);
        self.assert_has_every_part(db);
        self.assert_answers(db);
        db.run(&format!("INSERT INTO {} {}", self.name, self.rows_between(1, 1000)));
        self.assert_answers(db);
        db.run(&format!("SELECT qheap_compact('{}')", self.index_name()));
        self.assert_answers(db);
    }

    pub fn assert_answers(&self, db: &mut Db) {
        db.run(&format!("SELECT qheap_verify('{}', true)", self.index_name()));
        for condition in self.conditions {
            let query = format!("SELECT i FROM {} WHERE {condition}", self.name);
            assert!(db.assert_matches_table_scan(&self.index_name(), &query) > 0, "{query}");
        }
        if !self.returns.is_empty() {
            let query = format!("SELECT {} FROM {}", self.returns, self.name);
            db.assert_scans_match(&[Scan::IndexOnly], &self.index_name(), &query);
        }
    }

    pub fn assert_has_every_part(&self, db: &mut Db) {
        let stats = format!("qheap_stats('{}') stats", self.index_name());
        let has_all = format!("runs >= {} AND least(buffered_rows, dead_rows, {}) > 0", self.runs, self.has);
        let found = db.rows(&format!("SELECT {has_all}, to_json(stats) FROM {stats}")).concat();
        assert!(found.starts_with('t'), "{}: {found}", self.name);
    }
}
