//! Random SERIALIZABLE transactions from several clients, and a check that those which committed have a serial order.
//!
//! Rows are bookings of a slot in a room. Each transaction records its snapshot, what it read and what it wrote. A
//! writer comes before a reader that saw its work, and after one whose answer that work would have changed. The history
//! is serializable if this order has no cycle.

use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::thread;
use std::time::{Duration, Instant};

use fastrand::Rng;
use postgres::Error;
use qheap_tests::{Db, Scan, SqlState, describe, soak_duration};

use super::breaks::fail_at;

const CLIENTS: usize = 3;
const COMMITS_A_CLIENT: usize = 16;
/// Few enough that transactions often want the same slot.
const ROOMS: i32 = 2;
const SLOTS: i32 = 4;
/// The columns that [`bookings`] reads.
const RETURNING: &str = "RETURNING id, room, slot";

/// What the index holds. With no key there is one room.
#[derive(Clone, Copy, Debug)]
struct Layout {
    has_key: bool,
    has_points: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Way {
    Rows(Scan),
    /// An ordered scan with this limit.
    First(usize),
    Count,
    Pairs,
}

const WAYS: [Way; 6] = [
    Way::Rows(Scan::Index),
    Way::Rows(Scan::Bitmap),
    Way::Rows(Scan::IndexOnly),
    Way::First(1),
    Way::Count,
    Way::Pairs,
];

/// One version of a row. An update gives the row a new id.
#[derive(Clone, Copy, Debug, PartialEq)]
struct Booking {
    id: i32,
    room: i32,
    slot: i32,
}

#[derive(Clone, Copy, Debug)]
struct Question {
    layout: Layout,
    way: Way,
    room: Option<i32>,
    slots: [i32; 2],
}

impl Question {
    fn random(layout: Layout, way: Way, rng: &mut Rng) -> Question {
        let (first, room) = (rng.i32(0..SLOTS), rng.i32(0..ROOMS));
        let room = (layout.has_key && rng.u32(..4) > 0).then_some(room);
        Question { layout, way, room, slots: [first, (first + rng.i32(0..2)).min(SLOTS - 1)] }
    }

    fn window(&self) -> String {
        let [first, last] = self.slots;
        if self.layout.has_points {
            format!("box '({first},0),({last},0)'")
        } else {
            format!("int4range({first}, {last}, '[]')")
        }
    }

    fn condition(&self) -> String {
        let of_room = self.room.map_or(String::new(), |room| format!("room = {room} AND "));
        format!("{of_room}{} {}", if self.layout.has_points { "place <@" } else { "during &&" }, self.window())
    }

    fn sql(&self) -> String {
        let Layout { has_key, has_points } = self.layout;
        let room = self.room.map_or("NULL".into(), |room| room.to_string());
        let windows = if has_key { format!("{room}, {}", self.window()) } else { self.window() };
        let (slot, order) =
            if has_points { ("place[0]", "place <-> point(0, 0)") } else { ("lower(during)", "room <|> 0") };
        match self.way {
            Way::Rows(_) => format!("SELECT {slot} FROM t WHERE {}", self.condition()),
            Way::First(limit) => format!("SELECT {order} FROM t WHERE {} ORDER BY 1 LIMIT {limit}", self.condition()),
            Way::Count => format!("SELECT qheap_count('ix', {windows})"),
            Way::Pairs => format!("SELECT (a).slot FROM qheap_pairs(NULL::t, 'ix', {windows})"),
        }
    }

    fn covers(&self, booking: &Booking) -> bool {
        self.room.is_none_or(|room| room == booking.room) && (self.slots[0]..=self.slots[1]).contains(&booking.slot)
    }

    /// The sorted values that [`Self::sql`] must return from these rows.
    fn answer<'a>(&self, table: impl IntoIterator<Item = &'a Booking>) -> Vec<i32> {
        let rows: Vec<&Booking> = table.into_iter().filter(|row| self.covers(row)).collect();
        let mut values: Vec<i32> = match self.way {
            Way::First(_) if !self.layout.has_points => rows.iter().map(|row| row.room).collect(),
            Way::Rows(_) | Way::First(_) => rows.iter().map(|row| row.slot).collect(),
            Way::Count => vec![rows.len() as i32],
            Way::Pairs => {
                let pairs = rows.iter().flat_map(|a| rows.iter().map(move |b| (a, b)));
                pairs
                    .filter(|(a, b)| a.id < b.id && (a.room, a.slot) == (b.room, b.slot))
                    .map(|(a, _)| a.slot)
                    .collect()
            }
        };
        values.sort_unstable();
        if let Way::First(limit) = self.way {
            values.truncate(limit);
        }
        values
    }
}

#[derive(Debug, Default)]
struct Transaction {
    /// Zero for the rows that the table starts with, which everyone sees.
    xid: u64,
    /// Its snapshot has the transactions below this one, but for those that were running.
    horizon: u64,
    running: Vec<u64>,
    reads: Vec<(Question, Vec<i32>)>,
    added: Vec<Booking>,
    removed: Vec<Booking>,
}

impl Transaction {
    fn sees(&self, other: &Transaction) -> bool {
        other.xid < self.horizon && !self.running.contains(&other.xid)
    }

    /// The rows that it added, but for those that only replace a row in the same slot and so make no new pair.
    fn arrivals(&self) -> impl Iterator<Item = &Booking> {
        self.added.iter().filter(|row| {
            let is_beside = |other: &&Booking| (other.room, other.slot) == (row.room, row.slot);
            self.added.iter().filter(is_beside).count() > self.removed.iter().filter(is_beside).count()
        })
    }
}

fn sorted_values(rows: Vec<String>) -> Vec<i32> {
    let mut values: Vec<i32> = rows.iter().map(|row| row.parse().expect("a whole number")).collect();
    values.sort_unstable();
    values
}

fn bookings(rows: Vec<String>) -> Vec<Booking> {
    let booking = |row: &String| {
        let fields: Vec<i32> = row.split('|').map(|field| field.parse().expect("a whole number")).collect();
        Booking { id: fields[0], room: fields[1], slot: fields[2] }
    };
    rows.iter().map(booking).collect()
}

/// Asks one or two questions. Then it books a slot that it asked about if there is space, or else frees or moves some.
fn transact(db: &mut Db, level: &str, (layout, way): (Layout, Way), rng: &mut Rng) -> Result<Transaction, Error> {
    let snapshot = db.try_rows(&format!("BEGIN ISOLATION LEVEL {level}; SELECT pg_current_snapshot()"))?;
    let xids: Vec<u64> = snapshot[0].split([':', ',']).filter_map(|xid| xid.parse().ok()).collect();
    let mut done = Transaction { horizon: xids[1], running: xids[2..].to_vec(), ..Transaction::default() };
    for _ in 0..rng.usize(1..=2) {
        let question = Question::random(layout, way, rng);
        done.reads.push((question, sorted_values(db.try_rows(&question.sql())?)));
    }

    let (asked, found) = &done.reads[0];
    let room = asked.room.unwrap_or(if layout.has_key { rng.i32(0..ROOMS) } else { 0 });
    let slot = rng.i32(asked.slots[0]..=asked.slots[1]);
    // The gate holds the insert up between PostgreSQL's own check for conflicts and the row's arrival in the index.
    let slowly = fail_at("page_wanted:wait").replace("SET", "SET LOCAL");
    if *found == asked.answer([]) || rng.bool() {
        let insert = format!("{slowly}; INSERT INTO t (room, slot) VALUES ({room}, {slot}) {RETURNING}");
        done.added = bookings(db.try_rows(&insert)?);
    } else if rng.u32(..8) > 0 {
        let old = Question::random(layout, Way::Rows(Scan::Index), rng);
        if rng.u32(..3) > 0 {
            done.removed = bookings(db.try_rows(&format!("DELETE FROM t WHERE {} {RETURNING}", old.condition()))?);
        } else {
            done.removed = bookings(db.try_rows(&format!("SELECT id, room, slot FROM t WHERE {}", old.condition()))?);
            let change = format!("id = DEFAULT, room = {room}, slot = {slot}");
            let update = format!("{slowly}; UPDATE t SET {change} WHERE {} {RETURNING}", old.condition());
            done.added = bookings(db.try_rows(&update)?);
        }
        done.reads.push((old, old.answer(&done.removed)));
    }
    done.xid = db.try_rows("SELECT pg_current_xact_id(); COMMIT")?[0].parse().expect("a transaction id");
    Ok(done)
}

fn run_client(mut db: Db, level: &str, kind: (Layout, Way), mut rng: Rng) -> Vec<Transaction> {
    let mut committed = Vec::new();
    while committed.len() < COMMITS_A_CLIENT {
        match transact(&mut db, level, kind, &mut rng) {
            Ok(transaction) => committed.push(transaction),
            Err(error) => {
                let conflicts = [SqlState::T_R_SERIALIZATION_FAILURE, SqlState::T_R_DEADLOCK_DETECTED];
                assert!(error.code().is_some_and(|state| conflicts.contains(state)), "{}", describe(&error));
                db.run("ROLLBACK");
            }
        }
    }
    committed
}

/// Makes the table, with some rows in a tree on all-visible pages. Returns them as a transaction's work.
fn create_table(db: &mut Db, layout: Layout) -> Transaction {
    let (key, rooms) = if layout.has_key { ("room, ", ROOMS) } else { ("", 1) };
    db.run(&format!(
        "DROP TABLE IF EXISTS t;
         CREATE TABLE t (id serial, room int4, slot int4,
             during int4range GENERATED ALWAYS AS (int4range(slot, slot + 1)) STORED,
             place point GENERATED ALWAYS AS (point(slot, 0)) STORED);
         INSERT INTO t (room, slot) SELECT i % {rooms}, {SLOTS} - 1 + i / {rooms} FROM generate_series(0, 499) i;
         CREATE INDEX ix ON t USING qheap_gist ({key}{})",
        if layout.has_points { "place" } else { "during" }
    ));
    db.run("VACUUM ANALYZE t");
    let added = bookings(db.rows(&format!("SELECT id, room, slot FROM t WHERE slot < {SLOTS}")));
    Transaction { added, ..Transaction::default() }
}

fn committed_history(db: &mut Db, level: &str, (layout, way): (Layout, Way), rng: &mut Rng) -> Vec<Transaction> {
    let mut history = vec![create_table(db, layout)];
    let scan = if let Way::Rows(scan) = way { scan } else { Scan::Index };
    let settings = format!("{} SET enable_sort = off; SET deadlock_timeout = 50", scan.settings());
    db.run(&settings);
    if let Way::Rows(_) | Way::First(_) = way {
        let plans = (0..8).map(|_| db.plan(&Question::random(layout, way, rng).sql()));
        plans.for_each(|plan| assert!(scan.is_in(&plan, "ix") && !plan.contains("Sort"), "{plan}"));
    }

    let is_over = AtomicBool::new(false);
    thread::scope(|scope| {
        let start = |_| {
            let (mut session, rng) = (db.another(), rng.fork());
            session.run(&settings);
            scope.spawn(move || run_client(session, level, (layout, way), rng))
        };
        let clients: Vec<_> = (0..CLIENTS).map(start).collect();
        scope.spawn(|| {
            while !is_over.load(SeqCst) {
                db.run("SELECT pg_advisory_lock(4242), pg_sleep(0.003), pg_advisory_unlock(4242)");
                thread::sleep(Duration::from_millis(1));
            }
        });
        let outcomes: Vec<_> = clients.into_iter().map(|client| client.join()).collect();
        is_over.store(true, SeqCst);
        history.extend(outcomes.into_iter().flat_map(|outcome| outcome.expect("a client has failed")));
    });
    history
}

/// For each transaction, those that must come before it. Asserts that each read gave its snapshot's answer.
fn predecessors(history: &[Transaction]) -> Vec<Vec<usize>> {
    let mut before = vec![Vec::new(); history.len()];
    for (reader_at, reader) in history.iter().enumerate() {
        let seen = || history.iter().filter(|writer| reader.sees(writer));
        let is_live = |row: &&Booking| !seen().any(|writer| writer.removed.contains(row));
        let table: Vec<Booking> = seen().flat_map(|writer| &writer.added).filter(is_live).copied().collect();
        for (question, found) in &reader.reads {
            assert_eq!(*found, question.answer(&table), "{} over {table:?}", question.sql());
            // A writer's rows count together. Two can make a pair, or empty a slot, where neither does alone.
            let adds_to_answer =
                |writer: &Transaction| question.answer(table.iter().chain(writer.arrivals())) != *found;
            let takes_from_answer = |writer: &Transaction| {
                question.answer(table.iter().filter(|row| !writer.removed.contains(row))) != *found
            };
            for (writer_at, writer) in history.iter().enumerate().filter(|(at, _)| *at != reader_at) {
                if reader.sees(writer) {
                    if writer.added.iter().chain(&writer.removed).any(|row| question.covers(row)) {
                        before[reader_at].push(writer_at);
                    }
                } else if adds_to_answer(writer) || takes_from_answer(writer) {
                    before[writer_at].push(reader_at);
                }
            }
        }
    }
    before
}

/// Transactions of which each must come after the next, and the last after the first.
fn cycle_in(history: &[Transaction]) -> Option<Vec<&Transaction>> {
    let before = predecessors(history);
    let mut is_placed = vec![false; history.len()];
    while let Some(next) =
        (0..history.len()).find(|at| !is_placed[*at] && before[*at].iter().all(|earlier| is_placed[*earlier]))
    {
        is_placed[next] = true;
    }
    // Each that is left waits for another that is left, so following them leads round.
    let mut path = vec![is_placed.iter().position(|is_placed| !is_placed)?];
    loop {
        let earlier = *before[*path.last()?].iter().find(|earlier| !is_placed[**earlier])?;
        if let Some(start) = path.iter().position(|at| *at == earlier) {
            return Some(path[start..].iter().map(|at| &history[*at]).collect());
        }
        path.push(earlier);
    }
}

/// One history for each layout and each way to read it, so that no way's locks can stand in for another's.
fn assert_serializable(db: &mut Db, seed: u64) {
    let (mut rng, mut faults, mut example) = (Rng::with_seed(seed), Vec::new(), None);
    for (has_key, has_points) in [(true, false), (true, true), (false, false), (false, true)] {
        // Ranges have no distance to order by.
        for way in WAYS.into_iter().filter(|way| has_key || has_points || !matches!(way, Way::First(_))) {
            let kind = (Layout { has_key, has_points }, way);
            if let Some(cycle) = cycle_in(&committed_history(db, "SERIALIZABLE", kind, &mut rng)) {
                faults.push(format!("{kind:?}"));
                example.get_or_insert_with(|| cycle.iter().map(|each| format!("{each:?}\n")).collect::<String>());
            }
        }
    }
    assert!(faults.is_empty(), "seed {seed}: cycles with\n{}\nsuch as\n{}", faults.join("\n"), example.unwrap());
}

#[test]
fn committed_histories_are_serializable() {
    assert_serializable(&mut Db::fresh(), 1);
}

#[test]
fn the_check_finds_the_cycles_that_repeatable_read_allows() {
    let (mut db, mut rng) = (Db::fresh(), Rng::with_seed(1));
    let kind = (Layout { has_key: false, has_points: false }, Way::Rows(Scan::Index));
    assert!((0..20).any(|_| cycle_in(&committed_history(&mut db, "REPEATABLE READ", kind, &mut rng)).is_some()));
}

/// Whether a reader of slot 1 must come before a writer that it does not see. Rows are given by id and slot.
fn reader_precedes(way: Way, table: &[(i32, i32)], removed: &[(i32, i32)], added: &[(i32, i32)]) -> bool {
    let rows = |rows: &[(i32, i32)]| rows.iter().map(|&(id, slot)| Booking { id, room: 0, slot }).collect::<Vec<_>>();
    let question = Question { layout: Layout { has_key: false, has_points: true }, way, room: None, slots: [1, 1] };
    let reads = vec![(question, question.answer(&rows(table)))];
    let history = [
        Transaction { added: rows(table), ..Transaction::default() },
        Transaction { xid: 1, horizon: 1, reads, ..Transaction::default() },
        Transaction { xid: 2, horizon: 1, removed: rows(removed), added: rows(added), ..Transaction::default() },
    ];
    predecessors(&history)[2].contains(&1)
}

#[test]
fn the_check_orders_a_reader_before_just_the_writers_that_change_its_answer() {
    let (both_outside, one_inside, both_inside) = ([(1, 0), (2, 0)], [(1, 0), (2, 1)], [(1, 1), (2, 1)]);
    assert!(reader_precedes(Way::Pairs, &one_inside, &[(1, 0)], &[(3, 1)]));
    assert!(reader_precedes(Way::Pairs, &both_outside, &both_outside, &[(3, 1), (4, 1)]));
    assert!(!reader_precedes(Way::Pairs, &both_outside, &[(1, 0)], &[(3, 1)]));
    // The booking in slot 1 is updated in place, for the first time and for the second.
    assert!(!reader_precedes(Way::Pairs, &one_inside, &[(2, 1)], &[(3, 1)]));
    assert!(!reader_precedes(Way::Pairs, &one_inside, &[(3, 1)], &[(4, 1)]));

    assert!(reader_precedes(Way::First(1), &both_inside, &both_inside, &[]));
    assert!(!reader_precedes(Way::First(1), &both_inside, &[(2, 1)], &[]));
}

/// Slots 0 and 1 have a booking each. One transaction finds no pair in slots 1 and 2, and books slot 2. Meanwhile
/// another finds slot 2 free, and gives a booking slot 1. Returns how the first ends, and whether the two form a cycle.
fn race_a_reader_of_pairs(db: &mut Db, old_slot: i32) -> (Option<SqlState>, bool) {
    let layout = Layout { has_key: false, has_points: true };
    let mut history = vec![create_table(db, layout)];
    history[0]
        .added
        .extend(bookings(db.rows(&format!("INSERT INTO t (room, slot) VALUES (0, 0), (0, 1) {RETURNING}"))));
    let begin = |db: &mut Db, xid, way, slots| {
        let question = Question { layout, way, room: None, slots };
        db.run(&format!("{} BEGIN ISOLATION LEVEL SERIALIZABLE", Scan::Index.settings()));
        let reads = vec![(question, sorted_values(db.rows(&question.sql())))];
        Transaction { xid, horizon: 1, reads, ..Transaction::default() }
    };
    let mut other = db.another();
    let mut reader = begin(db, 1, Way::Pairs, [1, 2]);
    let mut mover = begin(&mut other, 2, Way::Rows(Scan::Index), [2, 2]);

    reader.added = bookings(db.rows(&format!("INSERT INTO t (room, slot) VALUES (0, 2) {RETURNING}")));
    mover.removed = history[0].added.iter().filter(|row| row.slot == old_slot).copied().collect();
    let update = format!("UPDATE t SET id = DEFAULT, slot = 1 WHERE place <@ box(point({old_slot}, 0)) {RETURNING}");
    mover.added = bookings(other.rows(&update));
    other.run("COMMIT");
    let failure = db.try_rows("COMMIT").err().and_then(|error| error.code().cloned());
    history.extend([reader, mover]);
    (failure, cycle_in(&history).is_some())
}

/// An update that leaves the indexed column alone adds nothing to the index, and the reader has not fetched its row.
#[test]
fn an_update_conflicts_with_a_reader_of_pairs_only_if_it_makes_a_pair() {
    let mut db = Db::fresh();
    assert_eq!(race_a_reader_of_pairs(&mut db, 0), (Some(SqlState::T_R_SERIALIZATION_FAILURE), true));
    assert_eq!(race_a_reader_of_pairs(&mut db, 1), (None, false));
}

#[test]
#[ignore = "soak"]
fn soak_of_serializable_histories() {
    let (mut db, started) = (Db::fresh(), Instant::now());
    (2..).take_while(|_| started.elapsed() < soak_duration()).for_each(|seed| assert_serializable(&mut db, seed));
}
