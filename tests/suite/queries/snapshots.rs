//! Counts and pairs see what a query in their place would see.

use std::thread;

use qheap_tests::{Db, SqlState};

use super::counts::assert_count;
use super::tables::{drawn, indexed, vacuum};

fn table() -> Db {
    let mut db = indexed(&drawn(2000, "id / 2 AS k, 0 AS touched"), "(k) WITH (pairs = on)");
    vacuum(&mut db);
    db
}

/// Checks the count and both joins against SQL under one snapshot, and returns the count.
#[track_caller]
fn assert_agreement(db: &mut Db) -> i64 {
    let sums: Vec<String> = db.value(
        "SELECT ARRAY[
             (SELECT (count(*), sum((a).touched + (b).touched)) FROM qheap_pairs(NULL::t, 'ix')),
             (SELECT (count(*), sum(a.touched + b.touched)) FROM t a JOIN t b ON a.k + 0 = b.k + 0 AND a.ctid < b.ctid),
             (SELECT (count(*), sum((a).touched)) FROM qheap_join(NULL::t, 'ix', NULL::t, 'ix')),
             (SELECT (count(*), sum(a.touched)) FROM t a JOIN t b ON a.k + 0 = b.k + 0)
         ]::text[]",
    );
    assert_eq!((&sums[0], &sums[2]), (&sums[1], &sums[3]));
    assert_count(db, "int4range(0, 900)", "k < 900")
}

const CHANGES: [&str; 4] = [
    "DELETE FROM t WHERE id % 7 = 0",
    // The delete made room, so many of these stay in their pages.
    "UPDATE t SET touched = touched + 1 WHERE id % 20 = 1",
    "UPDATE t SET k = k + 3 WHERE id % 5 = 0",
    "INSERT INTO t SELECT id, k, 9 FROM t WHERE id % 2 = 0",
];

#[test]
fn an_old_snapshot_sees_none_of_the_later_changes() {
    let mut writer = table();
    let mut reader = writer.another();
    reader.run("BEGIN ISOLATION LEVEL REPEATABLE READ");
    let before = assert_agreement(&mut reader);
    for change in CHANGES.into_iter().chain(["VACUUM t", "SELECT qheap_compact('ix')"]) {
        writer.run(change);
        assert_agreement(&mut writer);
        assert_eq!(assert_agreement(&mut reader), before, "after {change}");
    }
}

#[test]
fn uncommitted_changes_show_only_in_their_own_transaction() {
    let mut writer = table();
    let mut reader = writer.another();
    let before = assert_agreement(&mut reader);
    writer.run("BEGIN; SAVEPOINT start");
    for change in CHANGES {
        writer.run(change);
        assert_ne!(assert_agreement(&mut writer), before);
        assert_eq!(assert_agreement(&mut reader), before, "after {change}");
    }
    writer.run("ROLLBACK TO start");
    assert_eq!(assert_agreement(&mut writer), before);
}

#[test]
fn a_statement_does_not_see_its_own_changes() {
    let mut db = table();
    let counts: Vec<i64> = db.column("DELETE FROM t WHERE id <= 3 RETURNING qheap_count('ix', NULL)");
    assert_eq!(counts, [2000; 3]);
    let pairs: i64 = db.value("SELECT count(*) FROM qheap_pairs(NULL::t, 'ix')");
    let copied = db.execute("INSERT INTO t SELECT ((p).a).* FROM (SELECT qheap_pairs(NULL::t, 'ix') AS p) s", &[]);
    assert_eq!(copied.unwrap(), pairs as u64);
}

#[test]
fn updates_within_a_page_are_followed() {
    let mut db = table();
    db.run(CHANGES[0]);
    vacuum(&mut db);
    db.run(&format!("BEGIN; {0}; {0}", CHANGES[1]));
    assert!(db.value::<i64>("SELECT pg_stat_get_xact_tuples_hot_updated('t'::regclass)") > 0);
    assert_agreement(&mut db);
    db.run("COMMIT");
    vacuum(&mut db);
    assert_agreement(&mut db);
}

#[test]
fn counts_stay_exact_while_another_session_writes_and_vacuums() {
    let mut reader = table();
    let mut writer = reader.another();
    thread::scope(|scope| {
        let writing = scope.spawn(move || {
            for round in 0..60 {
                writer.run(&format!("UPDATE t SET k = (k + 450) % 1000 WHERE id % 9 = {}", round % 9));
                writer.run("VACUUM (INDEX_CLEANUP ON, TRUNCATE OFF) t");
            }
        });
        while !writing.is_finished() {
            assert_count(&mut reader, "int4range(0, 500)", "k < 500");
        }
    });
    assert_agreement(&mut reader);
}

#[test]
fn serializable_transactions_cannot_both_act_on_what_they_read() {
    for read in ["SELECT qheap_count('ix', -1)", "SELECT qheap_pairs(NULL::t, 'ix', -1)"] {
        let mut first = table();
        let mut second = first.another();
        for db in [&mut first, &mut second] {
            db.run(&format!("BEGIN ISOLATION LEVEL SERIALIZABLE; {read}"));
        }
        for db in [&mut first, &mut second] {
            db.run("INSERT INTO t VALUES (0, -1, 0)");
        }
        first.run("COMMIT");
        second.expect_error("COMMIT", SqlState::T_R_SERIALIZATION_FAILURE);
    }
}

/// An index built over such updates holds only the newest values, so PostgreSQL keeps it from older snapshots.
#[test]
fn a_new_index_is_refused_only_to_snapshots_from_before_it() {
    let mut db = indexed("SELECT 1 AS k, 1 AS later", "(k)");
    let (mut old, mut bystander) = (db.another(), db.another());
    old.run("BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT 1");
    bystander.run("BEGIN; SELECT pg_current_xact_id()");
    db.run("BEGIN; UPDATE t SET later = 2; CREATE INDEX new_ix ON t USING qheap_gist (later)");
    assert!(db.value::<bool>("SELECT indcheckxmin FROM pg_index WHERE indexrelid = 'new_ix'::regclass"));
    assert_eq!(db.value::<i64>("SELECT qheap_count('new_ix', 2)"), 1);
    db.run("COMMIT");
    assert_eq!(db.value::<i64>("SELECT qheap_count('new_ix', 2)"), 1);
    let message = old.expect_error("SELECT qheap_count('new_ix', 1)", SqlState::OBJECT_NOT_IN_PREREQUISITE_STATE);
    assert!(message.contains("too new"), "{message}");

    db.run(
        "BEGIN; DROP INDEX new_ix; ALTER TABLE t ADD other int4; INSERT INTO t VALUES (2, 2, 1);
         CREATE FUNCTION rebuild() RETURNS regclass LANGUAGE plpgsql AS $$ BEGIN
             UPDATE t SET other = 2; CREATE INDEX other_ix ON t USING qheap_gist (other); RETURN 'other_ix'::text;
         END $$",
    );
    db.expect_error("SELECT qheap_count(rebuild(), 1)", SqlState::OBJECT_NOT_IN_PREREQUISITE_STATE);
}
