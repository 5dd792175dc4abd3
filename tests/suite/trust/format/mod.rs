//! Index files of each format version, which every later release must read.
//!
//! The tables are made anew, row for row and address for address, and the files put in place of their indexes.
//! A file is never rewritten. To add one, list it under the newest format version, and run
//! `make check FILTER=write_the_fixtures ARGS=--ignored`, which writes only the files that do not exist yet.

mod fixture;
mod format_1;
mod format_2;
mod major_upgrade;

use std::fs;
use std::path::PathBuf;

use qheap_tests::{Cluster, Db, Scan};

use super::breaks::SMALL_LIMITS;
use super::damage::{BLOCK_SIZE, PASS_EDITED_PAGES, file_of};
use super::points::NO_WORKERS;
use fixture::{FUNCTIONS, Fixture};

const NEWEST_FORMAT: i32 = 2;

fn all_fixtures() -> impl Iterator<Item = &'static Fixture> {
    format_1::FIXTURES.iter().chain(format_2::FIXTURES)
}

/// Returns the fixtures that this server can make and the files of their indexes, with the server stopped.
fn create<'a>(cluster: &Cluster, fixtures: impl Iterator<Item = &'a Fixture>) -> (Db, Vec<(&'a Fixture, PathBuf)>) {
    let mut db = cluster.database();
    db.run(NO_WORKERS);
    db.run(FUNCTIONS);
    let mut created = Vec::new();
    for fixture in fixtures {
        if fixture.is_possible(&mut db) {
            fixture.create(&mut db);
            created.push((fixture, file_of(cluster, &mut db, &fixture.index_name())));
        }
    }
    cluster.stop();
    (db, created)
}

/// Format 1 holds a hash of a `uuid` or an `inet`. The planner must not offer it order, and a join with a newer index
/// cannot compare codes.
fn assert_hashed_keys_keep_to_equality(db: &mut Db) {
    for condition in ["u < md5('7')::uuid", "a << '10.0.0.0/28'"] {
        let plan = db.with_scan(Scan::Index, |db| db.plan(&format!("SELECT i FROM hashed_keys WHERE {condition}")));
        assert!(!plan.contains("Index Cond"), "{plan}");
    }
    db.run(
        "CREATE TABLE newer AS TABLE hashed_keys LIMIT 99; CREATE INDEX newer_ix ON newer USING qheap_gist (u, a, n)",
    );
    let joined: i64 =
        db.value("SELECT count(*) FROM qheap_join(NULL::newer, 'newer_ix', NULL::hashed_keys, 'hashed_keys_ix')");
    assert_eq!(joined, db.value::<i64>("SELECT count(*) FROM newer JOIN hashed_keys USING (u, a, n)"));
}

#[test]
fn files_of_every_format_are_read_and_extended() {
    let cluster = Cluster::private(&PASS_EDITED_PAGES);
    let (mut db, created) = create(&cluster, all_fixtures());
    created.iter().for_each(|(fixture, file)| fixture.replace(file));
    cluster.start();
    db.reconnect();
    let window = "box '(64000,63000),(70000,70000)'";
    let pairs = format!("SELECT count(*) FROM qheap_pairs(NULL::boxes, 'boxes_ix', {window})");
    let boxes: i64 = db.value(&format!("SELECT count(*) FROM boxes WHERE b && {window}"));
    assert_eq!((boxes > 1, db.value::<i64>(&pairs)), (true, boxes * (boxes - 1) / 2));
    let joined: i64 = db.value(
        "SELECT count(*) FROM marks_with_tails a JOIN marks_with_tails b USING (u)
         WHERE a.i < b.i AND NOT isempty(a.r * b.r)",
    );
    let pairs = "SELECT count(*) FROM qheap_pairs(NULL::marks_with_tails, 'marks_with_tails_ix')";
    assert_eq!((joined > 50, db.value::<i64>(pairs)), (true, joined));
    assert_hashed_keys_keep_to_equality(&mut db);
    created.iter().for_each(|(fixture, _)| fixture.assert_is_read_and_extended(&mut db));
}

/// Their columns must keep the old encodings, in the session that outgrows the metapage and in any other.
#[test]
fn files_of_format_1_become_format_2_when_they_need_an_annex() {
    let cluster = Cluster::private(&PASS_EDITED_PAGES);
    let (mut db, created) = create(&cluster, format_1::FIXTURES.iter());
    created.iter().for_each(|(fixture, file)| fixture.replace(file));
    cluster.start();
    db.reconnect();
    db.run(&format!("{NO_WORKERS}; SET {SMALL_LIMITS}"));
    for (fixture, _) in created {
        db.run(&format!("INSERT INTO {} {}", fixture.name, fixture.rows_between(1, 5000)));
        assert_eq!(fixture.format_of_index(&mut db), 2, "{}", fixture.name);
        fixture.assert_answers(&mut db);
        fixture.assert_answers(&mut db.another());
    }
    assert_hashed_keys_keep_to_equality(&mut db.another());

    // A statement of release 0.1.0 may still be appending, so each row must get its own record, beside the table's.
    let insert = format!("INSERT INTO points {}", format_1::FIXTURES[0].rows_between(1, 100));
    let plan = db.rows(&format!("EXPLAIN (ANALYZE, WAL) {insert}")).concat();
    let records = plan.split("records=").nth(1).and_then(|rest| rest.split(' ').next()?.parse::<u32>().ok());
    assert!(records >= Some(200), "{plan}");
}

#[test]
#[ignore = "adds the missing files to tests/fixtures"]
fn write_the_fixtures() {
    /// A log position and a checksum, which belong to one cluster.
    const CLUSTER_BYTES: usize = 10;
    let missing = all_fixtures().filter(|fixture| fixture.format == NEWEST_FORMAT && !fixture.path().exists());
    let cluster = Cluster::private(&PASS_EDITED_PAGES);
    let (mut db, created) = create(&cluster, missing);
    let contents: Vec<_> =
        created.iter().map(|(fixture, file)| (fixture, fs::read(file).expect("read the index"))).collect();
    cluster.start();
    db.reconnect();
    for (fixture, mut bytes) in contents {
        assert_eq!(fixture.format_of_index(&mut db), NEWEST_FORMAT);
        fixture.assert_has_every_part(&mut db);
        fixture.assert_answers(&mut db);
        bytes.chunks_mut(BLOCK_SIZE).for_each(|page| page[..CLUSTER_BYTES].fill(0));
        fs::create_dir_all(fixture.path().parent().expect("a folder")).expect("create the folder");
        fs::write(fixture.path(), bytes).expect("write the fixture");
    }
}
