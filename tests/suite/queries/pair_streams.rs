//! Pairs stream: they can be stopped, resumed and cancelled, and take little memory.

use std::{fs, thread};

use qheap_tests::{Cluster, SqlState, assert_same_rows, wait_until};

use super::tables::{create, drawn, indexed, pages_read, seeded};

const STREAM: &str = "SELECT qheap_pairs(NULL::t, 'ix') AS pair";

/// The memory that the session's process has of its own, in kB, where Linux tells.
fn private_memory(pid: i32) -> Option<i64> {
    let status = fs::read_to_string(format!("/proc/{pid}/status")).ok()?;
    status.lines().find_map(|line| line.strip_prefix("RssAnon:")?.trim().strip_suffix(" kB")?.parse().ok())
}

#[test]
fn a_trillion_pairs_start_at_once_stay_small_and_can_be_cancelled() {
    let mut db = indexed("SELECT int4range(0, 9) AS span FROM generate_series(1, 1420000)", "(span)");
    db.reconnect();
    for call in [STREAM, "SELECT qheap_join(NULL::t, 'ix', NULL::t, 'ix')"] {
        let first = format!("{call} LIMIT 10");
        assert_eq!(db.rows(&first).len(), 10);
        let pages = pages_read(&mut db, "ix", &first);
        assert!(pages <= 40, "{pages} pages for {first}");
    }

    let pid: i32 = db.value("SELECT pg_backend_pid()");
    db.run(&format!("BEGIN; DECLARE pairs NO SCROLL CURSOR FOR {STREAM}; MOVE 10 IN pairs"));
    let before = private_memory(pid);
    db.run("MOVE 2000000 IN pairs");
    let growth = before.zip(private_memory(pid)).map(|(before, after)| after - before);
    assert!(growth.is_none_or(|growth| growth <= 4096), "grew by {growth:?} kB");

    let mut other = db.another();
    thread::scope(|scope| {
        scope.spawn(|| db.expect_error("MOVE ALL IN pairs", SqlState::QUERY_CANCELED));
        let cancel =
            "SELECT pg_cancel_backend(pid) FROM pg_stat_activity WHERE state = 'active' AND query ^@ 'MOVE ALL'";
        wait_until("the cursor moves", || other.rows(&format!("{cancel} AND pid = {pid}")) == ["t"]);
    });
    db.run("ROLLBACK");
    assert_eq!(db.rows(&format!("{STREAM} LIMIT 1")).len(), 1);
}

#[test]
fn repeated_calls_and_rechecks_keep_no_memory() {
    let mut db =
        indexed(&drawn(600, "repeat('key ', 600) || id % 3 AS name, numrange(0, id) AS span"), "(lower(name), span)");
    let pid: i32 = db.value("SELECT pg_backend_pid()");
    let calls = "SELECT qheap_count('ix', 'key ' || i, NULL), (SELECT qheap_pairs(NULL::t, 'ix', NULL, i % 9) LIMIT 1)
                 FROM (SELECT generate_series(1, 9000) AS i) numbers";
    // Every booking is tested against the same calendar, which has to be decompressed each time.
    db.run(
        "CREATE TABLE bookings AS SELECT int8multirange(int8range(i, i + 4)) AS m FROM generate_series(1, 3000) i;
         CREATE TABLE calendar AS SELECT range_agg(int8range(3 * i, 3 * i + 1)) AS m FROM generate_series(1, 1000) i;
         CREATE INDEX bookings_ix ON bookings USING qheap_gist (m);
         CREATE INDEX calendar_ix ON calendar USING qheap_gist (m)",
    );
    let one_partner = "SELECT qheap_join(NULL::bookings, 'bookings_ix', NULL::calendar, 'calendar_ix')";
    db.run("BEGIN");
    for (query, steps) in [(STREAM, 30_000), (calls, 1500), (one_partner, 2000)] {
        db.run(&format!("DECLARE work NO SCROLL CURSOR FOR {query}; MOVE 300 IN work"));
        let before = private_memory(pid);
        assert_eq!(db.execute(&format!("MOVE {steps} IN work"), &[]).unwrap(), steps);
        let growth = before.zip(private_memory(pid)).map(|(before, after)| after - before);
        assert!(growth.is_none_or(|growth| growth <= 512), "grew by {growth:?} kB in {query}");
        db.run("CLOSE work");
    }
}

#[test]
fn a_cursor_keeps_its_snapshot_through_changes_and_merges() {
    let mut db = seeded();
    for option in ["off", "on"] {
        create(
            &mut db,
            &drawn(3000, "int4range(x::int4, x::int4 + 900) AS span"),
            &format!("(span) WITH (pairs = {option})"),
        );
        let ids =
            format!("SELECT least(((pair).a).id, ((pair).b).id), ((pair).a).id + ((pair).b).id FROM ({STREAM}) s");
        let (expected, mut other) = (db.rows(&ids), db.another());
        db.run(&format!("BEGIN; DECLARE pairs CURSOR WITH HOLD FOR {ids}"));
        let mut found = Vec::new();
        for round in 0..4 {
            found.extend(db.rows("FETCH 700 FROM pairs"));
            db.run(&format!("DELETE FROM t WHERE id % 9 = {round}"));
            other.run(&format!(
                "INSERT INTO t SELECT -id, span FROM t WHERE id % 4 = {round}; SELECT qheap_compact('ix')"
            ));
            other.run("VACUUM (TRUNCATE OFF) t");
        }
        db.run("COMMIT");
        found.extend(db.rows("FETCH ALL FROM pairs; CLOSE pairs"));
        assert_same_rows(found, expected, "the cursor's pairs");
    }
}

#[test]
fn stopping_early_leaks_nothing() {
    let cluster = Cluster::private(&[]);
    let mut db = cluster.database();
    create(&mut db, &drawn(200, "id % 10 AS k, 'name' AS name"), "(k, lower(name))");
    db.run("CREATE ROLE reader; GRANT SELECT ON t TO reader; ALTER TABLE t ENABLE ROW LEVEL SECURITY");
    db.run(&format!(
        "CREATE POLICY all_rows ON t USING (id > 0);
         CREATE FUNCTION first_key() RETURNS int4 STABLE LANGUAGE sql AS $$ SELECT ((pair).a).k FROM ({STREAM}) s $$"
    ));
    for role in ["postgres", "reader"] {
        db.run(&format!("SET ROLE {role}"));
        let rescans = "SELECT count(*) FROM generate_series(0, 11) i,
            LATERAL (SELECT qheap_pairs(NULL::t, 'ix', i, NULL) LIMIT CASE i % 2 WHEN 0 THEN 3 END) some_pairs";
        assert_eq!(db.value::<i64>(rescans), 5 * 3 + 5 * 190);
        assert!(db.value::<bool>(&format!("SELECT EXISTS ({STREAM}) AND first_key() < 10")));
        db.expect_error(&format!("SELECT 1 / (((pair).a).k - 5) FROM ({STREAM}) s"), SqlState::DIVISION_BY_ZERO);
        db.run(&format!(
            "BEGIN; DECLARE outlasting CURSOR FOR {STREAM};
             SAVEPOINT s; FETCH outlasting; DECLARE undone CURSOR FOR {STREAM}; FETCH undone; ROLLBACK TO s;
             MOVE 500 IN outlasting; DECLARE released CURSOR FOR {STREAM}; FETCH released; RELEASE s;
             MOVE 500 IN released"
        ));
        assert_eq!(db.rows("FETCH ALL FROM outlasting").len(), 1900 - 501);
        db.run(&format!("COMMIT; BEGIN; DECLARE aborted CURSOR FOR {STREAM}; FETCH aborted; ROLLBACK"));
        db.run(&format!(
            "DO $$ DECLARE found record; BEGIN
                 FOR found IN {STREAM} LOOP EXIT; END LOOP;
                 BEGIN FOR found IN {STREAM} LOOP RAISE division_by_zero; END LOOP;
                 EXCEPTION WHEN division_by_zero THEN NULL; END;
                 FOR found IN {STREAM} LIMIT 60 LOOP COMMIT; END LOOP;
             END $$"
        ));
    }
    // This fails while anything in the session still has the table or the index open.
    db.run("RESET ROLE; DROP TABLE t");
    assert!(!cluster.log().contains("WARNING"), "{}", cluster.log());
}
