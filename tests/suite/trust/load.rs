//! Sessions that write, read and maintain one table at once, and check every answer.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicI64, AtomicU64, Ordering::SeqCst};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use fastrand::Rng;
use postgres::Error;
use qheap_tests::{Db, Scan, SqlState, assert_same_rows, describe, wait_until};

use super::points::{self, ALL_SCANS};

/// Small merges go to workers, and larger ones spill.
pub const SETTINGS: [&str; 3] =
    ["qheap_gist.insert_merge_rows = 512", "maintenance_work_mem = 1MB", "max_wal_size = 256MB"];

const WRITERS: usize = 8;
/// A writer deletes its rows once this many newer ids are in use.
const LIFETIME: i64 = 20_000;

/// The table of [`points`], with a second index over a key and a range.
pub fn create_table(db: &mut Db) {
    points::create(db, 3000);
    db.run("ALTER TABLE t ADD writer int4, ADD span int8range");
    db.run("CREATE INDEX ix_span ON t USING qheap_gist (writer, span) WITH (pairs = on)");
    // The readers do not look at plans, so see here that their settings lead to the index.
    points::assert_sound(db);
    db.assert_scans_match(&ALL_SCANS, "ix_span", &span_query(0, 0));
}

#[track_caller]
pub fn assert_sound(db: &mut Db) {
    points::assert_sound(db);
    db.run("SELECT qheap_verify('ix_span', true)");
}

fn span_query(writer: usize, from: i64) -> String {
    format!("SELECT span FROM t WHERE writer = {writer} AND span && int8range({from}, NULL)")
}

#[derive(Default)]
struct Shared {
    is_stopping: AtomicBool,
    commits: AtomicU64,
    checks: AtomicU64,
    chores: AtomicU64,
    /// The greatest id that each writer was told is committed.
    acknowledged: [AtomicI64; WRITERS],
}

/// What may happen to a session without being a fault.
#[derive(Clone, Copy, PartialEq)]
pub enum Hazard {
    None,
    Cancels,
    Crash,
    RecoveryConflicts,
}

pub struct Load {
    shared: Arc<Shared>,
    threads: Vec<JoinHandle<()>>,
    rng: Rng,
    pub pids: Vec<i32>,
}

impl Load {
    pub fn new(seed: u64) -> Load {
        Load { shared: Arc::default(), threads: Vec::new(), rng: Rng::with_seed(seed), pids: Vec::new() }
    }

    /// Writers, readers and maintenance.
    pub fn full(db: &Db, seed: u64, hazard: Hazard) -> Load {
        Load::new(seed).writers(db, hazard).readers(db, hazard).maintenance(db, hazard)
    }

    pub fn writers(mut self, db: &Db, hazard: Hazard) -> Load {
        for writer in 0..WRITERS {
            self.spawn(db, hazard, move |db, rng, shared| write(db, rng, shared, writer));
        }
        self
    }

    pub fn readers(mut self, db: &Db, hazard: Hazard) -> Load {
        (0..3).for_each(|_| self.spawn(db, hazard, read));
        self
    }

    pub fn maintenance(mut self, db: &Db, hazard: Hazard) -> Load {
        self.spawn(db, hazard, |db, _, _| db.batch_execute("VACUUM t").map(|()| pause(100)));
        self.spawn(db, hazard, |db, rng, shared| {
            let index = ["ix", "ix_span"][rng.usize(..2)];
            let chore = ["qheap_compact($)", "qheap_verify($, true)", "qheap_stats($)"][rng.usize(..3)];
            db.batch_execute(&format!("SELECT {}", chore.replace('$', &format!("'{index}'"))))?;
            shared.chores.fetch_add(1, SeqCst);
            pause(100);
            Ok(())
        });
        self
    }

    /// Cancels the sessions so far at random, and ends workers.
    pub fn cancels(mut self, db: &Db) -> Load {
        let pids = self.pids.clone();
        self.spawn(db, Hazard::None, move |db, rng, _| {
            pause(30);
            let worker = points::workers(db).pop().filter(|_| rng.usize(..8) == 0);
            let (signal, pid) = worker.map_or(("cancel", pids[rng.usize(..pids.len())]), |pid| ("terminate", pid));
            db.batch_execute(&format!("SELECT pg_{signal}_backend({pid})"))
        });
        self
    }

    fn spawn(
        &mut self,
        db: &Db,
        hazard: Hazard,
        step: impl Fn(&mut Db, &mut Rng, &Shared) -> Result<(), Error> + Send + 'static,
    ) {
        let (mut db, mut rng, shared) = (db.another(), self.rng.fork(), self.shared.clone());
        self.pids.push(db.value("SELECT pg_backend_pid()"));
        self.threads.push(thread::spawn(move || {
            while !shared.is_stopping.load(SeqCst) {
                let Err(error) = step(&mut db, &mut rng, &shared) else { continue };
                let is_one_of = |states: &[SqlState]| error.code().is_none_or(|state| states.contains(state));
                match hazard {
                    Hazard::Cancels if error.code() == Some(&SqlState::QUERY_CANCELED) => {
                        wait_until("a rollback is not cancelled", || db.batch_execute("ROLLBACK").is_ok());
                    }
                    Hazard::Crash if is_one_of(&[SqlState::CRASH_SHUTDOWN, SqlState::ADMIN_SHUTDOWN]) => return,
                    Hazard::RecoveryConflicts
                        if is_one_of(&[SqlState::T_R_SERIALIZATION_FAILURE, SqlState::T_R_DEADLOCK_DETECTED]) =>
                    {
                        db.reconnect()
                    }
                    _ => panic!("{}", describe(&error)),
                }
            }
        }));
    }

    /// Waits for this many more commits, checked answers and chores, or for a session to fail.
    pub fn run_for(&self, commits: u64, checks: u64, chores: u64) {
        let counters = [(&self.shared.commits, commits), (&self.shared.checks, checks), (&self.shared.chores, chores)];
        let goals = counters.map(|(counter, more)| (counter, counter.load(SeqCst) + more));
        wait_until("the load has made progress", || {
            assert!(!self.threads.iter().any(JoinHandle::is_finished), "a session has failed");
            goals.iter().all(|(counter, goal)| counter.load(SeqCst) >= *goal)
        });
    }

    /// Returns ids that are committed and that no writer has deleted.
    pub fn stop(mut self) -> Vec<i64> {
        self.shared.is_stopping.store(true, SeqCst);
        wait_until("every session has stopped", || self.threads.iter().all(JoinHandle::is_finished));
        self.threads.drain(..).for_each(|thread| thread.join().expect("a session has failed"));
        self.shared.acknowledged.iter().map(|id| id.load(SeqCst)).filter(|id| *id > 0).collect()
    }
}

impl Drop for Load {
    fn drop(&mut self) {
        self.shared.is_stopping.store(true, SeqCst);
    }
}

/// Leaves the processor to the others. Nothing depends on how long it is.
fn pause(milliseconds: u64) {
    thread::sleep(Duration::from_millis(milliseconds));
}

fn write(db: &mut Db, rng: &mut Rng, shared: &Shared, writer: usize) -> Result<(), Error> {
    let newest = shared.acknowledged[writer].load(SeqCst);
    let (rows, expired, commits) = (rng.usize(1..150), newest - LIFETIME, rng.usize(..10) > 0);
    let ids = db.try_rows(&format!(
        "BEGIN;
         DELETE FROM t WHERE writer = {writer} AND span << int8range({expired}, NULL);
         UPDATE t SET span = int8range(id, id + {}) WHERE writer = {writer} AND span @> {}::int8;
         INSERT INTO t SELECT id, place(id), {writer}, int8range(id, id + 3)
             FROM (SELECT nextval('t_ids') id FROM generate_series(1, {rows})) ids RETURNING id;
         {}",
        rng.usize(1..20),
        newest - rng.i64(0..20),
        if commits { "COMMIT" } else { "ROLLBACK" }
    ))?;
    if commits {
        shared.acknowledged[writer].store(ids[rows - 1].parse().expect("an id"), SeqCst);
        shared.commits.fetch_add(1, SeqCst);
    }
    pause(rng.u64(..30));
    Ok(())
}

/// Asks the index and the table the same question in one snapshot.
fn read(db: &mut Db, rng: &mut Rng, shared: &Shared) -> Result<(), Error> {
    let (x, y, side) = (rng.i32(0..500), rng.i32(0..500), rng.i32(20..500));
    let window = format!("box '({x},{y}),({},{})'", x + side, y + side);
    let same = |query: String| (query.clone(), query);
    let kind = rng.usize(..6);
    let (query, of_table) = match kind {
        0 => same(format!("SELECT p <-> point({x}, {y}) FROM t ORDER BY 1 LIMIT {side}")),
        1 => (format!("SELECT qheap_count('ix', {window})"), format!("SELECT count(*) FROM t WHERE p <@ {window}")),
        2 => same(span_query(rng.usize(..WRITERS), rng.i64(0..LIFETIME))),
        _ => same(format!("SELECT p FROM t WHERE p <@ {window}")),
    };
    let scan = if kind == 0 { Scan::Index } else { ALL_SCANS[rng.usize(..3)] };
    db.batch_execute(&format!(
        "BEGIN ISOLATION LEVEL REPEATABLE READ; {} DECLARE c CURSOR FOR {query}",
        scan.settings()
    ))?;
    let mut found = db.try_rows(&format!("FETCH {} FROM c", rng.usize(1..200)))?;
    // Merges and VACUUM get their chance in the middle of the scan.
    pause(rng.u64(..60));
    found.extend(db.try_rows("FETCH ALL FROM c")?);
    let expected = db.try_rows(&format!("{} {of_table}; COMMIT", Scan::Table.settings()))?;
    assert_same_rows(found, expected, &format!("{scan:?} scan of {query}"));
    shared.checks.fetch_add(1, SeqCst);
    Ok(())
}
