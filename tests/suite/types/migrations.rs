//! `qheap_migrations`, tested by running its statements.

use qheap_tests::{Cluster, Db};

/// All that must survive a move. A class is named only where it is not its method's default.
const DEFINITIONS: &str = "
    SELECT regexp_replace(concat_ws(' / ', pg_get_indexdef(indexrelid), k.conname, pg_get_constraintdef(k.oid), spcname,
            obj_description(c.oid, 'pg_class'), obj_description(k.oid, 'pg_constraint'), inhparent::regclass, indisvalid, indisclustered,
            (SELECT max(attstattarget) FROM pg_attribute WHERE attrelid = c.oid AND attstattarget > 0)),
        'USING (qheap_|sp)?gist| inet_ops| kd_point_ops', '', 'g')
    FROM pg_index JOIN pg_class c ON c.oid = indexrelid
    LEFT JOIN pg_constraint k ON conindid = c.oid LEFT JOIN pg_inherits ON inhrelid = c.oid
    LEFT JOIN pg_tablespace s ON s.oid = reltablespace
    WHERE indexrelid >= 16384 AND relnamespace <> 'pg_toast'::regnamespace";

const TABLES: &str = r#"
    CREATE SCHEMA "Odd ""Schema";
    CREATE TABLE "Odd ""Schema"."a table; --" ("Room %s" int4, during tstzrange, net cidr, p point, label text COLLATE "C", "select" float8);
    INSERT INTO "Odd ""Schema"."a table; --"
        SELECT n, tstzrange('2026-01-01', '2026-02-01'), '10.0.0.0/8', point(n, n), n, n FROM generate_series(1, 99) n;
    SET search_path = "Odd ""Schema", public;
    CREATE FUNCTION "twice's"(int4) RETURNS int4 LANGUAGE plpgsql IMMUTABLE AS 'BEGIN RETURN 2 * $1; END';
    CREATE INDEX "it's an index" ON "a table; --" USING gist ("Room %s", during) INCLUDE ("select") TABLESPACE elsewhere;
    COMMENT ON INDEX "it's an index" IS E'a \\ ''comment''';
    ALTER TABLE "a table; --" CLUSTER ON "it's an index";
    CREATE INDEX partial ON "a table; --" USING gist ("twice's"("Room %s"), ("Room %s" + 1), label COLLATE "POSIX")
        WHERE during && '[2026-01-02,2026-03-04)' AND "select" > 0.1::float8;
    ALTER INDEX partial ALTER COLUMN 1 SET STATISTICS 500;
    CREATE INDEX subnets ON "a table; --" USING gist (net inet_ops);
    CREATE INDEX quad ON "a table; --" USING spgist (p);
    CREATE INDEX kd ON "a table; --" USING spgist (p kd_point_ops);
    ALTER TABLE "a table; --" ADD CONSTRAINT "no ""overlap" EXCLUDE USING gist ("Room %s" WITH =, during WITH &&)
        INCLUDE (label) USING INDEX TABLESPACE elsewhere WHERE ("select" > 3) DEFERRABLE INITIALLY DEFERRED;
    COMMENT ON CONSTRAINT "no ""overlap" ON "a table; --" IS 'one at a time';
    CREATE TABLE parent (k int4, r int4range) PARTITION BY LIST (k);
    CREATE TABLE middle PARTITION OF parent FOR VALUES IN (1, 2) PARTITION BY LIST (k);
    CREATE TABLE "leaf's %" PARTITION OF middle FOR VALUES IN (1);
    CREATE TABLE other (r int4range, k int4); ALTER TABLE parent ATTACH PARTITION other DEFAULT;
    CREATE FOREIGN DATA WRAPPER nowhere; CREATE SERVER far FOREIGN DATA WRAPPER nowhere;
    CREATE TABLE spread (LIKE parent) PARTITION BY LIST (k); CREATE INDEX partly_foreign ON spread USING gist (r);
    CREATE FOREIGN TABLE abroad PARTITION OF spread DEFAULT SERVER far;
    CREATE INDEX own_name ON "leaf's %" USING gist (r) TABLESPACE elsewhere;
    COMMENT ON INDEX own_name IS 'a partition';
    CREATE INDEX whole ON parent USING gist (r);
    CREATE MATERIALIZED VIEW frozen AS SELECT p FROM "a table; --";
    CREATE INDEX of_view ON frozen USING gist (p)"#;

const PARTITIONED_CONSTRAINT: &str = r#"
    ALTER TABLE parent ADD CONSTRAINT apart EXCLUDE USING gist (k WITH =, r WITH &&);
    ALTER INDEX other_k_r_excl RENAME TO "renamed %I"; ALTER INDEX "renamed %I" SET TABLESPACE elsewhere;
    ALTER INDEX middle_k_r_excl RENAME TO other_k_r_excl"#;

#[test]
fn the_statements_move_everything_and_change_nothing_else() {
    let cluster = Cluster::private(&["allow_in_place_tablespaces = on"]);
    let mut db = cluster.database();
    db.run("CREATE TABLESPACE elsewhere LOCATION ''");
    db.run(&format!("CREATE EXTENSION btree_gist; {TABLES}"));
    let is_recent = db.major_version() >= 17;
    if is_recent {
        db.run(PARTITIONED_CONSTRAINT);
    }
    db.run("SET DateStyle = 'SQL, DMY'; SET extra_float_digits = -9");
    let listed =
        db.rows("SELECT count(*), bool_and(can_move), count(moves_with), max(bytes) > 0 FROM qheap_migrations()");
    assert_eq!(listed, [if is_recent { "16|t|6|t" } else { "12|t|3|t" }]);
    let statements: Vec<String> = db.column("SELECT unnest(statements) FROM qheap_migrations()");

    db.reconnect();
    let before = db.sorted_rows(DEFINITIONS);
    statements.iter().for_each(|statement| db.run(statement));
    assert_eq!(db.sorted_rows(DEFINITIONS), before);
    assert_eq!(db.value::<i64>("SELECT count(*) FROM qheap_migrations()"), 0);
    db.run("DROP EXTENSION btree_gist");
}

#[test]
fn what_cannot_move_says_why() {
    let mut db = Db::fresh();
    db.run(
        "CREATE EXTENSION btree_gist; CREATE EXTENSION pg_trgm; CREATE EXTENSION cube;
         CREATE TABLE t (k int4, p point, label text, words tsvector, c cube);
         CREATE INDEX trigrams ON t USING gist (k, label gist_trgm_ops);
         CREATE INDEX prefixes ON t USING spgist (label);
         CREATE INDEX search ON t USING gist (words);
         CREATE INDEX cubes ON t USING gist (c);
         CREATE INDEX wide ON t USING gist (p, p, p, p, p, p, p, p, k)",
    );
    let reason = |db: &mut Db, index: &str| {
        db.rows(&format!("SELECT can_move, statements IS NULL, why_not FROM qheap_migrations() WHERE index_name = '{index}'::regclass")).concat()
    };
    for (index, words) in [
        ("trigrams", "%"),
        ("prefixes", "^@"),
        ("search", "tsvector_ops"),
        ("cubes", "qheap_gist_cube"),
        ("wide", "17 axes"),
    ] {
        let found = reason(&mut db, index);
        assert!(found.starts_with("f|t|") && found.contains(words), "{index}: {found}");
    }
    db.run("CREATE EXTENSION qheap_gist_cube");
    assert_eq!(reason(&mut db, "cubes"), "t|f|NULL");
    if db.value("SELECT EXISTS (SELECT FROM pg_collation WHERE collname = 'und-x-icu')") {
        db.run(
            "CREATE TYPE span AS RANGE (subtype = text, collation = \"und-x-icu\");
             CREATE INDEX spans ON t USING gist (span(label, label));
             CREATE INDEX keyed ON t USING gist (label COLLATE \"und-x-icu\", p)",
        );
        assert!(reason(&mut db, "spans").starts_with("f|t|On column 1"));
        let caveat = "SELECT can_move, caveat FROM qheap_migrations() WHERE index_name = 'keyed'::regclass";
        assert_eq!(db.rows(caveat), ["t|On column 1 it would not speed up <, <=, >, >=."]);
    }
    if db.major_version() >= 18 {
        db.run("CREATE TABLE temporal (k int4, r int4range, PRIMARY KEY (k, r WITHOUT OVERLAPS))");
        assert!(reason(&mut db, "temporal_pkey").contains("WITHOUT OVERLAPS"));
    }
}

#[test]
fn a_role_without_rights_may_list() {
    let mut db = Db::fresh();
    db.run(
        "CREATE SCHEMA closed; CREATE TABLE closed.t (p point); CREATE INDEX ON closed.t USING gist (p);
         CREATE ROLE lists_migrations; SET ROLE lists_migrations",
    );
    assert_eq!(db.rows("SELECT index_name, method, can_move FROM qheap_migrations()"), ["closed.t_p_idx|gist|t"]);
}

#[test]
fn listing_runs_no_function_of_an_index() {
    let mut db = Db::fresh();
    db.run(
        "CREATE FUNCTION one() RETURNS float8 LANGUAGE sql IMMUTABLE AS 'SELECT 1::float8';
         CREATE FUNCTION inlined(float8) RETURNS float8 LANGUAGE sql IMMUTABLE AS 'SELECT $1';
         CREATE TABLE t (x float8); CREATE INDEX ON t USING gist (point(inlined(x), one()));
         CREATE OR REPLACE FUNCTION inlined(float8) RETURNS float8 LANGUAGE sql IMMUTABLE AS 'SELECT $1 + one()';
         CREATE OR REPLACE FUNCTION one() RETURNS float8 LANGUAGE plpgsql IMMUTABLE AS 'BEGIN RAISE ''it ran''; END'",
    );
    db.reconnect();
    assert_eq!(db.rows("SELECT can_move FROM qheap_migrations()"), ["t"]);
}
