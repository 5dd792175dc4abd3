//! Memory, temporary files and cancellation.

use qheap_tests::{Db, SqlState};

use super::{FORCED, NODE, analyzed, figure, spans};

const PAIRS: &str = "SELECT count(*) FROM a JOIN b ON a.r && b.r";

fn tables(rows: u32) -> Db {
    let mut db = Db::fresh();
    db.run(&format!("SELECT setseed(0.3); {FORCED}"));
    ["a", "b"].into_iter().for_each(|name| spans(&mut db, name, rows));
    db.run("CREATE INDEX ON b USING qheap_gist (r)");
    db
}

#[test]
fn it_keeps_within_work_mem_and_obeys_temp_file_limit() {
    let mut db = tables(20_000);
    db.run("UPDATE a SET r = '(,)' WHERE id <= 2; UPDATE b SET r = '(,)' WHERE id <= 2; SET work_mem = '16MB'");
    let (count, in_memory) = (db.value::<i64>(PAIRS), analyzed(&mut db, PAIRS));
    assert!(!in_memory.contains("Disk Usage"), "{in_memory}");
    let needed = figure(&in_memory, "Memory Usage:");

    db.run("SET work_mem = '64kB'");
    let plan = analyzed(&mut db, PAIRS);
    assert!(figure(&plan, "Memory Usage:") <= 64 && figure(&plan, "Batches:") >= needed / 64, "{plan}");
    assert!(figure(&plan, "Disk Usage:") < 3 * needed, "the file's blocks are used again:\n{plan}");
    assert_eq!(db.value::<i64>(PAIRS), count);

    db.run("SET temp_file_limit = '200kB'");
    db.expect_error(PAIRS, SqlState::CONFIGURATION_LIMIT_EXCEEDED);
    db.run("RESET temp_file_limit");
    assert_eq!(db.value::<i64>(PAIRS), count);
}

#[test]
fn a_join_that_returns_nothing_for_minutes_can_be_cancelled() {
    let mut db = tables(100_000);
    let endless = "SELECT FROM a JOIN b ON int8range(-a.lo, a.hi) && int8range(-b.lo, b.hi) AND a.id + b.id < 0";
    assert!(db.plan(endless).contains(NODE));
    for work_mem in ["64kB", "64MB"] {
        db.run(&format!("SET work_mem = '{work_mem}'; SET statement_timeout = '500ms'"));
        db.expect_error(endless, SqlState::QUERY_CANCELED);
    }
}
