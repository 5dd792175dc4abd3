//! Everything that creates, replaces or copies an index's file.

use qheap_tests::{Cluster, Db, Scratch, SqlState, output_of, wait_until};

use super::breaks::{Gate, Pending, assert_no_fault_logged, fail_at};
use super::load::{self, Hazard, Load};
use super::points::{self, CREATE_INDEX, EAGER_WORKERS, assert_sound, insert, stat};

const CREATE_CONCURRENTLY: &str = "CREATE INDEX CONCURRENTLY ix ON t USING qheap_gist (p)";

#[test]
fn concurrent_builds_miss_no_write() {
    let cluster = Cluster::private(&load::SETTINGS);
    let mut db = cluster.database();
    load::create_table(&mut db);
    let load = Load::new(1).writers(&db, Hazard::None);
    for _ in 0..2 {
        db.run("DROP INDEX CONCURRENTLY ix");
        for statement in [CREATE_CONCURRENTLY, "REINDEX TABLE CONCURRENTLY t"] {
            load.run_for(30, 0, 0);
            db.run(statement);
            db.run("SELECT qheap_verify('ix', true), qheap_verify('ix_span', true)");
        }
    }
    load.stop();
    load::assert_sound(&mut db);
    assert_no_fault_logged(&cluster);
}

/// The last pass adds each row that the index did not report, so a row that the buffer hid would be there twice.
#[test]
fn a_concurrent_build_is_told_of_buffered_rows() {
    let mut db = Db::fresh();
    points::create_table(&mut db, "", 2000);
    let (mut gate, mut writer) = (Gate::close(&db), db.another());
    let build = gate.hold(db.another(), "run_written:wait", CREATE_CONCURRENTLY);
    db.run(&insert(50));
    // The build must wait for this writer once the index takes inserts.
    writer.run(&format!("BEGIN; {}", insert(50)));
    gate.open();
    wait_until("the index takes inserts", || {
        db.value("SELECT indisready FROM pg_index WHERE indexrelid = 'ix'::regclass")
    });
    db.run(&insert(50));
    writer.run("COMMIT");
    build.rows();
    assert_eq!(assert_sound(&mut db), 2150);
    assert_eq!(stat(&mut db, "live_rows"), 2150);
}

#[test]
fn a_failed_concurrent_build_is_harmless_and_can_be_redone() {
    let mut db = Db::fresh();
    points::create_table(&mut db, "", 5000);
    db.run(&fail_at("page_written:full:3"));
    db.expect_error(CREATE_CONCURRENTLY, SqlState::DISK_FULL);
    db.run(&fail_at(""));
    db.run(&insert(1000));
    db.run("VACUUM t");
    db.expect_error("SELECT qheap_verify('ix')", SqlState::OBJECT_NOT_IN_PREREQUISITE_STATE);
    db.run("REINDEX INDEX CONCURRENTLY ix");
    assert_eq!(assert_sound(&mut db), 6000);
}

#[test]
fn temporary_and_unlogged_tables_work_like_others() {
    for kind in ["TEMPORARY", "UNLOGGED"] {
        let mut db = Db::fresh();
        db.run(&format!("{EAGER_WORKERS}; SET temp_buffers = 100"));
        points::create_table(&mut db, kind, 1000);
        db.run(CREATE_INDEX);
        db.run(&insert(30_000));
        assert_eq!(assert_sound(&mut db), 31_000);
        assert!(kind == "UNLOGGED" || stat(&mut db, "runs") <= 8, "no worker can merge a temporary index");
        points::assert_nothing_leaked(&mut db);
    }
}

#[test]
fn a_file_that_is_emptied_in_place_starts_afresh() {
    let mut db = Db::fresh();
    db.run(points::PLACE);
    db.run("CREATE TEMPORARY TABLE t (id int8, p point) ON COMMIT DELETE ROWS; CREATE SEQUENCE t_ids");
    db.run(CREATE_INDEX);
    for rows in [900, 900, 300] {
        db.run(&format!("BEGIN; {}", insert(rows)));
        assert_eq!(assert_sound(&mut db), rows);
        db.run("COMMIT");
    }
    db.run("DROP TABLE t; DROP SEQUENCE t_ids; BEGIN");
    points::create(&mut db, 900);
    for rows in [900, 900, 300] {
        db.run(&format!("TRUNCATE t; {}", insert(rows)));
        assert_eq!(assert_sound(&mut db), rows);
    }
}

const REPLACEMENTS: [&str; 6] = [
    "TRUNCATE t",
    "REINDEX INDEX ix",
    "CLUSTER t USING ix",
    "ALTER TABLE t SET UNLOGGED",
    "ALTER TABLE t SET LOGGED",
    "DROP INDEX ix; CREATE INDEX ix ON t USING qheap_gist (p)",
];

/// Each session has the old file's metapage in its cache.
#[test]
fn every_session_follows_a_replaced_file() {
    let mut db = Db::fresh();
    points::create(&mut db, 1000);
    let mut other = db.another();
    for statement in REPLACEMENTS.into_iter().chain(["VACUUM FULL t"]) {
        db.run("INSERT INTO t VALUES (0, NULL)");
        let rows = assert_sound(&mut other);
        db.run(statement);
        other.run(&insert(700));
        assert_eq!(assert_sound(&mut db), 700 + if statement == "TRUNCATE t" { 0 } else { rows }, "{statement}");
    }
}

#[test]
fn a_rolled_back_build_leaves_the_old_file_in_use() {
    let mut db = Db::fresh();
    points::create(&mut db, 1000);
    for (begin, undo) in [("BEGIN", "ROLLBACK"), ("BEGIN; SAVEPOINT s", "ROLLBACK TO s; COMMIT")] {
        for statement in REPLACEMENTS {
            db.run(&format!("{begin}; {statement}; {}", insert(700)));
            db.run("SELECT qheap_verify('ix', true)");
            db.run(undo);
            assert_eq!(assert_sound(&mut db), 1000, "{statement}");
        }
    }
}

/// The failed merge's claim must lapse although its transaction goes on.
#[test]
fn a_merge_that_fails_in_a_subtransaction_holds_nobody_up() {
    let mut db = Db::fresh();
    points::create(&mut db, 1000);
    db.run(&format!("{}; BEGIN; SAVEPOINT s", fail_at("page_written:full")));
    db.expect_error(&insert(1000), SqlState::DISK_FULL);
    db.run("ROLLBACK TO s");
    Pending::start(db.another(), "SELECT qheap_compact('ix')").rows();
    assert_eq!(stat(&mut db, "runs"), 1);
    assert_eq!(assert_sound(&mut db), 1000);
}

#[test]
fn files_that_skip_the_log_survive_a_crash() {
    // Above the threshold a new file is synced at commit, and below it logged whole.
    let cluster = Cluster::private(&["wal_level = minimal", "max_wal_senders = 0"]);
    let mut db = cluster.database();
    for (threshold, replacement) in [("0", "REINDEX INDEX ix"), ("1GB", "REINDEX INDEX ix"), ("0", "TRUNCATE t")] {
        points::create(&mut db, 5000);
        db.run(&format!("SET wal_skip_threshold = '{threshold}'; BEGIN; {replacement}; {}; COMMIT", insert(3000)));
        db.run(&insert(1000));
        let rows = assert_sound(&mut db);
        cluster.crash_and_recover();
        db.reconnect();
        assert_eq!(assert_sound(&mut db), rows);
    }
}

#[test]
fn a_dump_restores_indexes_options_and_constraints() {
    let (cluster, scratch) = (Cluster::shared(), Scratch::create());
    let (mut db, mut copy) = (cluster.database(), cluster.empty_database());
    points::create(&mut db, 3000);
    db.run(
        "ALTER INDEX ix SET (pairs = on, vacuum_truncate = off);
         CREATE TABLE bookings (room text, during daterange, EXCLUDE USING qheap_gist (room WITH =, during WITH &&));
         INSERT INTO bookings VALUES ('a', '[2024-01-01,2024-01-05)')",
    );
    let dump = scratch.path().join("dump");
    output_of(cluster.command("pg_dump").args(["-Fc", "-d", db.name(), "-f"]).arg(&dump));
    output_of(cluster.command("pg_restore").args(["--exit-on-error", "-d", copy.name()]).arg(&dump));
    let definitions = "SELECT indexdef FROM pg_indexes WHERE schemaname = 'public'";
    assert_eq!(copy.sorted_rows(definitions), db.sorted_rows(definitions));
    assert_eq!(assert_sound(&mut copy), 3000);
    copy.expect_error("INSERT INTO bookings VALUES ('a', '[2024-01-04,)')", SqlState::EXCLUSION_VIOLATION);
}

#[test]
fn autovacuum_removes_dead_rows_within_its_own_memory() {
    let cluster = Cluster::private(&[
        "autovacuum = on",
        "autovacuum_naptime = 1",
        "autovacuum_work_mem = 1MB",
        "log_temp_files = 0",
    ]);
    let mut db = cluster.database();
    points::create(&mut db, 60_000);
    assert!(!cluster.log().contains("temporary file"));
    db.run("DELETE FROM t WHERE id % 3 = 0");
    wait_until("autovacuum has rebuilt the run", || stat(&mut db, "live_rows + dead_rows") == 40_000);
    assert!(cluster.log().contains("temporary file"));
    assert_eq!(assert_sound(&mut db), 40_000);
}
