//! The files in `tests/fixtures/format-2`.
//!
//! Text in a nondeterministic collation has none: its code is a hash of a sort key, which depends on ICU's version.

use super::fixture::Fixture;

const PLAIN: Fixture = Fixture::of_format(2);
/// A few hundred rows show an encoding, but those added later may not fill a buffer.
const SMALL: Fixture = Fixture { runs: 1, ..PLAIN };

pub const FIXTURES: &[Fixture] = &[
    Fixture {
        name: "wide_keys",
        row: "('0190000000007000' || lpad(to_hex(draw(i, 1)), 16, '0'))::uuid u, 1e17 + draw(i, 2) n,
              set_masklen(inet '2001:db8::' + draw(i, 3), 120 + i % 9) a, ('serial-' || draw(i, 4)) COLLATE \"C\" t",
        index: "(u, n, a, t)",
        rows: 5000,
        conditions: &[
            "u < '01900000000070000000000000000fff'",
            "n < 1e17 + 90",
            "a >>= '2001:db8::100'",
            "t > 'serial-99'",
        ],
        returns: "u, n, a, t",
        ..PLAIN
    },
    Fixture {
        name: "payloads",
        row: "'key ' || i % 50 AS key, int4multirange(int4range(i, i + 2), int4range(i + 9, i + 10 + i % 5)) m,
              repeat('x', i % 9) note",
        index: "(key, m) INCLUDE (note, i)",
        rows: 5000,
        conditions: &["key = 'key 7'", "m @> 500"],
        returns: "key, note, i",
        ..PLAIN
    },
    Fixture {
        name: "other_scalars",
        row:
            "timetz '00:00+00' + draw(i, 1) * interval '1 s' z, draw(i, 2)::bit(20)::varbit b,
              ('08002b' || lpad(to_hex(draw(i, 3)), 6, '0'))::macaddr m, int4send(draw(i, 4)) y, i * interval '1 day' v",
        index: "(z, b, m, y, v)",
        rows: 5000,
        conditions: &["z < '01:00+00'", "b < B'00000001'", "m < '08002b0000ff'", "y > int4send(65000)", "v < '2 mon'"],
        returns: "z, b, m, y, v",
        ..PLAIN
    },
    Fixture {
        name: "one_word_scalars",
        // A label's code is its OID, which the server would choose. An odd one may be out of the labels' order.
        setup: "CREATE TYPE mood AS ENUM ('sad', 'calm', 'glad');
                UPDATE pg_enum SET oid = (ARRAY[3000000002, 3000000007, 3000000004])[enumsortorder::int4]
                WHERE enumtypid = 'mood'::regtype",
        row: "(draw(i, 1) - 32768)::int2 i2, nullif(i % 90, 7) - 45 i4, (i - 300) * 10000000000000001 / 2 i8,
              rarely(i, (i - 300) / 8.0::float4, '{NaN,Infinity,-Infinity,-0,1e-40}')::float4 f4,
              rarely(i, (draw(i, 2) - 30000) / 7.0::float8, '{NaN,Infinity,-Infinity,-0,1e-310}') f8,
              ((i - 300) / 4.0)::money cash, (i * 2000000::int8)::oid o, i % 3 = 0 yes,
              (enum_range(NULL::mood))[1 + draw(i, 3) % 3] mood, ('f8002b0102' || left(md5(i::text), 6))::macaddr8 m,
              rarely(i, date '1999-01-01' + i, '{infinity,-infinity,0044-03-15 BC}') d,
              rarely(i, time '00:00' + i * interval '61.5 s', '{24:00}') t,
              rarely(i, timestamp '1999-12-20' + i * interval '1 h', '{infinity,-infinity}') ts,
              rarely(i, timestamptz '1999-12-20 00:00+02' + i * interval '3600.5 s', '{infinity,-infinity}') tz,
              rarely(i, (i - 300) * interval '1 h', '{1 mon,30 days,720:00,1 year -3 days 00:00:01}') v",
        index: "(i2, i4, i8, f4, f8, cash, o, yes, mood, m, d, t, ts, tz, v)",
        rows: 400,
        conditions: &[
            "i2 < -20000",
            "i4 IS NULL",
            "i4 BETWEEN -3 AND 3",
            "i8 > 0",
            "f4 > 10::float4",
            "f8 <= 0",
            "f8 = 'NaN'",
            "cash < (-50)::money",
            "o > 700000000",
            "yes = true AND mood > 'sad'",
            "mood = 'calm'",
            "m < 'f8002b0102400000'",
            "d < '1999-03-01'",
            "t > '06:00'",
            "ts >= '2000-01-01'",
            "tz < '1999-12-23 00:00+00'",
            "v = '1 mon'",
        ],
        returns: "i2, i4, i8, f4, f8, cash, o, yes, mood, m, d, t, ts, tz, v",
        ..SMALL
    },
    Fixture {
        name: "collated_text",
        // Not every server has ICU. PostgreSQL treats this locale as it does any other but C and POSIX.
        setup: "CREATE COLLATION ordinary (provider = libc, locale = 'C.UTF-8');
                CREATE TYPE words AS RANGE (subtype = text, collation = ordinary)",
        row: "phrase(i, 1) COLLATE ordinary t, phrase(i, 2)::varchar COLLATE ordinary v,
              left(phrase(i, 3), 18)::char(18) COLLATE ordinary c, words('a' || i, 'b' || i) w",
        index: "(t, v, c, w)",
        rows: 200,
        conditions: &[
            "t = phrase(5, 1)",
            "t = phrase(40, 1)",
            "t = phrase(100, 1)",
            "v <> phrase(41, 2)",
            "c = phrase(5, 3)::char(18)",
            "c = phrase(42, 3)::char(18)",
        ],
        returns: "t, v, c",
        ..SMALL
    },
    Fixture {
        name: "long_strings",
        row: "phrase(i, 1) COLLATE \"C\" t, convert_to(phrase(i, 2), 'UTF8') || substr('\\x0000'::bytea, 1, i % 3) y,
              rarely(i, set_masklen(inet '10.0.0.0' + draw(i, 3), 16 + i % 17), '{0.0.0.0/0,128.0.0.0/3,::1}') a",
        index: "(t, y, a)",
        rows: 200,
        conditions: &[
            "t = phrase(40, 1)",
            "t = phrase(100, 1)",
            "t > phrase(41, 1)",
            "y <= convert_to(phrase(42, 2), 'UTF8')",
            "a << '10.0.0.0/18'",
            "a >> '130.0.0.1'",
        ],
        returns: "t, y, a",
        ..SMALL
    },
    Fixture {
        // The columns need more than 16 axes, so the strings get fewer words than usual.
        name: "narrowed_keys",
        row: "left(phrase(i, 1), 36)::char(36) COLLATE \"C\" c, ('x' || md5(i::text))::bit(200) b,
              ('x' || md5(i::text) || md5(i::text))::varbit::bit(256)::varbit << i % 9 v,
              rarely(i, round((draw(i, 2) - 30000) / 7.0, i % 5),
                     ARRAY['NaN', 'Infinity', '-Infinity', 0, 1e400, -1e-400, repeat('123', 20)::numeric]) n",
        index: "(c, b, v, n)",
        rows: 200,
        conditions: &[
            "c = phrase(40, 1)::char(36)",
            "c < phrase(5, 1)::char(36)",
            "b = ('x' || md5('7'))::bit(200)",
            "v < B'001'",
            "n > 1e30",
            "n BETWEEN -900 AND 0",
        ],
        returns: "c, b, v, n",
        ..SMALL
    },
    Fixture {
        name: "built_in_ranges",
        row: "rarely(i, numrange(round((i - 150) / 7.0, i % 4), i + 0.25, brackets(i)),
                     ARRAY['empty', '(,)', '[1.50,)', '[-Infinity,NaN]', numrange(1, repeat('123', 20)::numeric)]) n,
              rarely(i, tstzrange(to_timestamp(946e6 + 9000 * i), to_timestamp(946e6 + 9900.5 * i), brackets(i)),
                     ARRAY['empty', '(,)', '[-infinity,infinity]', '(-infinity,infinity)']::tstzrange[]) tz,
              rarely(i, tsrange('1999-12-01', timestamp '1999-12-02' + i * interval '7 h', brackets(i)),
                     ARRAY['empty', '(,2000-01-01]', '[2000-01-01,infinity)']::tsrange[]) ts,
              rarely(i, daterange(date '1999-09-01' + i, date '1999-09-03' + 2 * i, brackets(i)),
                     ARRAY['empty', '(,)', '[-infinity,infinity]', '(-infinity,infinity)']::daterange[]) d,
              rarely(i, int4range(i - 150, i, brackets(i)), ARRAY['empty', '(,0)', '[0,)']::int4range[]) i4,
              rarely(i, int8range(-i, i * 1000000007::int8), ARRAY['(,)', '[-9223372036854775808,0)']::int8range[]) i8",
        index: "(n, tz, ts, d, i4, i8)",
        rows: 300,
        conditions: &[
            "n @> 60.25",
            "n -|- '[60.25,70)'",
            "n = 'empty'",
            "tz && tstzrange(to_timestamp(947e6), to_timestamp(947.1e6))",
            "ts @> timestamp '2000-02-01'",
            "d @> date '2000-01-01'",
            "i4 << '[30,40)'",
            "i8 @> (-250)::int8",
        ],
        returns: "n, tz, ts, d, i4, i8",
        ..SMALL
    },
    Fixture {
        name: "user_ranges",
        setup: "CREATE TYPE floatrange AS RANGE (subtype = float8);
                CREATE TYPE textrange AS RANGE (subtype = text, collation = \"C\");
                CREATE TYPE uuidrange AS RANGE (subtype = uuid)",
        row: "rarely(i, floatrange((i - 100) / 8.0, i, brackets(i)), ARRAY['empty', '(,)', '[0,NaN]']::floatrange[]) f,
              phrase(i, 1) t,
              uuidrange(md5(i::text)::uuid, NULL, brackets(i)) u,
              (SELECT range_agg(numrange(i + part * part, i + part * part + 0.5, brackets(i + part)))
               FROM generate_series(1, CASE WHEN i % 55 = 0 THEN 40 ELSE i % 4 END) part) m",
        // Of a long range in a column, the index would keep the original, which holds its type's OID.
        index: "(f, textrange(t, t || 'z', brackets(i)), u, m)",
        rows: 200,
        conditions: &[
            "f @> 60::float8",
            "f -|- '[60,70)'",
            "textrange(t, t || 'z', brackets(i)) @> (phrase(40, 1) || 'a')",
            "textrange(t, t || 'z', brackets(i)) << textrange('8', '9')",
            "u @> md5('7')::uuid",
            "m @> 119.25",
            "m && '[1400,1600)'::numrange",
        ],
        returns: "f, u",
        ..SMALL
    },
    Fixture {
        name: "shapes",
        row: "rarely(i, spot(i, 1), ARRAY['(NaN,1)', '(Infinity,-0)']::point[]) p, box(spot(i, 1), spot(i, 3)) b,
              lseg(spot(i, 3), spot(i, 5)) seg,
              polygon(format('(%s,%s,%s)', spot(i, 1), spot(i, 3), spot(i, 5))) poly,
              rarely(i, circle(spot(i, 5), i / 4.0), ARRAY['<(0,0),Infinity>']::circle[]) c",
        index: "(p, b, seg, poly, c)",
        rows: 300,
        conditions: &[
            "p <@ box '(-900,-900),(2000,2000)'",
            "b @> point(3000, 3000)",
            "seg && lseg '(0,0),(900,400)'",
            "poly @> point(500, 500)",
            "c && circle '<(0,0),900>'",
        ],
        returns: "p, b, seg",
        ..SMALL
    },
    Fixture {
        // Only a run of 24 tiles has lists. Random tails fill those with few rows, which keeps the lists short.
        name: "lists_with_tails",
        row: "spot(i, 1) p, md5(i::text)::uuid u",
        index: "(p, u)",
        rows: 8500,
        has: "list_pages, catalog_pages",
        conditions: &[
            "p <@ box '(-900,-900),(2000,2000)'",
            "p <@ box '(0,-5000),(20,5000)'",
            "u = md5('7')::uuid",
            "p << point(0, 0) AND u > md5('7')::uuid",
        ],
        returns: "p, u",
        ..SMALL
    },
    Fixture {
        // The last row, which is in the buffer, has a compressed note and a payload of over 128 bytes.
        name: "included_values",
        row: "nullif(i % 5 - 2, 0)::int2 small, CASE WHEN i % 3 > 0 THEN md5(i::text)::uuid END u, phrase(i, 1) plain,
              CASE WHEN i % 10 = 0 THEN repeat(md5(i::text), 30) WHEN i % 4 > 0 THEN repeat('x', i % 7) END note",
        index: "(i) INCLUDE (small, u, plain, note)",
        rows: 300,
        conditions: &["i > 0", "i = 330"],
        returns: "i, small, u, plain, note",
        ..SMALL
    },
    Fixture {
        // Marks beside tails and payloads. The keys differ only in their tails.
        name: "marks_with_tails",
        row:
            "('0190000000007000' || lpad(to_hex(i % 5), 16, '0'))::uuid u, int4range(draw(i, 1), draw(i, 1) + i % 90) r,
              repeat('x', i % 9) note",
        index: "(u, r) INCLUDE (note) WITH (pairs = on)",
        rows: 2000,
        has: "contact_pages",
        conditions: &["u = '01900000000070000000000000000003' AND r && '[100,9000)'", "r && '[30000,31000)'"],
        returns: "u, r, note",
        ..SMALL
    },
    Fixture {
        name: "citext_keys",
        extension: Some("citext"),
        row: "('Key' || phrase(i, 1))::citext t",
        index: "(t)",
        rows: 1000,
        conditions: &[
            "t = ('KEY' || upper(phrase(5, 1)))::citext",
            "t = ('kEY' || upper(phrase(40, 1)))::citext",
            "t <> ('key' || phrase(41, 1))::citext",
        ],
        ..SMALL
    },
    Fixture {
        name: "cubes",
        extension: Some("cube"),
        row: "rarely(i, cube((ARRAY[draw(i, 1), -draw(i, 2), i / 8.0, i % 7])[:1 + i % 4]::float8[],
                             (ARRAY[draw(i, 1) + i, draw(i, 3), i / 8.0, 9])[:1 + i % 4]::float8[]),
                     ARRAY['(NaN,1)', '(-inf,0),(inf,1)', '(0)']::cube[]) c",
        index: "(c)",
        rows: 600,
        conditions: &["c && '(0,0,0,0),(9000,10,50,8)'", "c @> '(30000)'", "c <@ '(0,-70000),(20000,70000)'"],
        ..SMALL
    },
    Fixture {
        name: "postgis_shapes",
        extension: Some("postgis"),
        row: "rarely(i, ST_Expand(ST_MakePoint(draw(i, 1) / 7.0, -draw(i, 2)), i),
                     ARRAY['POINT EMPTY', 'POINT(0.1 -0.7)', 'POINT(1 2)', 'LINESTRING(0 0,1e300 1)']::geometry[]) g,
              rarely(i, ST_MakePoint(draw(i, 1) / 7.0, draw(i, 2), i / 3.0, -i),
                     ARRAY['POINT EMPTY', 'POINT(1 2)', 'POINT M (1 2 3)',
                           'LINESTRING Z (0 0 0,9 8 7)']::geometry[]) nd,
              rarely(i, ST_MakePoint(draw(i, 3) / 200.0 - 160, draw(i, 4) / 400.0 - 80)::geography,
                     ARRAY['POINT EMPTY', 'LINESTRING(10 20,30 40)']::geography[]) globe",
        index: "(g, nd gist_geometry_ops_nd, globe)",
        rows: 400,
        conditions: &[
            "g && ST_MakeEnvelope(0, -20000, 4000, 0)",
            "g ~= 'POINT(0.1 -0.7)'::geometry",
            "nd &&& 'LINESTRING ZM (0 0 0 -200,5000 40000 90 0)'::geometry",
            "globe && 'LINESTRING(-20 -30,60 50)'::geography",
        ],
        ..SMALL
    },
];
