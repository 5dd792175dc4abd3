//! Running out of memory or of stack fails one statement, and nothing else.

use qheap_tests::{Cluster, Db, Scan, SqlState, describe, output_of, wait_until};

use super::breaks::{assert_no_fault_logged, times_logged};
use super::points::{self, CREATE_INDEX, EAGER_WORKERS, NO_WORKERS, insert};

fn fail_allocations_from(first: u32) -> String {
    format!("SET qheap_gist.fail_allocations_from = {first}")
}

/// One of each kind of work that the library does.
fn statements() -> Vec<String> {
    let scans = points::ALL_SCANS.map(|scan| format!("{} {}", scan.settings(), points::SOME_POINTS));
    let ordered = format!("{} SELECT id FROM t ORDER BY p <-> point(1, 1) LIMIT 2000", Scan::Index.settings());
    let others = [
        "SELECT qheap_count('ix', box '(0,0),(900,900)')",
        "SELECT count(*) FROM qheap_pairs(NULL::t, 'ix')",
        "SELECT qheap_verify('ix', true)",
        "SELECT qheap_stats('ix'), qheap_tiles('ix')",
        "VACUUM t",
        "SELECT qheap_compact('ix')",
        "REINDEX INDEX ix",
    ];
    [ordered, insert(1500)].into_iter().chain(scans).chain(others.map(String::from)).collect()
}

/// Returns whether the statement ran out of memory. Any other error fails the test.
#[track_caller]
fn runs_out(cluster: &Cluster, db: &mut Db, statement: &str) -> bool {
    let Err(error) = db.batch_execute(statement) else { return false };
    assert_eq!(error.code(), Some(&SqlState::OUT_OF_MEMORY), "{statement}: {}\n{}", describe(&error), tail(cluster));
    true
}

fn tail(cluster: &Cluster) -> String {
    cluster.log().lines().rev().filter(|line| line.contains('[')).take(10).collect::<Vec<_>>().join("\n")
}

fn create(db: &mut Db, rows: i64) {
    points::create_table(db, "", rows);
    db.run(&format!("{CREATE_INDEX} WITH (pairs = on); {NO_WORKERS}; {}", insert(1000)));
    db.run("DELETE FROM t WHERE id % 3 = 0");
}

#[test]
fn a_failed_allocation_anywhere_fails_only_the_statement() {
    let cluster = Cluster::private(&["maintenance_work_mem = 1MB"]);
    let mut bystander = cluster.database();
    create(&mut bystander, 12_000);
    for statement in statements() {
        // A new session, so that what it sets up on first use fails too.
        let mut db = bystander.another();
        db.run(&format!("LOAD 'qheap_gist'; {NO_WORKERS}"));
        let mut first = 1;
        loop {
            db.run(&fail_allocations_from(first));
            if !runs_out(&cluster, &mut db, &statement) {
                break;
            }
            first += 1 + first / 4;
        }
        assert!(first > 1, "{statement} never ran out of memory");
        db.run(&fail_allocations_from(0));
        db.run(&statement);
    }
    points::assert_sound(&mut bystander);
    points::assert_nothing_leaked(&mut bystander);
    assert_no_fault_logged(&cluster);
}

#[test]
fn a_worker_that_runs_out_of_memory_ends_alone_and_frees_its_seat() {
    let cluster = Cluster::private(&["qheap_gist.max_workers = 1"]);
    let mut db = cluster.database();
    points::create(&mut db, 0);
    db.run(EAGER_WORKERS);
    for first in [1, 5, 20, 40, 80] {
        let failures = times_logged(&cluster, "ERROR:  out of memory");
        db.run(&format!("ALTER DATABASE {} {}", db.name(), fail_allocations_from(first)));
        wait_until("a worker runs out of memory", || {
            db.run(&insert(1000));
            times_logged(&cluster, "ERROR:  out of memory") > failures
        });
    }
    db.run(&format!("ALTER DATABASE {} RESET ALL", db.name()));
    wait_until("a worker has merged the backlog", || {
        db.run(&insert(600));
        wait_until("the worker has ended", || points::workers(&mut db).is_empty());
        points::stat(&mut db, "runs") <= 4
    });
    points::assert_sound(&mut db);
    assert_no_fault_logged(&cluster);
}

/// Here PostgreSQL's own allocations fail as well, and so do those that are made to pass its errors on.
#[test]
fn a_limit_on_the_address_space_fails_only_the_statement() {
    let cluster = Cluster::private(&[]);
    let mut bystander = cluster.database();
    create(&mut bystander, 12_000);
    let mut failures = 0;
    for statement in statements() {
        let mut db = bystander.another();
        // The stack cannot grow under the limit either, and PostgreSQL does not survive that, so it is grown first.
        db.run(&format!("LOAD 'qheap_gist'; {NO_WORKERS}"));
        db.expect_error("SELECT repeat('[', 100000)::json", SqlState::STATEMENT_TOO_COMPLEX);
        let pid: i32 = db.value("SELECT pg_backend_pid()");
        let status = std::fs::read_to_string(format!("/proc/{pid}/status")).expect("read the backend's status");
        let size = status.lines().find_map(|line| line.strip_prefix("VmSize:")).expect("Linux reports VmSize");
        let size: u64 = size.trim_end_matches("kB").trim().parse().expect("a size");
        let mut room = 0;
        loop {
            let limit = format!("--as={}:", (size + room) * 1024);
            output_of(cluster.server_command("/usr/bin/prlimit").args(["--pid", &pid.to_string(), &limit]));
            if !runs_out(&cluster, &mut db, &statement) {
                break;
            }
            (failures, room) = (failures + 1, room + 32 + room / 8);
        }
    }
    assert!(failures > 20, "only {failures} statements ran out of memory");
    points::assert_sound(&mut bystander);
    assert_no_fault_logged(&cluster);
}

/// Each level of the recursion does the work anew, so some level runs out of stack inside the library.
#[test]
fn running_out_of_stack_fails_only_the_statement() {
    let cluster = Cluster::private(&["max_stack_depth = 200kB"]);
    let mut db = cluster.database();
    points::create(&mut db, 2000);
    for work in ["PERFORM qheap_verify('ix')", "REINDEX INDEX ix", "PERFORM qheap_count('ix', box '(0,0),(900,900)')"] {
        db.run(&format!(
            "CREATE OR REPLACE FUNCTION dive() RETURNS void LANGUAGE plpgsql AS $$ BEGIN {work}; PERFORM dive(); END $$"
        ));
        db.expect_error("SELECT dive()", SqlState::STATEMENT_TOO_COMPLEX);
    }
    points::assert_sound(&mut db);
}
