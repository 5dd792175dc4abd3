//! `qheap_verify`, `qheap_stats`, `qheap_compact` and a build's progress.

use qheap_tests::{Cluster, Db, SqlState};

use super::breaks::{Gate, Pending};
use super::points::{self, NO_WORKERS, assert_sound, insert, stat};

#[test]
fn verify_finds_a_row_that_the_index_lacks() {
    let mut db = Db::fresh();
    points::create(&mut db, 3000);
    let set_ready = |is_ready| format!("UPDATE pg_index SET indisready = {is_ready} WHERE indexrelid = 'ix'::regclass");
    db.run(&set_ready(false));
    let place = db.rows(&format!("{} RETURNING (ctid::text::point)[0], (ctid::text::point)[1]", insert(1))).concat();
    db.run(&set_ready(true));
    db.run("SELECT qheap_verify('ix')");
    let complaint = db.expect_error("SELECT qheap_verify('ix', true)", SqlState::INDEX_CORRUPTED);
    let expected = format!("block {} of table \"t\" is missing", place.replace('|', ", offset "));
    assert!(complaint.contains(&expected), "{complaint}");
}

#[test]
fn verify_finds_keys_that_no_longer_match_their_rows() {
    let mut db = Db::fresh();
    points::create_table(&mut db, "", 3000);
    let define = |body| {
        format!(
            "CREATE OR REPLACE FUNCTION moved(p point) RETURNS point IMMUTABLE
             LANGUAGE plpgsql AS 'BEGIN RETURN {body}; END'"
        )
    };
    db.run(&define("p"));
    db.run("CREATE INDEX ix ON t USING qheap_gist (moved(p)) WHERE id > 100; SELECT qheap_verify('ix', true)");
    db.run(&define("p + point(1, 0)"));
    let complaint = db.expect_error("SELECT qheap_verify('ix', true)", SqlState::INDEX_CORRUPTED);
    assert!(complaint.contains("under another key"), "{complaint}");
}

#[test]
fn stats_account_for_every_row_and_page() {
    let cluster = Cluster::private(&[]);
    let mut db = cluster.database();
    let rows =
        |db: &mut Db| db.rows("SELECT runs, live_rows, dead_rows, buffered_rows FROM qheap_stats('ix')").concat();
    points::create(&mut db, 30_000);
    assert_eq!(rows(&mut db), "1|30000|0|0");
    db.run(&insert(100));
    assert_eq!(rows(&mut db), "1|30100|0|100");
    db.run("DELETE FROM t WHERE id % 10 = 0");
    db.run("VACUUM t");
    assert_eq!(rows(&mut db), "1|27090|3010|90");
    assert_eq!(db.value::<f32>("SELECT reltuples FROM pg_class WHERE relname = 'ix'"), 27_090.0);
    db.run("SELECT qheap_compact('ix')");
    assert_eq!(rows(&mut db), "1|27090|0|0");

    let kinds = "buffer_pages + tile_pages + node_pages + list_pages + catalog_pages + guide_pages + contact_pages";
    let blocks: i64 = db.value("SELECT pg_relation_size('ix') / 8192");
    assert_eq!([stat(&mut db, &format!("1 + {kinds} + free_pages")), stat(&mut db, "total_pages")], [blocks; 2]);
    assert_eq!(stat(&mut db, "tile_pages"), db.value::<i64>("SELECT count(*) FROM qheap_tiles('ix')"));
    assert!(stat(&mut db, "least(node_pages, list_pages, catalog_pages, free_pages)") > 0);
}

#[test]
fn compaction_holds_up_no_reader_or_writer() {
    let mut db = Db::fresh();
    db.run(&format!("{NO_WORKERS}; SET lock_timeout = '60s'"));
    for step in ["buffer_sealed", "runs_claimed", "page_written", "run_written"] {
        points::create(&mut db, 5000);
        db.run(&insert(1000));
        let mut gate = Gate::close(&db);
        let compaction = gate.hold(db.another(), &format!("{step}:wait"), "SELECT qheap_compact('ix')");
        db.run(&format!("{}; UPDATE t SET p = place(-id) WHERE id <= 500", insert(12_000)));
        assert_eq!(assert_sound(&mut db), 18_000);
        gate.open();
        compaction.rows();
        assert_eq!(assert_sound(&mut db), 18_000);
    }
}

#[test]
fn compaction_waits_for_no_open_transaction() {
    let mut db = Db::fresh();
    points::create(&mut db, 5000);
    db.run(&format!("BEGIN; {}; {}", insert(1000), points::SOME_POINTS));
    Pending::start(db.another(), "SELECT qheap_compact('ix')").rows();
    db.run("COMMIT");
    assert_eq!([stat(&mut db, "runs"), stat(&mut db, "buffered_rows")], [1, 0]);
    assert_eq!(assert_sound(&mut db), 6000);
}

#[test]
fn each_tool_needs_its_privilege() {
    let mut db = Db::fresh();
    points::create(&mut db, 100);
    db.run(
        "CREATE ROLE trust_stranger; CREATE ROLE trust_reader; CREATE ROLE trust_owner;
         CREATE ROLE trust_monitor IN ROLE pg_monitor;
         ALTER TABLE t OWNER TO trust_owner; GRANT ALL ON t TO trust_reader",
    );
    let tools = [
        ("qheap_stats", &["reader", "monitor", "owner"][..]),
        ("qheap_verify", &["owner"]),
        ("qheap_compact", &["owner"]),
        ("qheap_tiles", &["owner"]),
    ];
    for role in ["stranger", "reader", "monitor", "owner"] {
        db.run(&format!("SET ROLE trust_{role}"));
        for (tool, allowed) in tools {
            let refusal = db.try_rows(&format!("SELECT {tool}('ix')")).err().map(|error| error.code().cloned());
            let expected = (!allowed.contains(&role)).then_some(Some(SqlState::INSUFFICIENT_PRIVILEGE));
            assert_eq!(refusal, expected, "{tool} for {role}");
        }
    }
}

#[test]
fn tools_refuse_other_relations() {
    let mut db = Db::fresh();
    db.run(
        "CREATE TABLE t (p point); CREATE INDEX other ON t USING gist (p);
         CREATE TABLE parted (id int4) PARTITION BY RANGE (id); CREATE INDEX whole ON parted USING qheap_gist (id)",
    );
    for tool in ["qheap_stats", "qheap_verify", "qheap_compact"] {
        for relation in ["t", "other", "whole"] {
            db.expect_error(&format!("SELECT {tool}('{relation}')"), SqlState::WRONG_OBJECT_TYPE);
        }
        db.expect_error(&format!("SELECT {tool}(0)"), SqlState::UNDEFINED_OBJECT);
    }
}

#[test]
fn a_build_shows_its_phases_and_rows() {
    let mut db = Db::fresh();
    points::create_table(&mut db, "", 40_000);
    let mut progress_at = |point: &str| {
        let (mut gate, mut session) = (Gate::close(&db), db.another());
        session.run("SET maintenance_work_mem = '1MB'; BEGIN");
        let build = gate.hold(session, point, &format!("{} WITH (pairs = on); ROLLBACK", points::CREATE_INDEX));
        let query = format!("SELECT * FROM pg_stat_progress_create_index WHERE pid = {}", build.pid);
        let row = db.query_one(&query, &[]).expect("the build is listed");
        gate.open();
        build.rows();
        assert_eq!(row.get::<_, i64>("tuples_total"), 40_000);
        (row.get::<_, String>("phase"), row.get::<_, i64>("tuples_done"))
    };
    assert_eq!(progress_at("runs_claimed:wait"), ("building index: scanning table".into(), 0));
    let (phase, rows) = progress_at("page_written:wait:20");
    assert!(phase == "building index: packing tiles" && (1..40_000).contains(&rows), "{phase}, {rows} rows");
    assert_eq!(progress_at("run_written:wait"), ("building index: finding contacts".into(), 40_000));
}
