//! Random changes to `t`, which spread its index over the buffer and several runs, with dead rows in each.

use qheap_tests::Db;

use super::tables::{create, drawn};

pub struct Churn<'a> {
    /// As [`drawn`] takes them.
    columns: &'a str,
    /// The most rows that one insert adds.
    batch: u32,
    random: fastrand::Rng,
    last_id: u32,
}

impl<'a> Churn<'a> {
    pub fn start(db: &mut Db, columns: &'a str, index: &str, batch: u32) -> Self {
        create(db, &drawn(batch, columns), index);
        db.run("ALTER TABLE t ADD touched int4");
        let seed = db.value::<i32>("SELECT pick(1000000)");
        Churn { columns, batch, random: fastrand::Rng::with_seed(seed as u64), last_id: batch }
    }

    /// Makes every kind of change in a random order, and calls `check` before the first and after every other one.
    pub fn run(&mut self, db: &mut Db, mut check: impl FnMut(&mut Db)) {
        check(db);
        let mut changes: Vec<usize> = (0..10).collect();
        self.random.shuffle(&mut changes);
        for together in changes.chunks(2) {
            together.iter().for_each(|kind| self.change(db, *kind));
            check(db);
        }
        db.run("SELECT qheap_verify('ix', true)");
    }

    fn change(&mut self, db: &mut Db, kind: usize) {
        let some = format!("id % 5 = {}", self.random.u32(..5));
        let statement = match kind {
            0..=2 => self.insert(),
            3 => format!("BEGIN; {}; ROLLBACK", self.insert()),
            4 => format!("DELETE FROM t WHERE {some}"),
            5 => format!("UPDATE t SET touched = id WHERE {some}"),
            6 => {
                let names: String = db.value(
                    "SELECT string_agg(attname, ', ' ORDER BY attnum) FROM pg_attribute
                     WHERE attrelid = 't'::regclass AND attnum > 0 AND attname <> 'touched'",
                );
                let draws = "SELECT t.id, random() * 1e6 AS x, random() * 1e6 AS y, random() AS u OFFSET 0";
                format!("UPDATE t SET ({names}) = (SELECT id, {} FROM ({draws}) draws) WHERE {some}", self.columns)
            }
            7 | 8 => "VACUUM (INDEX_CLEANUP ON) t".into(),
            _ => "SELECT qheap_compact('ix')".into(),
        };
        db.run(&statement);
    }

    fn insert(&mut self) -> String {
        let (first, count) = (self.last_id + 1, self.random.u32(1..=self.batch));
        self.last_id += count;
        let rows = drawn(self.last_id, self.columns);
        format!("INSERT INTO t {}", rows.replace("generate_series(1,", &format!("generate_series({first},")))
    }
}
