//! Seeded shapes, and awkward ones.

use fastrand::Rng;
use qheap_tests::Db;

/// Those that every predicate takes.
pub const PLAIN: &str = "POINT EMPTY|LINESTRING EMPTY|POLYGON EMPTY|POINT(0 0)|POINT(-0 0)|POINT(1 1)|POINT(0.1 0.1)|\
    POINT(0.10000000149011612 0.1)|POINT(1.00000001 1)|POINT(1e-50 -1e-50)|POINT Z (1 1 1)|POINT M (1 1 5)|POINT ZM (1 1 1 5)|\
    LINESTRING(0 0,1 1)|LINESTRING Z (0 0 0,2 2 9)|LINESTRING M (0 0 1,2 2 3)|MULTIPOINT((1 1))|MULTIPOINT((1 1),(3 3))|\
    MULTILINESTRING((0 0,0.1 1))|POLYGON((0 0,0 1,1 1,1 0,0 0))";
/// Those that only the operators on boxes take.
pub const STRANGE: &str = "GEOMETRYCOLLECTION EMPTY|GEOMETRYCOLLECTION(POINT EMPTY,POINT(2 2))|CIRCULARSTRING(0 0,1 1,2 0)|\
    CURVEPOLYGON(CIRCULARSTRING(0 0,4 0,0 0))|POINT(NaN 1)|POINT(1 NaN)|LINESTRING(0 0,NaN NaN)|LINESTRING(NaN 0,1 1,2 2)|\
    POINT Z (1 1 NaN)|POINT(1e300 1)|POINT(-1e300 -1e300)|POINT(3.4028234e38 1)|LINESTRING(-1e300 0,1e300 0)|\
    POINT Z (1 1 1e300)|SRID=4326;POINT(1 1)|SRID=3857;LINESTRING(0 0,3 3,4 1)";
pub const GLOBAL: &str = "POINT EMPTY|POLYGON EMPTY|POINT(180 0)|POINT(-180 0)|POINT(0 90)|POINT(70 90)|POINT(0 -90)|POINT(0 0)|\
    LINESTRING(179 1,-179 -1)|LINESTRING(0 89,180 89)|POLYGON((0 85,120 85,-120 85,0 85))|POLYGON((178 -2,-178 -2,-178 2,178 2,178 -2))|\
    POINT Z (1 1 100)|POINT M (1 1 100)|LINESTRING M (0 1 1,1 2 2,2 1 3)|LINESTRING M (0 -1 1,1 -2 2,2 -1 3)|\
    POINT(10 0)|POINT(10 -1e-5)|POINT(1e-13 0)|LINESTRING(180 -10,180 10)|MULTIPOINT((179.9 0),(-179.9 0))";

/// On a coarse grid, so that many touch. `place` gives a corner.
fn random(rng: &mut Rng, place: fn(&mut Rng) -> (f64, f64)) -> String {
    let ((x, y), side) = (place(rng), f64::from(rng.u8(1..9)) * 0.1);
    let (right, top, z, m) = (x + side, y - side.copysign(y), rng.u8(..4), rng.u8(..6));
    match rng.u8(..7) {
        0 | 1 => format!("POINT({x} {y})"),
        2 => format!("POINT ZM ({x} {y} {z} {m})"),
        3 => format!("LINESTRING({x} {y},{right} {top})"),
        4 => format!("LINESTRING Z ({x} {y} {z},{right} {y} {m},{right} {top} 1)"),
        5 => format!("LINESTRING M ({x} {y} {z},{right} {top} {})", z + m + 1),
        _ => format!("POLYGON(({x} {y},{right} {y},{right} {top},{x} {top},{x} {y}))"),
    }
}

fn on_the_plane(rng: &mut Rng) -> (f64, f64) {
    (f64::from(rng.i8(-9..25)) * 0.1, f64::from(rng.i8(-9..25)) * 0.1)
}

/// Near the antimeridian, a pole or the origin, or closer together than a `float4` can tell.
fn on_the_globe(rng: &mut Rng) -> (f64, f64) {
    let (x, y) = on_the_plane(rng);
    match rng.u8(..4) {
        3 => (10.0, 50.0 + y * 1e-5),
        0 => (if x > 1.0 { x - 181.0 } else { x + 178.0 }, y),
        1 => (x * 70.0, (90.0 - y.abs()).copysign(x)),
        _ => (x, y),
    }
}

fn create(db: &mut Db, table: &str, kind: &str, awkward: &[&str], count: u64) {
    let (mut rng, place) = (Rng::with_seed(count), if kind == "geography" { on_the_globe } else { on_the_plane });
    let mut shapes: Vec<String> = awkward.iter().flat_map(|list| list.split('|')).map(str::to_owned).collect();
    shapes.extend((0..count).map(|_| random(&mut rng, place)));
    db.run(&format!("CREATE TABLE {table} (id serial, g {kind}) WITH (autovacuum_enabled = off); INSERT INTO {table} (g) VALUES (NULL)"));
    db.execute(&format!("INSERT INTO {table} (g) SELECT unnest($1::text[])::{kind}"), &[&shapes])
        .expect("valid shapes");
}

/// Creates `t`, with its index `ix` over built and inserted rows, and `a`, which holds arguments.
pub fn create_tables(db: &mut Db, kind: &str, class: &str, awkward: &[&str]) {
    db.run("DROP TABLE IF EXISTS t, a");
    create(db, "t", kind, awkward, 900);
    create(db, "a", kind, awkward, 25);
    db.run(&format!("CREATE INDEX ix ON t USING qheap_gist (g {class}); INSERT INTO t (g) SELECT g FROM a"));
}
