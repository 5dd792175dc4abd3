//! Tables of awkward values and seeded random ones, for every type that can be indexed or be an argument.

use fastrand::Rng;
use qheap_tests::Db;

/// The types of a user's own that the samples cover, with a time zone that has daylight saving and once skipped a day.
pub const USER_TYPES: &str = "
    SET jit = off;
    SET timezone = 'Pacific/Apia';
    CREATE TYPE mood AS ENUM ('sad', 'glad');
    ALTER TYPE mood ADD VALUE 'so-so' BEFORE 'glad';
    CREATE DOMAIN quantity AS int4;
    CREATE DOMAIN period AS tstzrange;
    CREATE DOMAIN area AS box;
    CREATE TYPE floatrange AS RANGE (subtype = float8);
    CREATE TYPE timerange AS RANGE (subtype = time);
    CREATE TYPE textrange AS RANGE (subtype = text);
    CREATE TYPE ctextrange AS RANGE (subtype = text, collation = \"C\");
    CREATE TYPE uuidrange AS RANGE (subtype = uuid);
    CREATE TYPE inetrange AS RANGE (subtype = inet);
    CREATE TYPE bytesrange AS RANGE (subtype = bytea);
    CREATE TYPE intervalrange AS RANGE (subtype = interval);
    CREATE TYPE moodrange AS RANGE (subtype = mood);
    CREATE TYPE quantityrange AS RANGE (subtype = quantity);
    CREATE TYPE steprange;
    CREATE FUNCTION step(steprange) RETURNS steprange LANGUAGE internal IMMUTABLE STRICT AS 'int4range_canonical';
    CREATE TYPE steprange AS RANGE (subtype = int4, canonical = step);
    CREATE FUNCTION backwards(int4, int4) RETURNS int4 IMMUTABLE RETURN btint4cmp($2, $1);
    CREATE OPERATOR CLASS backwards_ops FOR TYPE int4 USING btree AS
        OPERATOR 1 >, OPERATOR 2 >=, OPERATOR 3 =, OPERATOR 4 <=, OPERATOR 5 <, FUNCTION 1 backwards(int4, int4);
    CREATE TYPE backwardsrange AS RANGE (subtype = int4, subtype_opclass = backwards_ops)";

/// PostgreSQL's geometric arithmetic raises errors near the limits of a double.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Limits {
    Reached,
    Avoided,
}

const COORDINATES: &str =
    "0|-0|1|1.0000005|1.000001|1.0000010000000001|1.0000011|0.999999|0.9999989|1e-6|-1e-6|2|-3|1e10|inf|-inf|NaN";
const EXTREME_COORDINATES: &str = "5e-324|-5e-324|1.7976931348623157e308|-1.7976931348623157e308|1e15";
const TIMESTAMPS: &str = "-infinity|4714-11-24 00:00 BC|4714-11-25 00:00 BC|1999-12-31 23:59:59.999999|2000-01-01|\
    2000-01-01 00:00:00.000001|2000-01-01 00:00:00.000002|2011-09-24 03:30|2011-09-24 04:00|2011-12-30|2011-12-31|\
    2012-04-01 03:30|285000-01-01|290000-01-01|290000-01-01 00:00:00.000001|294276-12-31 23:59:59.999999|infinity";

/// Literals, between bars.
fn awkward(type_name: &str) -> &'static str {
    match type_name {
        "smallint" => "-32768|-32767|-1|0|1|2|32766|32767",
        "integer" | "quantity" => "-2147483648|-2147483647|-32769|-1|0|1|2|32768|2147483646|2147483647",
        "bigint" => {
            "-9223372036854775808|-9223372036854775807|-9223372036854775806|-9223372036854775805|-9223372036854775804|\
             -2147483649|-1|0|1|2147483648|9007199254740993|9223372036854775806|9223372036854775807"
        }
        "real" => "-inf|-3.4028235e38|-1|-1e-45|-0|0|1e-45|0.1|1|16777216|3.4028235e38|inf|NaN",
        "double precision" => {
            "-inf|-1.7976931348623157e308|-1|-5e-324|-0|0|5e-324|0.1|0.10000000149011612|1|16777217|\
             1.7976931348623157e308|inf|NaN"
        }
        "numeric" => {
            "-inf|-1e400|-1.0000000000000001|-1|-1e-400|0|0.000|1e-400|2e-400|1e-300|5e-300|1e-30|0.1|\
             0.999999999999999|0.9999999999999999|1|1.000|1.00000000000001|1.000000000000001|1.0000000000000011|\
             999999999999998|999999999999999|1e15|9007199254740993|1e30|9e299|1e300|1e400|2e400|inf|NaN"
        }
        "date" => {
            "-infinity|4714-11-24 BC|4714-11-25 BC|1999-12-31|2000-01-01|2000-01-02|2011-12-29|2011-12-30|2011-12-31|\
             294276-12-31|294277-01-01|5874897-12-30|5874897-12-31|infinity"
        }
        "timestamp without time zone" | "timestamp with time zone" => TIMESTAMPS,
        "time without time zone" => "00:00|00:00:00.000001|12:00|23:59:59.999999|24:00",
        "interval" => {
            "-178000000 years|-300000 years|-1 day|0|1 day -24:00|24:00|1 day|30 days|1 mon|300000 years|300001 years"
        }
        "money" => "-92233720368547758.08|-0.01|0|0.01|92233720368547758.07",
        "oid" => "0|1|2147483647|2147483648|4294967295",
        "boolean" => "false|true",
        "mood" => "sad|so-so|glad",
        "text" | "character varying" | "character" => "| |a|a |A|ä|a\u{308}|ab|abcdefgh|abcdefgh |ABCDEFGH|abcdefghi",
        "bytea" => r"\x|\x00|\x0000|\x20|\x0000000000000000|\x000000000000000000|\xff",
        "inet" => {
            "0.0.0.0/0|0.0.0.0|10.0.0.1|10.0.0.1/8|10.0.0.0/8|10.0.0.0/9|10.0.0.0|255.255.255.255|255.255.255.255/1|::|\
             ::/0|::1/0|::ffff:10.0.0.1|a00:1::/32|a00:1::/64|a00:1::1/64|a00:1::8000:0:0:0/65|a00:1::1/127|\
             ffff:ffff:ffff:ffff:ffff:ffff:ffff:ffff"
        }
        "time with time zone" => "00:00+15:59|00:00+00|01:00+01|12:00-03|15:00+00|24:00-15:59|24:00+00",
        "macaddr" => "00:00:00:00:00:00|00:00:00:00:00:01|80:00:00:00:00:00|ff:ff:ff:ff:ff:ff",
        "macaddr8" => "00:00:00:00:00:00:00:00|80:00:00:00:00:00:00:00|ff:ff:ff:ff:ff:ff:ff:fe|ff:ff:ff:ff:ff:ff:ff:ff",
        "bit" | "bit varying" => "|0|00|1|10|00000000|000000000|11111111|111111110",
        "uuid" => "00000000-0000-0000-0000-000000000000|ffffffff-ffff-ffff-ffff-ffffffffffff",
        "point" => "(NaN,NaN)|(NaN,1)|(1,NaN)|(-0,0)|(inf,inf)|(1,1)",
        "box" | "area" => "(-inf,-inf),(inf,inf)|(NaN,NaN),(NaN,NaN)|(0,0),(NaN,1)|(0,0),(1,1)|(1,1),(1,1)",
        "lseg" => "(-inf,1),(inf,1)|(1,-inf),(1,inf)|(1,1),(1,1)|(0,0),(2,2)|(2,0),(0,2)|(NaN,0),(1,1)",
        "polygon" => "(1,1)|(0,0),(1,1)|(0,0),(0,2),(2,2),(2,0)|(2,0),(2,2),(0,2),(0,0)|(5,0),(6,NaN),(7,1)",
        "circle" => "<(0,0),0>|<(0,0),1>|<(2.000001,0),1>|<(1e-6,0),1.000001>|<(0,0),inf>|<(0,0),NaN>|<(inf,NaN),1>",
        _ => panic!("no samples of type {type_name}"),
    }
}

/// Drawn from few enough values that many are equal or touch.
fn random(type_name: &str, limits: Limits, rng: &mut Rng) -> String {
    let mut coordinates: Vec<&str> = COORDINATES.split('|').collect();
    if limits == Limits::Reached {
        coordinates.extend(EXTREME_COORDINATES.split('|'));
    }
    let style = rng.u8(..4);
    let mut coordinate = || match style {
        0 => coordinates[rng.usize(..coordinates.len())].to_owned(),
        1 => rng.i32(-3..6).to_string(),
        2 => (f64::from(rng.i32(0..3)) + f64::from(rng.i32(-3..4)) * 5e-7).to_string(),
        _ => (rng.f64() * 40.0 - 20.0).to_string(),
    };
    let mut points = |count| (0..count).map(|_| format!("({},{})", coordinate(), coordinate())).collect::<Vec<_>>();
    match type_name {
        "point" => points(1).concat(),
        "box" | "area" | "lseg" => points(2).join(","),
        "polygon" => points(3).join(","),
        "circle" => format!("<{},{}>", points(1).concat(), coordinate().trim_start_matches('-')),
        "smallint" | "integer" | "bigint" | "quantity" | "money" => rng.i32(-40..40).to_string(),
        "real" | "double precision" => (f64::from(rng.i32(-40..40)) / 10.0).to_string(),
        "numeric" => {
            format!("{}.{}{}e{}", rng.i32(-3..4), "9".repeat(rng.usize(..18)), rng.u8(..3), rng.i32(-2..3) * 13)
        }
        "date" => format!("2011-12-{}", rng.u8(1..32)),
        "timestamp without time zone" | "timestamp with time zone" => {
            format!("2011-12-{} {}:00:00.00000{}", rng.u8(20..32), rng.u8(..2) * 14, rng.u8(..3))
        }
        "time without time zone" | "interval" => format!("{}:{}", rng.u8(..24), rng.u8(..3)),
        "oid" => rng.u8(..40).to_string(),
        "boolean" | "mood" => rng.choice(awkward(type_name).split('|').collect::<Vec<_>>()).expect("a label").into(),
        // The longest are stored compressed.
        "text" | "character varying" | "character" | "bytea" => {
            format!("{}{}", "prefix-".repeat([0, 1, 30, 1000][usize::from(style)]), rng.u8(..10))
        }
        "inet" => match style {
            0 => format!("10.0.0.{}", rng.u8(..40)),
            1 => format!("10.{}.0.{}/{}", rng.u8(..3), rng.u8(..40), rng.u8(..=32)),
            _ => format!("a00:{}::{:x}:0:0:{}/{}", rng.u8(..3), rng.u16(..4) << 14, rng.u8(..9), rng.u8(..=16) * 8),
        },
        "time with time zone" => format!("{}:00:00.00000{}+{}", rng.u8(..6), rng.u8(..2), rng.u8(..4)),
        "macaddr" => format!("08:00:2b:0{}:00:{:02}", rng.u8(..2), rng.u8(..20)),
        "macaddr8" => format!("08:00:2b:0{}:00:00:00:{:02}", rng.u8(..2), rng.u8(..20)),
        "bit" | "bit varying" => format!("{}{:b}", "10".repeat([0, 3, 30, 1000][usize::from(style)]), rng.u8(..20)),
        "uuid" => format!("01900000-0000-7000-8000-{:012}", rng.u8(..40)),
        _ => panic!("no samples of type {type_name}"),
    }
}

/// Creates `table (id, v)` with a NULL, the awkward values and `count` others. `type_name` is as `regtype` prints it,
/// and may be followed by a collation.
pub fn create(db: &mut Db, table: &str, type_name: &str, count: usize, limits: Limits) {
    let (name, collation) = type_name.split_at(type_name.find(" COLLATE").unwrap_or(type_name.len()));
    let stored = match name {
        "character" => "bpchar",
        "bit" => "\"bit\"",
        _ => name,
    };
    // PostgreSQL's statistics on a numrange overflow on these bounds, so nothing may analyze the table.
    db.run(&format!(
        "CREATE TABLE {table} (id serial, v {stored}{collation}) WITH (autovacuum_enabled = off);
         INSERT INTO {table} (v) VALUES (NULL)"
    ));
    let base = format!("(SELECT coalesce(nullif(typbasetype, 0), oid) FROM pg_type WHERE oid = '{name}'::regtype)");
    let range = db.rows(&format!(
        "SELECT rngtypid::regtype, rngsubtype::regtype, rngmultitypid = {base} FROM pg_range
         WHERE {base} IN (rngtypid, rngmultitypid)"
    ));
    match range.first().map(|row| row.split('|').collect::<Vec<_>>()).as_deref() {
        Some([range, _, "t"]) => add_multiranges(db, table, range, count),
        Some([range, element, _]) => add_ranges(db, table, range, element, count),
        _ => add_literals(db, table, stored, name, count, limits),
    }
}

fn add_literals(db: &mut Db, table: &str, stored: &str, type_name: &str, count: usize, limits: Limits) {
    let mut rng = Rng::with_seed(count as u64);
    let mut literals: Vec<String> = awkward(type_name).split('|').map(str::to_owned).collect();
    literals.extend((0..count).map(|_| random(type_name, limits, &mut rng)));
    // The earliest and latest timestamps exist in only some time zones.
    let zone = |literal: &str| literal.contains("BC") || literal.starts_with("294276");
    if type_name == "timestamp with time zone" {
        literals.iter_mut().filter(|literal| zone(literal)).for_each(|literal| literal.push_str(" UTC"));
    }
    db.execute(&format!("INSERT INTO {table} (v) SELECT unnest($1::text[])::{stored}"), &[&literals]).unwrap();
    // Values that no literal gives: corners that cross, and a negative radius.
    match type_name {
        "box" => db.run(&format!("INSERT INTO {table} (v) VALUES (box '(0,0),(1,1)' # box '(1.0000005,0),(2,1)')")),
        "circle" => db.run(&format!("INSERT INTO {table} (v) VALUES (circle(point(1, 1), -2))")),
        _ => {}
    }
}

/// Each element is a bound at least twice; the constructor weeds out the pairs that make no range.
fn add_ranges(db: &mut Db, table: &str, range: &str, element: &str, count: usize) {
    create(db, "elements", element, 12, Limits::Reached);
    db.run(&format!(
        "INSERT INTO {table} (v) VALUES ('empty'), ('(,)');
         SELECT setseed(1.0 / {count});
         DO $$ DECLARE ends record; BEGIN
             FOR ends IN
                 SELECT * FROM (
                     SELECT a.v AS a, b.v AS b, flags, a.id, b.id = 1 OR b.id - a.id IN (0, 1) AS is_near,
                         row_number() OVER (ORDER BY random()) AS draw
                     FROM elements a, elements b, unnest(ARRAY['[)', '[]', '()', '(]']) flags
                 ) pairs WHERE draw <= {count} OR ((is_near OR id = 1) AND random() * 200 < {count})
             LOOP BEGIN
                 INSERT INTO {table} (v) VALUES ({range}(ends.a, ends.b, ends.flags));
             EXCEPTION WHEN data_exception THEN
             END; END LOOP;
         END $$;
         DROP TABLE elements"
    ));
}

fn add_multiranges(db: &mut Db, table: &str, range: &str, count: usize) {
    create(db, "parts", range, count, Limits::Reached);
    db.run(&format!(
        "INSERT INTO {table} (v) VALUES ('{{}}');
         INSERT INTO {table} (v) SELECT range_agg(v) FROM parts GROUP BY id % 37 ORDER BY id % 37;
         INSERT INTO {table} (v)
             SELECT range_agg(v) FROM parts WHERE NOT lower_inf(v) AND NOT upper_inf(v)
             GROUP BY id % 13 ORDER BY id % 13;
         INSERT INTO {table} (v) SELECT multirange(v) FROM parts WHERE id % 2 = 0;
         DROP TABLE parts"
    ));
}

/// Creates `t` and its index `ix`, with some rows indexed by the build and the rest by INSERT.
pub fn create_indexed(db: &mut Db, type_name: &str, limits: Limits) {
    db.run("DROP TABLE IF EXISTS t");
    create(db, "t", type_name, 700, limits);
    db.run("CREATE INDEX ix ON t USING qheap_gist (v); INSERT INTO t (v) SELECT v FROM t WHERE id < 40 OR id % 9 = 0");
    db.run("VACUUM t");
}
