//! A statement with many rows logs them late. Every committed row must still survive a crash and reach a standby.

use qheap_tests::{Cluster, Db, output_of, wait_until};

use super::breaks::{Gate, Pending};
use super::points::{self, insert};

/// Transactions that each commit `rows` more rows, with something between their statements and their commit.
fn transactions() -> Vec<(String, i64)> {
    let (few, many) = (insert(50), insert(5000));
    vec![
        (few.clone(), 50),
        (many.clone(), 5000),
        (format!("BEGIN; {few}; CHECKPOINT; {few}; COMMIT"), 100),
        (format!("BEGIN; SAVEPOINT s; {few}; ROLLBACK TO s; {few}; SAVEPOINT s; {many}; ROLLBACK TO s; COMMIT"), 50),
        (format!("BEGIN; SAVEPOINT s; {few}; RELEASE s; COMMIT"), 50),
        (format!("BEGIN; {few}; SAVEPOINT s; TRUNCATE t; {many}; ROLLBACK TO s; COMMIT"), 50),
        (format!("BEGIN; {few}; SAVEPOINT s; DROP INDEX ix; ROLLBACK TO s; COMMIT"), 50),
        (format!("BEGIN; {few}; DROP INDEX ix; {}; {few}; COMMIT", points::CREATE_INDEX), 100),
        // The second TRUNCATE empties the file in place, and the runs' numbers start again.
        (
            format!(
                "BEGIN; CREATE TEMP TABLE kept AS TABLE t; TRUNCATE t; {many}; {few}; TRUNCATE t;
                 INSERT INTO t TABLE kept; {few}; DROP TABLE kept; COMMIT"
            ),
            50,
        ),
        (format!("BEGIN; {few}; SELECT qheap_compact('ix'); {few}; COMMIT"), 100),
        (format!("DO $$ BEGIN {few}; COMMIT; {few}; ROLLBACK; {few}; END $$"), 100),
        // The index gets another OID, and keeps its file.
        (format!("BEGIN; {few}; ALTER TABLE t ALTER p TYPE point; COMMIT"), 50),
        // The rows come from a trigger that fires at the commit.
        ("INSERT INTO orders VALUES (1)".into(), 50),
        (format!("BEGIN; {few}; PREPARE TRANSACTION 'p'"), 50),
    ]
}

fn create(db: &mut Db) {
    points::create(db, 1000);
    db.run(&format!(
        "CREATE TABLE orders (id int4);
        CREATE FUNCTION fill() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN {}; RETURN NULL; END $$;
        CREATE CONSTRAINT TRIGGER late AFTER INSERT ON orders INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION fill()",
        insert(50)
    ));
}

fn commit_if_prepared(db: &mut Db) {
    if db.value("SELECT EXISTS (TABLE pg_prepared_xacts)") {
        db.run("COMMIT PREPARED 'p'");
    }
}

#[test]
fn committed_rows_survive_a_crash() {
    let cluster = Cluster::private(&["max_prepared_transactions = 1"]);
    let (mut db, mut rows) = (cluster.database(), 1000);
    create(&mut db);
    for (transaction, more) in transactions() {
        db.run(&transaction);
        cluster.crash_and_recover();
        db.reconnect();
        commit_if_prepared(&mut db);
        rows += more;
        assert_eq!(points::assert_sound(&mut db), rows, "{transaction}");
    }
}

#[test]
fn committed_rows_reach_a_standby_whose_pages_are_the_same() {
    let primary = Cluster::private(&["max_prepared_transactions = 1", "wal_consistency_checking = generic"]);
    let (mut db, mut rows) = (primary.database(), 1000);
    create(&mut db);
    let standby = primary.standby(&[]);
    let mut replica = standby.connect(db.name());
    for (transaction, more) in transactions() {
        db.run(&transaction);
        commit_if_prepared(&mut db);
        standby.catch_up_with(&primary);
        rows += more;
        assert_eq!(points::assert_sound(&mut replica), rows, "{transaction}");
    }
}

#[test]
fn others_who_change_the_page_log_what_is_left_unlogged() {
    let cluster = Cluster::private(&[]);
    let mut db = cluster.database();
    for (other, more) in [(insert(1), 1), (insert(20), 20), ("VACUUM t".into(), 0), ("CHECKPOINT".into(), 0)] {
        points::create(&mut db, 1000);
        db.run(&format!("BEGIN; {}; ROLLBACK", insert(30)));
        let mut unfinished = db.another();
        unfinished.run(&format!("BEGIN; {}", insert(30)));
        db.run(&other);
        unfinished.run(&insert(30));
        // This commit flushes the log.
        db.run("CREATE TABLE flush (); DROP TABLE flush");
        cluster.crash_and_recover();
        db.reconnect();
        assert_eq!(points::assert_sound(&mut db), 1000 + more, "{other}");
        // The addresses of the lost rows go to new ones.
        db.run("VACUUM t");
        db.run(&insert(200));
        assert_eq!(points::assert_sound(&mut db), 1200 + more, "{other}");
    }
}

#[test]
fn a_concurrent_build_logs_its_last_rows_although_someone_waits_for_the_table() {
    let cluster = Cluster::private(&["deadlock_timeout = 10min"]);
    let mut db = cluster.database();
    points::create_table(&mut db, "", 1000);
    // Rows that arrive while the run is being written are inserted afterwards, when the index is validated.
    let mut builder = db.another();
    builder.run(
        "CREATE FUNCTION held(id int8) RETURNS bool IMMUTABLE LANGUAGE plpgsql AS $$ BEGIN
        IF id IN (1, 1050) THEN PERFORM pg_advisory_xact_lock_shared(id); END IF; RETURN true; END $$",
    );
    db.run("SELECT pg_advisory_lock(1), pg_advisory_lock(1050)");
    let build = Pending::start(builder, "CREATE INDEX CONCURRENTLY ix ON t USING qheap_gist (p) WHERE held(id)");
    let await_waiter = |db: &mut Db, lock: &str| {
        let waiting = format!("SELECT EXISTS (SELECT FROM pg_locks WHERE NOT granted AND {lock})");
        wait_until(lock, || db.value(&waiting));
    };
    await_waiter(&mut db, "objid = 1");
    db.run(&insert(50));
    db.run("SELECT pg_advisory_unlock(1)");
    await_waiter(&mut db, "objid = 1050");
    let rival = Pending::start(db.another(), "BEGIN; LOCK t IN SHARE MODE; COMMIT");
    await_waiter(&mut db, "mode = 'ShareLock' AND relation = 't'::regclass");
    db.run("SELECT pg_advisory_unlock(1050)");
    let validating = "SELECT EXISTS (SELECT FROM pg_stat_progress_create_index WHERE phase LIKE 'index validation%')";
    wait_until("the validation has committed", || !db.value::<bool>(validating));
    // The build now waits for the rival's snapshot, if it has one.
    db.run("SELECT pg_cancel_backend(pid) FROM pg_locks WHERE NOT granted AND mode = 'ShareLock' AND relation > 0");
    build.rows();
    drop(rival.outcome());
    cluster.crash_and_recover();
    db.reconnect();
    assert_eq!(points::stat(&mut db, "live_rows"), 1050);
}

/// Starts a stopped server as a standby of another.
fn follow(standby: &Cluster, primary: &Cluster) {
    // These override whatever pg_rewind has copied from the other server.
    let (own, other) = (standby.socket_dir().display(), primary.socket_dir().display());
    let settings = format!("primary_conninfo = 'host={other} user=postgres'\nunix_socket_directories = '{own}'\n");
    std::fs::write(standby.data_dir().join("postgresql.auto.conf"), settings).unwrap();
    std::fs::write(standby.data_dir().join("standby.signal"), "").unwrap();
    standby.start();
}

#[test]
fn pg_rewind_takes_back_unlogged_rows() {
    let old = Cluster::private(&["wal_keep_size = 1GB", "wal_log_hints = on"]);
    let mut db = old.database();
    points::create(&mut db, 1000);
    let new = old.standby(&[]);
    // The buffer's only records come before the histories part, and the last rows of this load after.
    let (mut gate, name) = (Gate::close(&db), db.name().to_owned());
    let load = gate.hold(db.another(), "row_appended:wait:9", &format!("BEGIN; {}; ROLLBACK", insert(40)));
    new.catch_up_with(&old);
    new.promote();
    gate.open();
    load.rows();
    old.stop();

    // These rows take the addresses of the unlogged ones.
    new.connect(&name).run(&format!("SELECT setval('t_ids', 5000); {}; CHECKPOINT", insert(60)));
    let source = format!("--source-server=host={} user=postgres dbname=postgres", new.socket_dir().display());
    output_of(old.server_command("pg_rewind").args(["-D", "data", "--no-sync", &source]));
    follow(&old, &new);
    old.catch_up_with(&new);
    assert_eq!(points::assert_sound(&mut old.connect(&name)), 1060);
}

/// The library is loaded during that statement, as it is for a `psql -c COPY`.
#[test]
fn the_first_statement_of_a_session_logs_late_unless_it_runs_in_a_cursor() {
    const ROWS: i64 = 200;
    let cluster = Cluster::private(&[]);
    let mut db = cluster.database();
    points::create(&mut db, 1000);
    db.run(&format!(
        "CREATE FUNCTION in_cursor() RETURNS void LANGUAGE plpgsql AS $$
         DECLARE made record; BEGIN FOR made IN {} RETURNING id LOOP END LOOP; END $$",
        insert(ROWS)
    ));
    let mut logged = |work: &dyn Fn(&mut Db)| -> i64 {
        db.run("SELECT qheap_compact('ix')");
        let before: String = db.value("SELECT pg_current_wal_insert_lsn()::text");
        work(&mut db.another());
        db.value(&format!("SELECT (pg_current_wal_insert_lsn() - '{before}')::int8"))
    };
    let at_once = logged(&|session| session.run("SELECT in_cursor()"));
    let simple = logged(&|session| session.run(&insert(ROWS)));
    let extended = logged(&|session| _ = session.execute(&insert(ROWS), &[]).unwrap());
    let rows = format!("COPY t FROM PROGRAM 'seq -f \"%g;(1,2)\" {ROWS}' (DELIMITER ';')");
    let copied = logged(&|session| session.run(&rows));
    // A record of its own costs a row 64 bytes more.
    let late = [simple, extended, copied];
    assert!(late.iter().all(|bytes| bytes + 40 * ROWS < at_once), "{late:?} bytes against {at_once}");
    // COPY saves on the table's records as well, and might pass by that alone.
    assert!(copied < simple, "{copied} bytes against {simple}");
}

#[test]
fn unlogged_rows_leave_a_primary_that_has_become_a_standby() {
    let old = Cluster::private(&["wal_keep_size = 1GB"]);
    let mut db = old.database();
    points::create(&mut db, 1000);
    let new = old.standby(&["wal_keep_size = 1GB"]);
    // The first rows are logged at once. They go to a buffer that is then merged away.
    let (mut gate, name) = (Gate::close(&db), db.name().to_owned());
    let load = gate.hold(db.another(), "row_appended:wait:9", &format!("BEGIN; {}; ROLLBACK", insert(40)));
    db.run(&format!("SELECT qheap_compact('ix'); {}", insert(1)));
    gate.open();
    load.rows();

    old.stop();
    new.promote();
    follow(&old, &new);
    new.connect(&name).run("VACUUM (INDEX_CLEANUP on) t");
    old.catch_up_with(&new);
    assert_eq!(points::assert_sound(&mut old.connect(&name)), 1001);
}

#[test]
fn a_load_logs_less_than_gist_does() {
    const ROWS: i64 = 100_000;
    let cluster = Cluster::private(&[]);
    let mut db = cluster.database();
    let [none, ours, gist] = ["", "qheap_gist", "gist"].map(|method| {
        points::create_table(&mut db, "", 0);
        if !method.is_empty() {
            db.run(&format!("CREATE INDEX ix ON t USING {method} (p)"));
        }
        let before: String = db.value("SELECT pg_current_wal_insert_lsn()::text");
        db.run(&insert(ROWS));
        db.value::<i64>(&format!("SELECT (pg_current_wal_insert_lsn() - '{before}')::int8")) / ROWS
    });
    assert!(ours < gist, "{} bytes a row against {}", ours - none, gist - none);
}
