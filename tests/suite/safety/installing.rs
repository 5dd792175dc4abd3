//! Creating and updating the extension.

use qheap_tests::{Cluster, Db, SqlState};

fn as_database_owner() -> Db {
    let mut db = Cluster::shared().empty_database();
    db.run(&format!("CREATE ROLE {0}_owner; ALTER DATABASE {0} OWNER TO {0}_owner; SET ROLE {0}_owner", db.name()));
    db
}

#[test]
fn the_owner_of_a_database_can_create_and_update_the_extension() {
    let mut db = as_database_owner();
    db.run("CREATE EXTENSION qheap_gist; DROP EXTENSION qheap_gist");
    db.run("CREATE EXTENSION qheap_gist VERSION '0.1.0'; ALTER EXTENSION qheap_gist UPDATE");
    db.run("CREATE TABLE t AS SELECT point(1, 2) p; CREATE INDEX ix ON t USING qheap_gist (p)");
    assert_eq!(db.assert_matches_table_scan("ix", "SELECT p FROM t WHERE p <@ box '(0,0),(5,5)'"), 1);
}

#[test]
fn the_scripts_use_nothing_that_the_owner_made_beforehand() {
    let mut db = as_database_owner();
    db.run(
        "CREATE FUNCTION planted(box, box) RETURNS bool RETURN true;
         CREATE OPERATOR public.&& (LEFTARG = box, RIGHTARG = box, FUNCTION = planted);
         CREATE DOMAIN public.point AS text; CREATE DOMAIN pg_temp.float8 AS text;
         CREATE EXTENSION qheap_gist",
    );
    let borrowed = "SELECT pg_describe_object(refclassid, refobjid, 0) FROM pg_depend used
        WHERE refobjid IN (SELECT objid FROM pg_shdepend WHERE refobjid = current_user::text::regrole)
            AND refclassid <> 'pg_extension'::regclass AND objid > (SELECT oid FROM pg_extension WHERE extname = 'qheap_gist')";
    assert_eq!(db.rows(borrowed), [""; 0]);
    db.run("DROP EXTENSION qheap_gist; CREATE FUNCTION qheap_index(regclass, name) RETURNS regclass RETURN $1");
    db.expect_error("CREATE EXTENSION qheap_gist", SqlState::DUPLICATE_FUNCTION);
}

/// Every object of the extension, and every member of its operator families, in words.
const CATALOG: &str = "
    SELECT concat_ws(' ', pg_describe_object(classid, objid, 0), obj_description(objid, classid::regclass::name),
                     (SELECT pg_get_functiondef(oid) FROM pg_proc WHERE oid = objid))
    FROM pg_depend WHERE deptype = 'e' AND refobjid = (SELECT oid FROM pg_extension WHERE extname = 'qheap_gist')
    UNION ALL SELECT pg_describe_object(tableoid, oid, 0) FROM pg_amop WHERE oid >= 16384
    UNION ALL SELECT pg_describe_object(tableoid, oid, 0) FROM pg_amproc WHERE oid >= 16384";

#[test]
fn this_library_serves_the_first_catalog_and_an_update_equals_a_new_installation() {
    let mut db = Cluster::shared().empty_database();
    db.run(
        "CREATE EXTENSION qheap_gist VERSION '0.1.0'; CREATE TYPE mood AS ENUM ('sad', 'glad');
         CREATE TABLE t AS SELECT i, 'key ' || i % 9 k, md5((i % 9)::text)::uuid u, inet '10.0.0.0' + i % 9 ip, i / 7.0 n,
             int4range(i, i + 3) r, point(i, i) p, 'sad'::mood m FROM generate_series(1, 600) i;
         CREATE INDEX ix ON t USING qheap_gist (k, u, ip, n, r, p, m)",
    );
    let assert_answers = |db: &mut Db| {
        db.run("INSERT INTO t SELECT * FROM t LIMIT 300; SELECT qheap_verify('ix', true)");
        for condition in
            ["k = 'key 3'", "u = md5('4')::uuid", "ip = '10.0.0.5'", "n < 9", "r @> 7", "p << point(9, 0)", "m = 'sad'"]
        {
            assert!(db.assert_matches_table_scan("ix", &format!("SELECT i FROM t WHERE {condition}")) > 0);
        }
        let count =
            "SELECT qheap_count('ix', 'key 3', NULL, NULL, NULL, NULL, NULL, NULL) = count(*) FROM t WHERE k = 'key 3'";
        assert!(db.value::<bool>(count));
    };
    assert_answers(&mut db);
    db.run("ALTER EXTENSION qheap_gist UPDATE");
    assert_answers(&mut db);
    db.reconnect();
    assert_answers(&mut db);
    db.run("REINDEX INDEX ix");
    assert_answers(&mut db);
    assert_eq!(db.sorted_rows(CATALOG), Db::fresh().sorted_rows(CATALOG));
}
