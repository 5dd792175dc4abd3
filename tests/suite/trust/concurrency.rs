//! Scans that hold no pin, beside everything that moves, frees and reuses their pages.

use std::time::{Duration, Instant};

use qheap_tests::{Cluster, Db, Scan, SqlState, assert_same_rows, soak_duration};

use super::breaks::{Gate, Pending, assert_no_fault_logged, fail_at};
use super::load::{self, Hazard, Load};
use super::points::{self, EVERY_POINT, NO_WORKERS};

fn run_mixed_load(duration: Duration) {
    let cluster = Cluster::private(&load::SETTINGS);
    let mut db = cluster.database();
    load::create_table(&mut db);
    let (load, started) = (Load::full(&db, 1, Hazard::Cancels).cancels(&db), Instant::now());
    load.run_for(600, 100, 6);
    while started.elapsed() < duration {
        load.run_for(100, 10, 1);
    }
    load.stop();
    load::assert_sound(&mut db);
    assert!(cluster.log().contains("canceling statement due to user request"));
    points::assert_nothing_leaked(&mut db);
    assert_no_fault_logged(&cluster);
}

#[test]
fn writers_readers_vacuum_and_cancels_get_along() {
    run_mixed_load(Duration::ZERO);
}

#[test]
#[ignore = "soak"]
fn soak_of_writers_readers_vacuum_and_cancels() {
    run_mixed_load(soak_duration());
}

/// A scan that is part of the way through, and what it must return in all.
pub struct OpenCursor {
    session: Db,
    query: &'static str,
    found: Vec<String>,
    expected: Vec<String>,
}

const NEAREST_FIRST: &str = "SELECT p FROM t ORDER BY p <-> point(300, 300)";

impl OpenCursor {
    /// One of each kind that can pause, stopped in a buffer, a small run and a large one.
    pub fn of_each_kind(db: &Db) -> Vec<OpenCursor> {
        let kinds = [(Scan::Index, EVERY_POINT), (Scan::IndexOnly, EVERY_POINT), (Scan::IndexOnly, NEAREST_FIRST)];
        let open = |(scan, query): (Scan, &'static str), rows: usize| {
            let mut session = db.another();
            session.run("BEGIN ISOLATION LEVEL REPEATABLE READ");
            let expected = session.rows_by(Scan::Table, "ix", query);
            session.run(&format!("{} DECLARE c CURSOR FOR {query}", scan.settings()));
            assert!(scan.is_in(&session.plan(&format!("DECLARE d CURSOR FOR {query}")), "ix"));
            let found = session.rows(&format!("FETCH {rows} FROM c"));
            OpenCursor { session, query, found, expected }
        };
        kinds.into_iter().flat_map(|kind| [1, 400, 2500].map(|rows| open(kind, rows))).collect()
    }

    pub fn advance(&mut self, rows: usize) {
        self.found.extend(self.session.rows(&format!("FETCH {rows} FROM c")));
    }

    #[track_caller]
    pub fn assert_completes(mut self) {
        self.found.extend(self.session.rows("FETCH ALL FROM c; COMMIT"));
        assert!(self.query != NEAREST_FIRST || self.found == self.expected, "the rows are not the nearest, in order");
        assert_same_rows(self.found, self.expected, self.query);
    }
}

/// Runs of several sizes and a buffer, with dead rows that VACUUM has yet to find.
pub fn create_with_dead_rows(db: &mut Db) {
    points::create(db, 12_000);
    db.run(NO_WORKERS);
    db.run("ALTER TABLE t SET (vacuum_truncate = off)");
    db.run("VACUUM t");
    db.run(&points::insert(2000));
    db.run("DELETE FROM t WHERE id % 3 = 0");
}

/// Merges twice, and asserts that the second merge wrote over blocks that held tiles before.
pub fn reuse_blocks(db: &mut Db) {
    let old_blocks: Vec<i64> = db.column("SELECT block FROM qheap_tiles('ix')");
    for _ in 0..2 {
        db.run(&points::insert(300));
        db.run("SELECT qheap_compact('ix')");
    }
    let blocks: Vec<i64> = db.column("SELECT block FROM qheap_tiles('ix')");
    assert!(blocks.iter().any(|block| old_blocks.contains(block)), "no block was reused");
}

#[test]
fn cursors_outlive_merges_vacuum_and_block_reuse() {
    let cluster = Cluster::private(&[]);
    let mut db = cluster.database();
    create_with_dead_rows(&mut db);
    let mut cursors = OpenCursor::of_each_kind(&db);
    for _ in 0..3 {
        reuse_blocks(&mut db);
        db.run("VACUUM t");
        // These take the addresses that VACUUM freed.
        db.run(&points::insert(1000));
        cursors.iter_mut().for_each(|cursor| cursor.advance(700));
    }
    cursors.into_iter().for_each(OpenCursor::assert_completes);
    points::assert_sound(&mut db);
}

#[test]
fn a_cursor_outlives_its_own_transactions_merges() {
    let mut db = Db::fresh();
    create_with_dead_rows(&mut db);
    let expected = db.rows_by(Scan::Table, "ix", EVERY_POINT);
    db.run(&format!("{} BEGIN; DECLARE c CURSOR FOR {EVERY_POINT}", Scan::Index.settings()));
    let mut found = db.rows("FETCH 3000 FROM c");
    reuse_blocks(&mut db);
    found.extend(db.rows("FETCH ALL FROM c"));
    assert_same_rows(found, expected, EVERY_POINT);
}

/// The cursors have copied dead rows, or will read them from runs that are retired but not yet overwritten.
#[test]
fn index_only_scans_return_no_row_that_vacuum_removed() {
    let cluster = Cluster::private(&[]);
    let mut db = cluster.database();
    for retires_the_runs in [false, true] {
        create_with_dead_rows(&mut db);
        let cursors = OpenCursor::of_each_kind(&db);
        if retires_the_runs {
            db.run("SELECT qheap_compact('ix')");
        }
        db.run("VACUUM t");
        assert!(db.value::<bool>("SELECT relallvisible = relpages FROM pg_class WHERE relname = 't'"));
        cursors.into_iter().for_each(OpenCursor::assert_completes);
    }
}

#[test]
fn counts_are_right_whichever_page_vacuum_overtakes_them_at() {
    let cluster = Cluster::private(&[]);
    let mut db = cluster.database();
    let window = "box '(-1,-1),(700,1001)'";
    for query in [format!("SELECT qheap_count('ix', {window})"), format!("SELECT count(*) FROM t WHERE p <@ {window}")]
    {
        for page in 1.. {
            points::create(&mut db, 1500);
            db.run(&points::insert(100));
            db.run("DELETE FROM t WHERE id % 10 = 0");
            let expected = db.rows_by(Scan::Table, "ix", &format!("SELECT count(*) FROM t WHERE p <@ {window}"));
            let (gate, mut session) = (Gate::close(&db), db.another());
            session.run(&(Scan::IndexOnly.settings() + &fail_at(&format!("page_wanted:wait:{page}"))));
            let count = Pending::start(session, &query);
            let was_held_up = count.blocks(&mut db);
            db.run("VACUUM (TRUNCATE off) t");
            // VACUUM skips a page of the table that the query has pinned.
            assert!((1440..1500).contains(&points::stat(&mut db, "live_rows")));
            gate.open();
            assert_eq!(count.rows(), expected, "{query}, held up at page {page}");
            if !was_held_up {
                assert!(page > 4, "{query} did not read the index");
                break;
            }
        }
    }
}

#[test]
fn a_merge_brings_back_no_row_that_vacuum_removes() {
    let cluster = Cluster::private(&[]);
    let mut db = cluster.database();
    create_with_dead_rows(&mut db);
    let mut gate = Gate::close(&db);
    let merge = gate.hold(db.another(), "run_written:wait", "SELECT qheap_compact('ix')");

    let cancelled = Pending::start(db.another(), "VACUUM t");
    assert!(cancelled.blocks(&mut db), "VACUUM passed a merge that had read the dead rows");
    db.run(&format!("SELECT pg_cancel_backend({})", cancelled.pid));
    assert_eq!(cancelled.outcome().unwrap_err().code(), Some(&SqlState::QUERY_CANCELED));

    let vacuum = Pending::start(db.another(), "VACUUM t");
    assert!(vacuum.blocks(&mut db));
    gate.open();
    merge.rows();
    vacuum.rows();
    assert_eq!(points::assert_sound(&mut db), points::stat(&mut db, "live_rows"));
}

#[test]
fn rows_that_arrive_during_vacuum_are_kept() {
    let cluster = Cluster::private(&[]);
    let mut db = cluster.database();
    for point in ["runs_claimed:wait", "page_vacuumed:wait:3", "rows_removed:wait", "run_written:wait"] {
        create_with_dead_rows(&mut db);
        let mut gate = Gate::close(&db);
        let vacuum = gate.hold(db.another(), point, "VACUUM t");
        db.run(&points::insert(15_000));
        let rows = points::assert_sound(&mut db);
        gate.open();
        vacuum.rows();
        assert_eq!(points::assert_sound(&mut db), rows);
        assert_eq!(points::stat(&mut db, "live_rows"), rows);
    }
}

#[test]
fn serializable_transactions_cannot_both_fill_an_empty_window() {
    let mut db = Db::fresh();
    points::create(&mut db, 2000);
    db.run("VACUUM t");
    let window = "box '(2000,2000),(2001,2001)'";
    let by_scan = points::ALL_SCANS.map(|scan| (scan, format!("SELECT count(*) FROM t WHERE p <@ {window}")));
    for (scan, query) in by_scan.into_iter().chain([(Scan::Table, format!("SELECT qheap_count('ix', {window})"))]) {
        let mut sessions = [db.another(), db.another()];
        for session in &mut sessions {
            session.run("BEGIN ISOLATION LEVEL SERIALIZABLE");
            assert_eq!(session.rows_by(scan, "ix", &query), ["0"]);
        }
        sessions.iter_mut().for_each(|session| session.run("INSERT INTO t VALUES (0, '(2000.5,2000.5)')"));
        sessions[0].run("COMMIT");
        sessions[1].expect_error("COMMIT", SqlState::T_R_SERIALIZATION_FAILURE);
        db.run("DELETE FROM t WHERE id = 0");
    }
}
