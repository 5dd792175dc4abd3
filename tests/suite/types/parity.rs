//! With the planner left to itself, each operator of each GiST class touches at most twice GiST's buffers plus ten.
//! The classes and operators come from the catalog, so one that is missing here fails.

use qheap_tests::{Db, Scan};

const ROWS: u32 = 30_000;
/// Text search is not about boxes.
const LEFT_TO_GIST: [&str; 2] = ["tsvector_ops", "tsquery_ops"];

/// The value of a type for a number `n` below [`ROWS`]. Values grow with `n`, and wide ones share a long prefix.
fn value(type_name: &str) -> &'static str {
    match type_name {
        "smallint" | "integer" | "bigint" | "real" | "double precision" | "oid" | "money" => "n",
        "numeric" => "1e20 + n / 1000.0",
        "boolean" => "n > 20",
        "step" => "(enum_range(NULL::step))[1 + n / 100]",
        "date" => "date '2000-01-01' + n",
        "time without time zone" | "time with time zone" => "time '00:00' + n * interval '1 s'",
        "timestamp without time zone" | "timestamp with time zone" => "timestamp '2026-01-01' + n * interval '1 min'",
        "interval" => "n * interval '1 h'",
        "text" | "character" => "'serial-number-' || lpad(n::text, 9, '0')",
        "bytea" => "'serial-number-'::bytea || int4send(n)",
        "bit" | "bit varying" => "n::bit(90)",
        "uuid" => "'0190000000007000' || lpad(to_hex(n), 16, '0')",
        "inet" | "cidr" => "set_masklen((inet '2001:db8::' + n * 256)::cidr, 120 - n % 2)",
        "macaddr" => "'08002b' || lpad(to_hex(n), 6, '0')",
        "macaddr8" => "'08002b0102' || lpad(to_hex(n), 6, '0')",
        "point" => "point(n % 173, n / 173)",
        "box" => "box(point(n % 173, n / 173), point(n % 173 + 2, n / 173 + 2))",
        "polygon" => {
            "polygon(box(point(n % 173 + n / 65536.0, n / 173 + n / 65536.0), point(n % 173 + 2, n / 173 + 2)))"
        }
        "circle" => "circle(point(n % 173, n / 173), 1.5 - n / 65536.0)",
        "int4range" => "int4range(n, n + 3)",
        "int4multirange" => "int4multirange(int4range(n, n + 2), int4range(n + 4, n + 6))",
        _ => panic!("no values of type {type_name}"),
    }
}

fn concrete(type_name: &str) -> &str {
    match type_name {
        "anyrange" => "int4range",
        "anymultirange" => "int4multirange",
        "anyelement" => "integer",
        "anyenum" => "step",
        _ => type_name,
    }
}

fn declared(type_name: &str) -> &str {
    match type_name {
        "character" => "bpchar",
        "bit" => "bit(90)",
        _ => type_name,
    }
}

fn check_class(db: &mut Db, class: &str, column: &str) -> Vec<String> {
    let collation = if ["text", "character"].contains(&column) { " COLLATE \"C\"" } else { "" };
    for method in ["gist", "qheap_gist"] {
        db.run(&format!(
            "DROP TABLE IF EXISTS by_{method};
             CREATE TABLE by_{method} WITH (autovacuum_enabled = off) AS
                 SELECT n AS id, ({})::{}{collation} AS v FROM generate_series(0, {ROWS} - 1) n ORDER BY hashint4(n / 50), n;
             CREATE INDEX ON by_{method} USING {method} (v {class})",
            value(column),
            declared(column)
        ));
        db.run(&format!("VACUUM ANALYZE by_{method}"));
    }
    let operators = db.rows(&format!(
        "SELECT amoprighttype::regtype, amoppurpose, oprname FROM pg_opclass JOIN pg_am a ON a.oid = opcmethod
         JOIN pg_amop ON amopfamily = opcfamily JOIN pg_operator o ON o.oid = amopopr
         WHERE amname = 'gist' AND opcname = '{class}'"
    ));
    let mut faults = Vec::new();
    for operator in &operators {
        let [argument, purpose, name] = operator.splitn(3, '|').collect::<Vec<_>>()[..] else { panic!("{operator}") };
        let argument = concrete(argument);
        for n in [4, ROWS / 2, ROWS - 4] {
            let literal: String = db.value(&format!(
                "SELECT quote_literal(({})::{}) FROM (VALUES ({n})) v (n)",
                value(argument),
                declared(argument)
            ));
            let clause = format!("v {name} {literal}::{}", declared(argument));
            let query = |method: &str| match purpose {
                "o" => format!("SELECT id FROM by_{method} ORDER BY {clause} LIMIT 10"),
                _ => format!("SELECT sum(id) FROM by_{method} WHERE {clause}"),
            };
            let [theirs, ours] = ["gist", "qheap_gist"].map(|method| db.buffers(&query(method)));
            if ours > 2 * theirs + 10 {
                faults.push(format!(
                    "{class}: {clause}: {ours} buffers against {theirs}\n{}",
                    db.plan(&query("qheap_gist"))
                ));
            }
        }
    }
    faults
}

fn check_classes(are_built_in: bool) {
    let mut db = Db::fresh();
    let labels: Vec<String> = (0..=ROWS / 100).map(|step| format!("'s{step}'")).collect();
    db.run(&format!("CREATE EXTENSION btree_gist; CREATE TYPE step AS ENUM ({}); SET jit = off", labels.join(", ")));
    let classes = db.rows(&format!(
        "SELECT opcname, opcintype::regtype FROM pg_opclass JOIN pg_am a ON a.oid = opcmethod
         WHERE amname = 'gist' AND (opcnamespace = 'pg_catalog'::regnamespace) = {are_built_in}"
    ));
    let classes =
        classes.iter().filter_map(|row| row.split_once('|')).filter(|(class, _)| !LEFT_TO_GIST.contains(class));
    let checked: Vec<Vec<String>> =
        classes.map(|(class, column)| check_class(&mut db, class, concrete(column))).collect();
    assert!(checked.len() >= 7, "only {} classes", checked.len());
    assert!(checked.concat().is_empty(), "{}", checked.concat().join("\n"));
}

#[test]
fn the_classes_of_core() {
    check_classes(true);
}

#[test]
fn the_classes_of_btree_gist() {
    check_classes(false);
}

/// Whether a query's buffers stay within the rule, on a table that has either index.
fn assert_within_rule(table: &str, columns: &str, conditions: &[&str]) {
    let mut db = Db::fresh();
    db.run(&format!("CREATE EXTENSION btree_gist; {table}"));
    let [theirs, ours] = ["gist", "qheap_gist"].map(|method| {
        db.run(&format!("DROP INDEX IF EXISTS ix; CREATE INDEX ix ON t USING {method} ({columns})"));
        db.run("VACUUM ANALYZE t");
        conditions
            .iter()
            .map(|condition| db.buffers(&format!("SELECT sum(n) FROM t WHERE {condition}")))
            .collect::<Vec<_>>()
    });
    for ((condition, theirs), ours) in conditions.iter().zip(theirs).zip(ours) {
        assert!(ours <= 2 * theirs + 10, "{condition}: {ours} buffers against {theirs}");
        assert!(db.assert_matches_table_scan("ix", &format!("SELECT n FROM t WHERE {condition}")) > 0, "{condition}");
    }
}

#[test]
fn a_thin_polygon_is_tested_inside_the_index() {
    assert_within_rule(
        "CREATE TABLE t AS SELECT n, point(n % 300, n / 300) AS p FROM generate_series(0, 89999) n ORDER BY hashint4(n)",
        "p",
        &["p <@ polygon '(0,0),(0.4,0),(60,60),(60,60.4)'", "p <@ circle '<(-1000,-1000),1420>'"],
    );
}

#[test]
fn inequality_skips_the_rows_of_its_key() {
    assert_within_rule(
        "CREATE TABLE t AS SELECT n, 'a name that is longer than any code, ' || (n % 9000 = 0) AS k, int4range(n, n + 9) AS r
         FROM generate_series(0, 29999) n ORDER BY hashint4(n)",
        "k, r",
        &["k <> 'a name that is longer than any code, false' AND r && '[8000,10000)'"],
    );
}

#[test]
fn ranges_of_wide_values_narrow() {
    assert_within_rule(
        "CREATE TYPE addresses AS RANGE (subtype = inet); CREATE TYPE ids AS RANGE (subtype = uuid);
         CREATE TABLE t AS SELECT n, addresses(inet '2001:db8::' + n * 4, inet '2001:db8::' + n * 4 + 6) AS a,
             ids(lpad(to_hex(n), 32, '0')::uuid, lpad(to_hex(n + 2), 32, '0')::uuid) AS u
         FROM generate_series(0, 29999) n ORDER BY hashint4(n)",
        "a, u",
        &["a @> inet '2001:db8::1000'", "u @> '00000000000000000000000000001000'::uuid"],
    );
}

#[test]
fn the_gaps_of_multiranges_cost_no_table_fetches() {
    let mut db = Db::fresh();
    db.run(
        "CREATE TABLE t AS SELECT n, int4multirange(int4range(n, n + 2), int4range(n + 90000, n + 90002)) AS m
         FROM generate_series(0, 29999) n ORDER BY hashint4(n);
         CREATE INDEX ix ON t USING qheap_gist (m)",
    );
    let query = "SELECT n FROM t WHERE m @> 15000";
    assert_eq!(db.assert_matches_table_scan("ix", query), 2);
    let analysis = db.with_scan(Scan::Index, |db| db.rows(&format!("EXPLAIN ANALYZE {query}")).concat());
    assert!(analysis.contains("Index Scan") && !analysis.contains("Rows Removed"), "{analysis}");
}
