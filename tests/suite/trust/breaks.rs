//! Stopping, holding up and killing backends at the failure points of src/host/failpoints.rs.

use std::thread::{self, JoinHandle};

use postgres::Error;
use qheap_tests::{Cluster, Db, wait_until};

/// A run then holds 64,000 rows, or 2,000 with `pairs`, and the metapage lists two or three runs.
pub const SMALL_LIMITS: &str = "qheap_gist.small_limits = on";

pub fn fail_at(point: &str) -> String {
    format!("SET qheap_gist.fail_at = '{point}'")
}

/// Applies to workers and sessions that start from now on. An empty point turns it off.
pub fn fail_workers_at(db: &mut Db, point: &str) {
    db.run(&format!("ALTER DATABASE {} {}", db.name(), fail_at(point)));
}

/// A statement that is running in a session of its own.
pub struct Pending {
    pub pid: i32,
    thread: JoinHandle<Result<Vec<String>, Error>>,
}

impl Pending {
    pub fn start(mut session: Db, sql: &str) -> Pending {
        let (pid, sql) = (session.value("SELECT pg_backend_pid()"), sql.to_owned());
        Pending { pid, thread: thread::spawn(move || session.try_rows(&sql)) }
    }

    /// Waits until it waits for a lock, and returns false if it ends instead.
    pub fn blocks(&self, observer: &mut Db) -> bool {
        let is_blocked = format!("SELECT cardinality(pg_blocking_pids({})) > 0", self.pid);
        wait_until("the statement blocks or ends", || self.thread.is_finished() || observer.value(&is_blocked));
        !self.thread.is_finished()
    }

    pub fn outcome(self) -> Result<Vec<String>, Error> {
        wait_until("the statement ends", || self.thread.is_finished());
        self.thread.join().expect("the session's thread")
    }

    #[track_caller]
    pub fn rows(self) -> Vec<String> {
        self.outcome().expect("the statement succeeds")
    }
}

/// Holds up whoever in this database reaches a `wait` point.
pub struct Gate(Db);

impl Gate {
    pub fn close(db: &Db) -> Gate {
        let mut keeper = db.another();
        keeper.run("SELECT pg_advisory_lock(4242)");
        Gate(keeper)
    }

    /// Starts a statement, and returns once it is held up at `point`, such as `page_written:wait:3`.
    #[track_caller]
    pub fn hold(&mut self, mut session: Db, point: &str, sql: &str) -> Pending {
        session.run(&fail_at(point));
        let pending = Pending::start(session, sql);
        assert!(pending.blocks(&mut self.0), "{point} was not reached by {sql}: {:?}", pending.outcome());
        pending
    }

    pub fn waiting(&mut self) -> i64 {
        self.0.value("SELECT count(*) FROM pg_stat_activity WHERE pg_backend_pid() = ANY (pg_blocking_pids(pid))")
    }

    pub fn open(mut self) {
        self.0.run("SELECT pg_advisory_unlock(4242)");
    }
}

pub fn times_logged(cluster: &Cluster, text: &str) -> usize {
    cluster.log().matches(text).count()
}

/// Does something that kills a backend, and returns when the server has recovered by itself.
pub fn through_recovery(cluster: &Cluster, kill: impl FnOnce()) {
    const READY: &str = "database system is ready to accept connections";
    let starts = times_logged(cluster, READY);
    kill();
    wait_until("the server has recovered", || times_logged(cluster, READY) > starts);
}

/// Workers have no client to complain to, so their faults show only here.
#[track_caller]
pub fn assert_no_fault_logged(cluster: &Cluster) {
    const FAULTS: [&str; 8] = [
        "is damaged",
        "PANIC",
        "panicked",
        "by signal 11",
        "by signal 6",
        "could not read block",
        "leak",
        "was not closed",
    ];
    let log = cluster.log();
    let faults: Vec<&str> = log.lines().filter(|line| FAULTS.iter().any(|fault| line.contains(fault))).collect();
    assert!(faults.is_empty(), "{faults:#?}");
}
