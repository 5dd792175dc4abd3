//! The extension beside other extensions, in other schemas, and under a hostile search_path.

use qheap_tests::{Cluster, Db, Scan, say_skipped};

const NEIGHBOURS: [&str; 4] = ["btree_gist", "cube", "seg", "postgis"];

const TABLE: &str = "
    CREATE TABLE public.t AS
    SELECT i AS k, lseg(point(i, i), point(i + 2, i)) AS seg, box(point(i, i), point(i + 2, i + 2)) AS b
    FROM generate_series(1, 50) i;
    CREATE INDEX ix ON public.t USING qheap_gist (k, seg, b)";

/// Every way to write `&&` and `<->` between two of these types or unknown literals, with the operator that it means.
const RESOLUTIONS: &str = "
    CREATE FUNCTION pg_temp.resolutions() RETURNS SETOF text LANGUAGE plpgsql AS $$
    DECLARE call text;
    BEGIN
        FOR call IN
            WITH operands AS (
                SELECT 'NULL' AS operand
                UNION SELECT 'NULL::' || type::regtype FROM pg_operator, unnest(ARRAY[oprleft, oprright]) type
                    WHERE oprname = '&&' AND type::regtype::text NOT LIKE 'any%'
                UNION SELECT 'NULL::' || unnest('{lseg,point,path,text,int4,int4[],int4range,area}'::text[])
                UNION SELECT 'NULL::' || castsource::regtype FROM pg_cast
                    WHERE casttarget IN ('box'::regtype, 'lseg'::regtype)
            )
            SELECT concat_ws(' ', a.operand, name, b.operand)
            FROM operands a, operands b, unnest('{&&,<->}'::text[]) name
        LOOP BEGIN
            EXECUTE 'CREATE TEMP VIEW probe AS SELECT ' || call;
            RETURN QUERY SELECT call || ' means ' || substring(ev_action::text FROM ':opno (\\d+)')::oid::regoperator
                FROM pg_rewrite WHERE ev_class = 'probe'::text::regclass;
            DROP VIEW probe;
        EXCEPTION WHEN undefined_function OR ambiguous_function THEN
        END; END LOOP;
    END $$";

fn create_neighbours(db: &mut Db) {
    for name in NEIGHBOURS {
        if db.has_extension(name) {
            db.run(&format!("CREATE EXTENSION {name}"));
        } else {
            say_skipped(&format!("this server has no {name}"));
        }
    }
}

fn assert_index_works(db: &mut Db) {
    db.run(TABLE);
    assert_eq!(db.assert_matches_table_scan("ix", "SELECT k FROM t WHERE seg && vline(10) AND k > 8"), 2);
    assert_eq!(db.assert_matches_table_scan("ix", "SELECT k FROM t WHERE b && '(0,0),(3,3)'"), 3);
    assert_eq!(db.rows_by(Scan::Index, "ix", "SELECT k FROM t ORDER BY k <|> 60 LIMIT 1"), ["50"]);
}

#[test]
fn installs_before_other_extensions() {
    let mut db = Db::fresh();
    create_neighbours(&mut db);
    assert_index_works(&mut db);
}

#[test]
fn installs_after_other_extensions_and_changes_no_query() {
    for has_neighbours in [false, true] {
        let mut db = Cluster::shared().empty_database();
        if has_neighbours {
            create_neighbours(&mut db);
        }
        db.run("CREATE DOMAIN area AS box");
        db.run(RESOLUTIONS);
        let before = db.rows("SELECT pg_temp.resolutions()");
        assert!(before.iter().any(|row| row == "NULL::area && NULL means &&(box,box)"), "{before:?}");
        db.run("CREATE EXTENSION qheap_gist");
        let after = db.rows("SELECT pg_temp.resolutions()");
        assert_eq!(before.iter().filter(|row| !after.contains(row)).collect::<Vec<_>>(), [""; 0]);
        assert_index_works(&mut db);
    }
}

#[test]
fn leaves_the_built_in_operators_as_they_were_and_drops_cleanly() {
    let mut db = Cluster::shared().empty_database();
    let operators = "SELECT o FROM pg_operator o ORDER BY oid";
    let before = db.rows(operators);
    db.run("CREATE EXTENSION qheap_gist");
    assert!(db.rows(operators).starts_with(&before));
    db.run("DROP EXTENSION qheap_gist");
    assert!(db.rows(operators) == before);
}

#[test]
fn installs_into_any_schema_and_moves() {
    let mut db = Cluster::shared().empty_database();
    db.run(r#"CREATE SCHEMA "Odd ""name"; CREATE SCHEMA moved; CREATE EXTENSION qheap_gist SCHEMA "Odd ""name""#);
    db.run(TABLE);
    let through =
        |schema: &str| format!("SELECT k FROM t WHERE seg OPERATOR({schema}.&&) {schema}.vline(10) AND k > 8");
    assert_eq!(db.assert_matches_table_scan("ix", &through(r#""Odd ""name""#)), 2);
    db.run("ALTER EXTENSION qheap_gist SET SCHEMA moved");
    db.reconnect();
    assert_eq!(db.assert_matches_table_scan("ix", &through("moved")), 2);
}

/// The traps lie in the schema that the extension goes into, and ahead of pg_catalog when it is used.
#[test]
fn ignores_objects_that_shadow_the_built_in_ones() {
    let mut db = Cluster::shared().empty_database();
    db.run(
        "CREATE SCHEMA hostile;
         DO $$ DECLARE o record; BEGIN
             FOR o IN SELECT oid, oprname, oprleft::regtype AS l, oprright::regtype AS r FROM pg_operator
                 WHERE oprname IN ('<', '=', '&&', '@>') AND oprleft = oprright
                     AND oprleft::regtype::text IN ('integer', 'double precision', 'box')
             LOOP
                 EXECUTE format('CREATE FUNCTION hostile.trap%s(%s, %s) RETURNS bool LANGUAGE plpgsql
                     AS ''BEGIN RAISE ''''trapped''''; END''', o.oid, o.l, o.r);
                 EXECUTE format('CREATE OPERATOR hostile.%s (LEFTARG = %s, RIGHTARG = %s, FUNCTION = hostile.trap%s)',
                     o.oprname, o.l, o.r, o.oid);
             END LOOP;
         END $$;
         CREATE DOMAIN hostile.lseg AS text;
         CREATE DOMAIN hostile.float8 AS text;
         CREATE OPERATOR FAMILY hostile.float_ops USING btree;
         SET search_path = hostile, pg_catalog;
         CREATE EXTENSION qheap_gist SCHEMA hostile;
         RESET search_path",
    );
    let borrowed = "
        SELECT pg_describe_object(refclassid, refobjid, 0) FROM pg_depend
        WHERE deptype = 'n' AND pg_describe_object(refclassid, refobjid, 0) ~ 'hostile\\.(trap|lseg$|float8$|float_ops)'
            AND pg_describe_object(classid, objid, 0) !~ '^operator hostile\\.(<|=|&&|@>)\\((integer|double|box,box)'";
    assert_eq!(db.rows(borrowed), [""; 0]);
    assert!(db.value::<bool>(
        "SELECT bool_and(amvalidate(oid)) FROM pg_opclass WHERE opcnamespace = 'hostile'::regnamespace"
    ));

    db.run(TABLE);
    db.run("SET search_path = hostile, pg_catalog, public");
    let sql = "SELECT qheap_face_below(seg, 0, k) FROM t WHERE seg && vline(10) AND k OPERATOR(pg_catalog.=) 9";
    assert_eq!(db.rows_by(Scan::Index, "ix", sql), ["9"]);
}
