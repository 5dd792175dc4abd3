//! Every operator of every class gives a table scan's answer. The list comes from the catalog.

use qheap_tests::{Db, Scan, assert_same_rows, say_skipped};

use super::samples::{self, Limits, USER_TYPES};

const BUILT_IN_RANGES: [&str; 6] = ["int4range", "int8range", "daterange", "tsrange", "tstzrange", "numrange"];
const USER_RANGES: [&str; 8] =
    ["period", "floatrange", "timerange", "textrange", "moodrange", "quantityrange", "steprange", "backwardsrange"];
const WIDE_RANGES: [&str; 5] = ["uuidrange", "inetrange", "bytesrange", "ctextrange", "intervalrange"];
const MULTIRANGES: [&str; 5] =
    ["int4multirange", "tstzmultirange", "nummultirange", "uuidmultirange", "textmultirange"];
const SHAPES: [&str; 5] = ["point", "box", "lseg", "polygon", "circle"];

struct Member {
    name: String,
    argument: String,
    commutator: Option<String>,
    is_ordering: bool,
}

impl Member {
    fn limits(&self, column: &str) -> Limits {
        let is_outline = |type_name: &str| ["polygon", "circle"].contains(&type_name);
        let computes = self.name == "<->" || is_outline(column) || is_outline(&self.argument);
        if computes { Limits::Avoided } else { Limits::Reached }
    }
}

fn class_types(db: &mut Db) -> Vec<String> {
    db.rows("SELECT opcintype::regtype FROM pg_opclass JOIN pg_am a ON a.oid = opcmethod WHERE amname = 'qheap_gist' AND opcdefault")
}

/// `<~>` is left to the tests of btree_gist's `<->`, for which it stands: it overflows on these samples.
///
/// The operators of the class for `class_type`, with polymorphic arguments resolved for a column of type `column`.
fn members(db: &mut Db, class_type: &str, column: &str) -> Vec<Member> {
    let sql = "
        SELECT DISTINCT o.oprname::text, c.oprname::text, amoppurpose = 'o',
            CASE amoprighttype WHEN 'anyrange'::regtype THEN rngtypid WHEN 'anyenum'::regtype THEN own.oid
                WHEN 'anymultirange'::regtype THEN rngmultitypid WHEN 'anyelement'::regtype THEN rngsubtype
                ELSE amoprighttype END::regtype::text
        FROM pg_amop JOIN pg_am a ON a.oid = amopmethod JOIN pg_operator o ON o.oid = amopopr
        LEFT JOIN pg_operator c ON c.oid = o.oprcom
        JOIN pg_type own ON own.oid = split_part($2, ' COLLATE', 1)::regtype
        LEFT JOIN pg_range ON rngtypid IN (own.oid, own.typbasetype) OR rngmultitypid = own.oid
        WHERE amname = 'qheap_gist' AND amoplefttype = $1::text::regtype AND o.oprname <> '<~>'";
    let rows = db.query(sql, &[&class_type, &column]).unwrap();
    let member = |row: &postgres::Row| Member {
        name: row.get(0),
        commutator: row.get(1),
        is_ordering: row.get(2),
        argument: row.get(3),
    };
    rows.iter().map(member).collect()
}

fn check_column(db: &mut Db, class_type: &str, column: &str) {
    let mut members = members(db, class_type, column);
    // Only a collation that compares bytes gives the codes an order.
    members.retain(|member| !column.ends_with("caseless") || ["=", "<>"].contains(&member.name.as_str()));
    assert!(!members.is_empty(), "no operators for {class_type}");
    let setting = |member: &Member| (member.limits(column), member.argument.clone());
    members.sort_by_key(setting);
    for like_limits in members.chunk_by(|a, b| a.limits(column) == b.limits(column)) {
        let limits = like_limits[0].limits(column);
        samples::create_indexed(db, column, limits);
        let can_return = db.value("SELECT pg_index_column_has_property('ix', 1, 'returnable')");
        check_null_tests(db, column, can_return);
        for like_arguments in like_limits.chunk_by(|a, b| a.argument == b.argument) {
            samples::create(db, "arguments", &like_arguments[0].argument, 40, limits);
            db.run("CREATE TABLE arrays AS SELECT array_agg(v ORDER BY id) AS v FROM arguments GROUP BY id % 11");
            db.run("INSERT INTO arrays VALUES (NULL), ('{}')");
            for member in like_arguments {
                // Shown if the check fails.
                println!("{column} {} {}", member.name, member.argument);
                if member.is_ordering {
                    check_ordering(db, member, can_return)
                } else {
                    check_search(db, member, can_return)
                }
            }
            db.run("DROP TABLE arguments, arrays");
        }
    }
}

fn check_null_tests(db: &mut Db, column: &str, can_return: bool) {
    let scans = [Scan::Index, Scan::Bitmap, Scan::IndexOnly];
    for test in ["IS NULL", "IS NOT NULL"] {
        let sql = format!("SELECT v FROM t WHERE v {test}");
        assert!(db.assert_scans_match(&scans[..2 + usize::from(can_return)], "ix", &sql) > 0, "{column} {test}");
    }
}

fn check_search(db: &mut Db, Member { name, argument, commutator, .. }: &Member, can_return: bool) {
    let for_each = |arguments: &str, digest: &str, condition: &str| {
        format!("SELECT a.v, (SELECT (count(*), sum({digest})) FROM t WHERE {condition}) FROM {arguments} a")
    };
    let condition = format!("t.v {name} a.v");
    let matches_some: bool = db.value(&format!("SELECT EXISTS (SELECT FROM t, arguments a WHERE {condition})"));
    assert!(matches_some, "no sample satisfies {condition}");

    let forward = for_each("arguments", "hashint4(id)", &condition);
    db.assert_matches_table_scan("ix", &forward);
    db.assert_matches_table_scan("ix", &for_each("arrays", "hashint4(id)", &format!("t.v {name} ANY (a.v)")));
    if let Some(commutator) = commutator {
        let commuted = for_each("arguments", "hashint4(id)", &format!("a.v {commutator} t.v"));
        // PostgreSQL declares that `&&` on polygons commutes, but on degenerate ones it does not.
        let reference = if (name.as_str(), argument.as_str()) == ("&&", "polygon") { &forward } else { &commuted };
        assert_same_rows(db.rows_by(Scan::Index, "ix", &commuted), db.rows_by(Scan::Table, "ix", reference), &commuted);
    }
    if can_return {
        let sql = for_each("arguments", "hashtext(t.v::text)", &condition) + " WHERE a.id % 4 = 0";
        db.assert_scans_match(&[Scan::IndexOnly], "ix", &sql);
    }
}

fn check_ordering(db: &mut Db, Member { name, commutator, .. }: &Member, can_return: bool) {
    let commutator = commutator.as_ref().expect("a distance is symmetric");
    let scans = [Scan::Index, Scan::IndexOnly];
    for (distance, limit) in [(format!("t.v {name} a.v"), "ALL"), (format!("a.v {commutator} t.v"), "7")] {
        let nearest = format!("SELECT {distance} AS d FROM t ORDER BY 1 LIMIT {limit}");
        let sql = format!("SELECT a.v, (SELECT md5(array_agg(d)::text) FROM ({nearest}) nearest) FROM arguments a");
        db.assert_scans_match(&scans[..1 + usize::from(can_return)], "ix", &sql);
        let plan = db.with_scan(Scan::Index, |db| db.plan(&sql));
        assert!(plan.contains("Order By:") && !plan.contains("Sort"), "{plan}");
    }
}

fn database() -> Db {
    let mut db = Db::fresh();
    db.run(USER_TYPES);
    db
}

#[test]
fn shapes() {
    let mut db = database();
    SHAPES.into_iter().for_each(|shape| check_column(&mut db, shape, shape));
}

#[test]
fn built_in_ranges() {
    let mut db = database();
    BUILT_IN_RANGES.into_iter().for_each(|range| check_column(&mut db, "anyrange", range));
}

#[test]
fn user_defined_ranges() {
    let mut db = database();
    USER_RANGES.into_iter().for_each(|range| check_column(&mut db, "anyrange", range));
}

#[test]
fn ranges_of_wide_types() {
    let mut db = database();
    WIDE_RANGES.into_iter().for_each(|range| check_column(&mut db, "anyrange", range));
}

#[test]
fn multiranges() {
    let mut db = database();
    MULTIRANGES.into_iter().for_each(|multirange| check_column(&mut db, "anymultirange", multirange));
}

/// A new class lands here, and fails until it has samples.
#[test]
fn every_other_class() {
    let mut db = database();
    for class_type in class_types(&mut db) {
        match class_type.as_str() {
            "anyenum" => check_column(&mut db, "anyenum", "mood"),
            own if !own.ends_with("range") && !SHAPES.contains(&own) => check_column(&mut db, own, own),
            _ => {}
        }
    }
}

#[test]
fn domains_and_varchar() {
    let mut db = database();
    for (class_type, column) in [("integer", "quantity"), ("box", "area"), ("text", "character varying")] {
        check_column(&mut db, class_type, column);
    }
}

#[test]
fn dates_and_timestamps_in_zones_far_from_utc() {
    let mut db = database();
    for zone in ["UTC", "America/Sao_Paulo", "<+160>-160", "<-160>160"] {
        db.run(&format!("SET timezone = '{zone}'"));
        check_column(&mut db, "date", "date");
        check_column(&mut db, "timestamptz", "timestamp with time zone");
    }
}

#[test]
fn collations() {
    let mut db = database();
    check_column(&mut db, "text", "text COLLATE \"C\"");
    if !db.value::<bool>("SELECT EXISTS (SELECT FROM pg_collation WHERE collname = 'und-x-icu')") {
        return say_skipped("nondeterministic collations need a server with ICU");
    }
    db.run("CREATE COLLATION caseless (provider = icu, locale = 'und-u-ks-level2', deterministic = false)");
    for class_type in ["text", "character"] {
        check_column(&mut db, class_type, &format!("{class_type} COLLATE caseless"));
        let found = db.rows_by(Scan::Index, "ix", "SELECT DISTINCT v::text COLLATE \"C\" FROM t WHERE v = 'Ä'");
        assert_eq!(found.len(), 2, "both ways of writing ä: {found:?}");
    }
}
