//! `pg_upgrade` keeps an index's file, and makes the extension anew from a dump of its objects, not from its scripts.

use qheap_tests::{Cluster, Db, Installation, SqlState, assert_same_rows};

use super::{NEWEST_FORMAT, all_fixtures, create};
use crate::trust::damage::PASS_EDITED_PAGES;
use crate::trust::points::NO_WORKERS;

/// The extension's objects, with all that the planner asks of its classes, functions and operators.
fn objects(db: &mut Db) -> Vec<String> {
    db.sorted_rows(
        "WITH member AS (
             SELECT classid, objid FROM pg_depend JOIN pg_extension e ON e.oid = refobjid
             WHERE deptype = 'e' AND extname LIKE 'qheap_gist%'),
         family AS (SELECT f.oid FROM pg_opfamily f JOIN pg_am a ON a.oid = opfmethod WHERE amname = 'qheap_gist')
         SELECT (pg_identify_object(classid, objid, 0)).identity FROM member
         UNION ALL
         SELECT concat_ws(' ', oid::regprocedure, prosupport, proleakproof, proparallel, procost, proconfig, proacl)
         FROM pg_proc JOIN member ON objid = oid AND classid = tableoid
         UNION ALL
         SELECT concat_ws(' ', oid::regoperator, oprcom::regoperator, oprrest, oprjoin)
         FROM pg_operator JOIN member ON objid = oid AND classid = tableoid
         UNION ALL
         SELECT concat_ws(' ', (pg_identify_object(tableoid, oid, 0)).identity, amopopr::regoperator, amoppurpose)
         FROM pg_amop WHERE amopfamily IN (TABLE family)
         UNION ALL
         SELECT concat_ws(' ', (pg_identify_object(tableoid, oid, 0)).identity, amproc::regprocedure)
         FROM pg_amproc WHERE amprocfamily IN (TABLE family)",
    )
}

#[test]
fn pg_upgrade_keeps_every_index_and_constraint() {
    let old = Cluster::private_on(Installation::to_upgrade_from(), &PASS_EDITED_PAGES);
    let mut on_new_server = Cluster::shared().empty_database();
    let (mut db, created) = create(&old, all_fixtures().filter(|fixture| fixture.is_possible(&mut on_new_server)));
    // The others stay as the old server has just written them.
    let of_older_formats = created.iter().filter(|(fixture, _)| fixture.format < NEWEST_FORMAT);
    of_older_formats.for_each(|(fixture, file)| fixture.replace(file));
    old.start();
    db.reconnect();
    db.run(
        "CREATE TABLE stays (room text, during int4range, EXCLUDE USING qheap_gist (room WITH =, during WITH &&));
         INSERT INTO stays SELECT repeat('room', 20) || i % 7, int4range(i, i + 1) FROM generate_series(1, 2000) i",
    );
    let objects_before = objects(&mut db);
    assert!(objects_before.len() > 500, "{objects_before:?}");

    println!("from version {} to {}", db.major_version(), on_new_server.major_version());
    let new = old.upgraded(&PASS_EDITED_PAGES);
    let mut db = new.connect(db.name());
    assert_same_rows(objects(&mut db), objects_before, "the extension's objects");
    db.run(NO_WORKERS);
    db.run("ANALYZE");
    created.iter().for_each(|(fixture, _)| fixture.assert_is_read_and_extended(&mut db));
    db.expect_error("INSERT INTO stays VALUES (repeat('room', 20) || 3, '[9,12)')", SqlState::EXCLUSION_VIOLATION);
}
