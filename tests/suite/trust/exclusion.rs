//! Two transactions cannot both commit overlapping bookings.

use std::thread;

use postgres::Error;
use qheap_tests::{Db, SqlState};

use super::breaks::{Gate, Pending, fail_at};
use super::points::{EAGER_WORKERS, NO_WORKERS};

/// `options` follow the constraint's columns.
fn bookings(options: &str) -> Db {
    let mut db = Db::fresh();
    db.run(&format!(
        "CREATE TABLE bookings (room int8, during int4range, is_firm bool DEFAULT true,
             CONSTRAINT ix EXCLUDE USING qheap_gist (room WITH =, during WITH &&) {options});
         CREATE SEQUENCE other_rooms START 1000;
         {NO_WORKERS}"
    ));
    db
}

fn book(room: i64, during: &str) -> String {
    format!("INSERT INTO bookings VALUES ({room}, '{during}')")
}

fn book_other_rooms(count: u32) -> String {
    format!("INSERT INTO bookings SELECT nextval('other_rooms'), '[0,10)' FROM generate_series(1, {count})")
}

fn bookings_of(db: &mut Db, room: i64) -> Vec<String> {
    db.sorted_rows(&format!("SELECT during FROM bookings WHERE room + 0 = {room}"))
}

#[track_caller]
fn assert_refused(outcome: Result<Vec<String>, Error>) {
    assert_eq!(outcome.expect_err("the booking overlaps").code(), Some(&SqlState::EXCLUSION_VIOLATION));
}

#[test]
fn the_second_booking_waits_for_the_first_wherever_it_has_moved() {
    let mut db = bookings("");
    let moves =
        ["SELECT".into(), book_other_rooms(1500), "SELECT qheap_compact('ix')".into(), "VACUUM bookings".into()];
    let cases = moves.iter().flat_map(|movement| ["COMMIT", "ROLLBACK"].map(|ending| (movement, ending)));
    for (room, (movement, ending)) in (1..).zip(cases) {
        let mut first = db.another();
        first.run(&format!("BEGIN; {}", book(room, "[1,5)")));
        db.run(movement);
        let second = Pending::start(db.another(), &book(room, "[4,8)"));
        assert!(second.blocks(&mut db), "the first booking was not seen after {movement}");
        db.run(movement);
        first.run(ending);
        if ending == "COMMIT" {
            assert_refused(second.outcome())
        } else {
            _ = second.rows()
        }
        assert_eq!(bookings_of(&mut db, room), [if ending == "COMMIT" { "[1,5)" } else { "[4,8)" }]);
    }
}

#[test]
fn a_booking_is_seen_while_its_own_insert_flushes_and_merges() {
    let mut db = bookings("");
    let steps = ["row_appended", "buffer_opened", "runs_claimed", "page_written", "run_written", "run_published"];
    for step in steps {
        let session = || {
            let mut session = db.another();
            session.run(&format!("{NO_WORKERS}; SET deadlock_timeout = '20ms'"));
            session
        };
        let (mut gate, rival) = (Gate::close(&db), session());
        let first = gate.hold(session(), &format!("{step}:wait"), &book_other_rooms(1000));
        let room: i64 = db.value("SELECT last_value FROM other_rooms");
        let second = Pending::start(rival, &book(room, "[9,12)"));
        assert!(second.blocks(&mut db), "the first booking was not seen at {step}");
        gate.open();
        // Each now waits for the other, as with GiST, and PostgreSQL ends one of them.
        assert_ne!(first.outcome().is_ok(), second.outcome().is_ok(), "at {step}");
        assert_eq!(bookings_of(&mut db, room).len(), 1);
    }
}

/// A check that met its own row twice would fail, and one that lost its place would miss the conflict.
#[test]
fn a_check_is_right_whichever_page_merges_overtake_it_at() {
    let mut db = bookings("");
    db.run(&book_other_rooms(2000));
    for (during, overlaps) in [("[5,6)", true), ("[20,30)", false)] {
        for page in 1.. {
            db.run(&format!("DELETE FROM bookings WHERE lower(during) = 20; {}", book_other_rooms(30)));
            let (gate, mut session) = (Gate::close(&db), db.another());
            session.run(&fail_at(&format!("page_wanted:wait:{page}")));
            let booking = Pending::start(session, &book(1500, during));
            let was_held_up = booking.blocks(&mut db);
            for _ in 0..2 {
                db.run(&format!("{}; SELECT qheap_compact('ix')", book_other_rooms(1)));
            }
            gate.open();
            if overlaps {
                assert_refused(booking.outcome())
            } else {
                _ = booking.rows()
            }
            if !was_held_up {
                assert!(page > 4, "the check did not read the index");
                break;
            }
        }
    }
}

#[test]
fn a_deferred_constraint_is_checked_at_commit() {
    let mut db = bookings("DEFERRABLE INITIALLY DEFERRED");
    db.run(&format!("BEGIN; {}; {}; {}", book(1, "[1,5)"), book(1, "[4,8)"), book_other_rooms(1000)));
    db.run("UPDATE bookings SET during = '[5,8)' WHERE during = '[4,8)'; COMMIT");
    assert_eq!(bookings_of(&mut db, 1), ["[1,5)", "[5,8)"]);

    let mut second = db.another();
    db.run(&format!("BEGIN; {}; {}", book(2, "[1,5)"), book_other_rooms(1000)));
    second.run(&format!("BEGIN; {}", book(2, "[4,8)")));
    let commit = Pending::start(second, "COMMIT");
    assert!(commit.blocks(&mut db.another()));
    let outcomes = [db.try_rows("COMMIT"), commit.outcome()];
    assert_eq!(outcomes.iter().filter(|outcome| outcome.is_ok()).count(), 1, "{outcomes:?}");
    assert_eq!(bookings_of(&mut db, 2).len(), 1);
}

#[test]
fn a_partial_constraint_binds_only_its_rows() {
    let mut db = bookings("WHERE (is_firm)");
    let mut first = db.another();
    first.run(&format!("BEGIN; {}", book(1, "[1,5)")));
    db.run("INSERT INTO bookings VALUES (1, '[4,8)', false)");
    let confirmation = Pending::start(db.another(), "UPDATE bookings SET is_firm = true WHERE NOT is_firm");
    assert!(confirmation.blocks(&mut db));
    first.run("COMMIT");
    assert_refused(confirmation.outcome());
}

#[test]
fn on_conflict_do_nothing_waits_and_then_skips() {
    let mut db = bookings("");
    for (room, ending, inserted) in [(1, "COMMIT", 0), (2, "ROLLBACK", 1)] {
        let mut first = db.another();
        first.run(&format!("BEGIN; {}", book(room, "[1,5)")));
        let second = Pending::start(db.another(), &(book(room, "[4,8)") + " ON CONFLICT DO NOTHING RETURNING room"));
        assert!(second.blocks(&mut db));
        db.run(&book_other_rooms(1000));
        first.run(ending);
        assert_eq!(second.rows().len(), inserted);
        assert_eq!(bookings_of(&mut db, room).len(), 1);
    }
}

/// All try the same rooms in the same order, so they race for each while buffers fill and workers merge.
#[test]
fn eight_racing_clients_book_each_room_once() {
    const ROOMS: i64 = 2500;
    let mut db = bookings("");
    let clients: Vec<_> = (0..8)
        .map(|client| {
            let mut session = db.another();
            thread::spawn(move || {
                session.run(&format!("{EAGER_WORKERS}; SET deadlock_timeout = '10ms'"));
                let conflicts = if client % 4 > 0 { " ON CONFLICT DO NOTHING" } else { "" };
                for room in 0..ROOMS {
                    if let Err(error) = session.batch_execute(&(book(room, &format!("[{client},10)")) + conflicts)) {
                        let lost = [SqlState::EXCLUSION_VIOLATION, SqlState::T_R_DEADLOCK_DETECTED];
                        assert!(error.code().is_some_and(|state| lost.contains(state)), "{error:?}");
                    }
                }
            })
        })
        .collect();
    while !clients.iter().all(thread::JoinHandle::is_finished) {
        db.run("VACUUM bookings");
        db.run("SELECT qheap_compact('ix'), pg_sleep(0.2)");
    }
    clients.into_iter().for_each(|client| client.join().expect("a client failed"));
    assert_eq!(db.rows("SELECT count(*), count(DISTINCT room) FROM bookings"), [format!("{ROOMS}|{ROOMS}")]);
    db.run("SELECT qheap_verify('ix', true)");
}
