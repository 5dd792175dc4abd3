//! Which pairs of SERIALIZABLE transactions conflict: all that must, and few others.

use qheap_tests::{Db, Scan, SqlState, describe};

/// Each of two transactions reads, and then each inserts. Returns whether one of them had to fail.
fn conflict(db: &mut Db, reads: [&str; 2], rows: [&str; 2]) -> bool {
    let mut sessions = [db.another(), db.another()];
    for (session, read) in sessions.iter_mut().zip(reads) {
        session.run(&format!("{} BEGIN ISOLATION LEVEL SERIALIZABLE; {read}", Scan::Index.settings()));
    }
    let inserts = rows.map(|row| format!("INSERT INTO t VALUES ({row})"));
    let steps = [(0, &*inserts[0]), (1, &*inserts[1]), (0, "COMMIT"), (1, "COMMIT")];
    let failure = steps.into_iter().find_map(|(session, sql)| sessions[session].batch_execute(sql).err());
    failure
        .inspect(|error| assert_eq!(error.code(), Some(&SqlState::T_R_SERIALIZATION_FAILURE), "{}", describe(error)))
        .is_some()
}

#[test]
fn bookings_conflict_only_if_all_their_keys_agree() {
    let mut db = Db::fresh();
    db.run(
        "CREATE TABLE t (tenant int2, room text, during int4range);
            CREATE INDEX ix ON t USING qheap_gist (tenant, room, during)",
    );
    let read = |room| {
        format!("SELECT FROM t WHERE tenant = 1::int8 AND room = 'conference room {room}' AND during && '[0,5)'")
    };
    let count = |room| format!("SELECT qheap_count('ix', 1, 'conference room {room}', NULL)");
    let pairs = |room| format!("SELECT qheap_pairs(NULL::t, 'ix', 1, 'conference room {room}', NULL)");
    let row = |room| format!("1, 'conference room {room}', '[0,5)'");
    for (first, read) in [(0, &read as &dyn Fn(i32) -> String), (10, &count), (20, &pairs)] {
        assert!(!conflict(&mut db, [&read(first), &read(first + 1)], [&row(first), &row(first + 1)]));
        assert!(conflict(&mut db, [&read(first + 2), &read(first + 3)], [&row(first + 3), &row(first + 2)]));
    }
    let by_tenant = "SELECT FROM t WHERE tenant = 1";
    assert!(conflict(&mut db, [by_tenant, by_tenant], [&row(50), &row(51)]));
    let without_room = "SELECT FROM t WHERE room IS NULL";
    assert!(conflict(&mut db, [without_room, without_room], ["7, NULL, NULL", "8, NULL, NULL"]));
}

#[test]
fn each_combination_of_two_keys_has_a_lock_of_its_own() {
    let mut db = Db::fresh();
    db.run("CREATE TABLE t (a int4, b int4, r int4range); CREATE INDEX ix ON t USING qheap_gist (a, b, r)");
    db.run(&Scan::Index.settings());
    let lock_of = |key: i32| {
        let locks = "SELECT page FROM pg_locks WHERE relation = 'ix'::regclass AND mode = 'SIReadLock' AND pid = pg_backend_pid()";
        db.rows(&format!(
            "BEGIN ISOLATION LEVEL SERIALIZABLE; SELECT FROM t WHERE a = {} AND b = {}; {locks}; ROLLBACK",
            key / 20,
            key % 20
        ))
    };
    assert_eq!((0..400).flat_map(lock_of).collect::<std::collections::BTreeSet<_>>().len(), 400);
}

#[test]
fn windows_conflict_whenever_they_meet_and_not_when_far_apart() {
    let mut db = Db::fresh();
    db.run("CREATE TABLE t (during int8range); CREATE INDEX ix ON t USING qheap_gist (during)");
    let mut rng = fastrand::Rng::with_seed(12);
    for _ in 0..25 {
        db.run("TRUNCATE t");
        let point = rng.i64(-1 << 40..1 << 40);
        let mut around = |point: i64, most_bits: u32| {
            let [before, after] = [0; 2].map(|_| rng.i64(0..1 << most_bits) >> rng.u32(0..=most_bits));
            format!("int8range({}, {}, '[]')", point - before, point + after)
        };
        let read = format!("SELECT FROM t WHERE during && {}", around(point, 60));
        let rows = [around(point, 60), around(point, 60)];
        assert!(conflict(&mut db, [&read, &read], [&rows[0], &rows[1]]), "{read}, {rows:?}");

        db.run("TRUNCATE t");
        let rows = [around(point, 12), around(point + (1 << 24), 12)];
        let reads = rows.each_ref().map(|row| format!("SELECT FROM t WHERE during && {row}"));
        assert!(!conflict(&mut db, [&reads[0], &reads[1]], [&rows[0], &rows[1]]), "{rows:?}");
    }
}

#[test]
fn a_count_from_ranks_conflicts_with_a_delete() {
    let mut db = Db::fresh();
    db.run("CREATE TABLE t AS SELECT generate_series(1, 5000) k; CREATE INDEX ix ON t USING qheap_gist (k)");
    db.run("VACUUM t");
    let mut other = db.another();
    for session in [&mut db, &mut other] {
        session.run("BEGIN ISOLATION LEVEL SERIALIZABLE; SELECT qheap_count('ix', int4range(1, 4000))");
    }
    db.run("DELETE FROM t WHERE ctid = '(0,1)'");
    other.run("DELETE FROM t WHERE ctid = '(0,2)'");
    db.run("COMMIT");
    other.expect_error("COMMIT", SqlState::T_R_SERIALIZATION_FAILURE);
}
