//! Running one query by different kinds of scan. All of this works inside a transaction too.

use crate::Db;

const SWITCHES: [&str; 4] = ["enable_seqscan", "enable_indexscan", "enable_bitmapscan", "enable_indexonlyscan"];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scan {
    Table,
    Index,
    Bitmap,
    IndexOnly,
}

impl Scan {
    /// Statements that steer the planner to this scan.
    pub fn settings(self) -> String {
        let values = match self {
            Scan::Table => [true, false, false, false],
            Scan::Index => [false, true, false, false],
            Scan::Bitmap => [false, false, true, false],
            Scan::IndexOnly => [false, true, false, true],
        };
        SWITCHES.iter().zip(values).map(|(switch, on)| format!("SET {switch} = {on};")).collect()
    }

    /// Whether the plan reads `index` in this way; for a table scan, whether it leaves `index` alone.
    pub fn is_in(self, plan: &str, index: &str) -> bool {
        let has = |node: &str| plan.lines().any(|line| format!("{line} ").contains(&format!("{node} {index} ")));
        match self {
            Scan::Table => !has("Scan using") && !has("Bitmap Index Scan on"),
            Scan::Index => has("Index Scan using"),
            Scan::Bitmap => has("Bitmap Index Scan on"),
            Scan::IndexOnly => has("Index Only Scan using"),
        }
    }
}

impl Db {
    /// Steers the planner to `scan` for the length of `work`.
    pub fn with_scan<T>(&mut self, scan: Scan, work: impl FnOnce(&mut Db) -> T) -> T {
        let before = self.rows(&SWITCHES.map(|switch| format!("SHOW {switch};")).concat());
        self.run(&scan.settings());
        let result = work(self);
        self.run(
            &SWITCHES.iter().zip(before).map(|(switch, was)| format!("SET {switch} = {was};")).collect::<String>(),
        );
        result
    }

    /// The query's rows in the order returned. Asserts that the plan reads `index` by `scan`.
    pub fn rows_by(&mut self, scan: Scan, index: &str, sql: &str) -> Vec<String> {
        self.with_scan(scan, |db| {
            let plan = db.plan(sql);
            assert!(scan.is_in(&plan, index), "expected a scan of kind {scan:?} for {index} in: {sql}\n{plan}");
            db.rows(sql)
        })
    }

    /// Asserts that an index scan and a bitmap scan return a table scan's rows. Returns how many there are.
    #[track_caller]
    pub fn assert_matches_table_scan(&mut self, index: &str, sql: &str) -> usize {
        self.assert_scans_match(&[Scan::Index, Scan::Bitmap], index, sql)
    }

    /// Asserts that each of `scans` returns a table scan's rows, in any order. Returns how many there are.
    #[track_caller]
    pub fn assert_scans_match(&mut self, scans: &[Scan], index: &str, sql: &str) -> usize {
        let expected = self.rows_by(Scan::Table, index, sql);
        for &scan in scans {
            let found = self.rows_by(scan, index, sql);
            assert_same_rows(found, expected.clone(), &format!("{scan:?} scan of {sql}"));
        }
        expected.len()
    }

    /// The pages of `index` that planning and running the statement read, with other scans discouraged.
    #[track_caller]
    pub fn index_pages(&mut self, index: &str, sql: &str) -> i64 {
        // The counter is only steady within a transaction, which one batch is.
        let counter = format!("SELECT pg_stat_get_xact_blocks_fetched('{index}'::regclass)");
        let rows = self.with_scan(Scan::Index, |db| db.rows(&format!("{counter}; {sql}; {counter}")));
        let reading = |row: &String| row.parse::<i64>().expect("a page count");
        let pages = reading(&rows[rows.len() - 1]) - reading(&rows[0]);
        assert!(pages > 0, "{index} was not read by: {sql}");
        pages
    }

    /// The shared buffers that running the query touches, with the planner left to itself and its caches warm.
    #[track_caller]
    pub fn buffers(&mut self, sql: &str) -> i64 {
        let explain = format!("EXPLAIN (ANALYZE, BUFFERS, TIMING OFF, FORMAT YAML) {sql}");
        let plans = self.rows(&format!("{explain}; {explain}"));
        // The top node comes first, and counts all below it.
        let count =
            |label: &str| plans[1].lines().find_map(|line| line.trim().strip_prefix(label)?.parse::<i64>().ok());
        ["Shared Hit Blocks: ", "Shared Read Blocks: "]
            .map(|label| count(label).expect("a count of buffers"))
            .iter()
            .sum()
    }
}

/// Compares as multisets, and shows only a few of the rows that differ.
#[track_caller]
pub fn assert_same_rows(mut found: Vec<String>, mut expected: Vec<String>, what: &str) {
    found.sort_unstable();
    expected.sort_unstable();
    if found != expected {
        let only_in = |these: &[String], those: &[String]| -> Vec<String> {
            these.iter().filter(|row| those.binary_search(row).is_err()).take(5).cloned().collect()
        };
        panic!(
            "{what}\ngave {} rows, expected {}\nmissing: {:?}\nunexpected: {:?}",
            found.len(),
            expected.len(),
            only_in(&expected, &found),
            only_in(&found, &expected)
        );
    }
}
