//! Real flights, genes, wires and borders. Each test says that it was skipped when its file is absent.

use qheap_tests::{Dataset, Db, assert_same_rows};

use crate::examples::example;

/// A database with the data set as table `t`.
fn database_with(dataset: Dataset, select: &str) -> Option<Db> {
    let mut db = Db::fresh();
    db.load(dataset).then(|| {
        db.run(&format!("CREATE UNLOGGED TABLE t AS {select}; ANALYZE t"));
        db
    })
}

fn flights() -> Option<Db> {
    database_with(Dataset::FLIGHTS, "SELECT id, tailnum, tsrange(t_start, t_end) AS during FROM raw_flights")
}

fn exons() -> Option<Db> {
    database_with(Dataset::EXONS, "SELECT id, chrom, int4range(first_base, past_end) AS span FROM raw_exons")
}

/// `partners` is a condition on rows `a` and `b`. It runs before our index exists.
fn assert_pairs_match_the_self_join(db: &mut Db, columns: &str, windows: &str, partners: &str) {
    let expected = db.rows(&format!("SELECT a.id, b.id FROM t a JOIN t b ON a.id < b.id AND {partners}"));
    assert!(expected.len() > 100);
    for pairs in ["off", "on"] {
        db.run(&format!("CREATE INDEX ix ON t USING qheap_gist ({columns}) WITH (pairs = {pairs})"));
        let query =
            format!("SELECT least((a).id, (b).id), greatest((a).id, (b).id) FROM qheap_pairs(NULL::t, 'ix'{windows})");
        assert_same_rows(db.rows(&query), expected.clone(), &format!("{query}, pairs = {pairs}"));
        db.run("DROP INDEX ix");
    }
}

#[test]
fn flights_under_an_exclusion_constraint_keep_the_rows_that_gist_keeps() {
    let Some(mut db) = flights() else { return };
    // GiST takes a minute over all the flights, so it gets only the aircraft of which it could turn any away.
    db.run(
        "CREATE EXTENSION btree_gist;
         CREATE VIEW contested AS SELECT * FROM t WHERE tailnum IN (
             SELECT tailnum
             FROM (SELECT *, lag(during) OVER (PARTITION BY tailnum ORDER BY during) AS previous FROM t) flights
             WHERE during && previous)",
    );
    let [ours, gist] = [("qheap_gist", "t"), ("gist", "contested")].map(|(method, flights)| {
        db.run(&format!(
            "CREATE UNLOGGED TABLE by_{method} (LIKE t, EXCLUDE USING {method} (tailnum WITH =, during WITH &&));
             INSERT INTO by_{method} SELECT * FROM {flights} ORDER BY id ON CONFLICT DO NOTHING"
        ));
        db.rows(&format!("SELECT id FROM {flights} EXCEPT SELECT id FROM by_{method}"))
    });
    assert!(gist.len() > 100);
    assert_same_rows(ours, gist, "the flights turned away");
}

#[test]
fn exon_queries_match_a_table_scan() {
    let Some(mut db) = exons() else { return };
    let windows: Vec<String> = db.column(
        "SELECT unnest(ARRAY[span, int4range(upper(span), upper(span) + 50000), int4range(lower(span) - 9, lower(span))])::text
         FROM (SELECT span FROM t ORDER BY hashint4(id) LIMIT 15) sample",
    );
    for columns in ["span", "chrom, span"] {
        db.run(&format!("CREATE INDEX ix ON t USING qheap_gist ({columns})"));
        let query =
            |window: &String| format!("SELECT id FROM t WHERE chrom = 'chr1' AND span && '{window}'::int4range");
        let found: usize = windows.iter().map(|window| db.assert_matches_table_scan("ix", &query(window))).sum();
        assert!(found > windows.len());
        db.run("DROP INDEX ix");
    }
}

#[test]
fn overlapping_exons_match_the_self_join() {
    let Some(mut db) = exons() else { return };
    db.run("CREATE INDEX ON t USING gist (span)");
    let partners = "a.chrom = b.chrom AND a.span && b.span";
    db.run("SET enable_hashjoin = off; SET enable_mergejoin = off");
    assert_pairs_match_the_self_join(&mut db, "chrom, span", "", partners);
    let in_window = format!("{partners} AND a.span * b.span && '[1000000,9000000)'");
    assert_pairs_match_the_self_join(&mut db, "chrom, span", ", NULL, int4range(1000000, 9000000)", &in_window);
}

#[test]
fn overlapping_flights_of_one_aircraft_match_the_self_join() {
    let Some(mut db) = flights() else { return };
    assert_pairs_match_the_self_join(&mut db, "tailnum, during", "", "a.tailnum = b.tailnum AND a.during && b.during");
}

#[test]
fn crossing_wires_match_the_self_join() {
    let select = "SELECT id, lseg(point(x1, y1), point(x2, y2)) AS seg, box(point(x1, y1), point(x2, y2)) AS bounds
                  FROM raw_wires";
    let Some(mut db) = database_with(Dataset::WIRES, select) else { return };
    // Each wire is its own bounding box, so the self-join needs none of our operators.
    assert!(db.value::<bool>("SELECT bool_and(area(bounds) = 0) FROM t"));
    db.run("CREATE INDEX ON t USING gist (bounds)");
    assert_pairs_match_the_self_join(&mut db, "seg", "", "a.bounds && b.bounds");
}

/// A border that is not vertical, from west to east.
struct Edge {
    west: (f64, f64),
    east: (f64, f64),
    face_below: Option<String>,
}

impl Edge {
    fn slope(&self) -> f64 {
        (self.east.1 - self.west.1) / (self.east.0 - self.west.0)
    }

    fn height_at(&self, x: f64) -> f64 {
        self.west.1 + (x - self.west.0) * self.slope()
    }
}

/// The faces under the first edges that a ray up from the point meets: several only where borders coincide.
fn faces_by_brute_force(edges: &[Edge], x: f64, y: f64) -> Vec<Option<String>> {
    let mut above = Vec::new();
    for edge in edges {
        if edge.west.0 <= x && x < edge.east.0 && edge.height_at(x) >= y {
            above.push(edge);
        }
    }
    let Some(lowest) = above.iter().map(|edge| edge.height_at(x)).min_by(f64::total_cmp) else { return vec![None] };
    above.retain(|edge| edge.height_at(x) == lowest);
    let least_slope = above.iter().map(|edge| edge.slope()).fold(f64::INFINITY, f64::min);
    above.iter().filter(|edge| edge.slope() == least_slope).map(|edge| edge.face_below.clone()).collect()
}

#[test]
fn zip_codes_lie_in_the_counties_that_a_brute_force_ray_finds() {
    let (mut db, _) = example("point_location.sql");
    if !db.load(Dataset::COUNTY_BORDERS) || !db.load(Dataset::ZIP_CODES) {
        return;
    }
    // The borders are on a grid of their own, and run clockwise around their `fips_fwd` county.
    db.run(
        "TRUNCATE edges;
         INSERT INTO edges SELECT lseg(point(x1, y1), point(x2, y2)), fips_rev, fips_fwd FROM raw_borders;
         ANALYZE edges;
         CREATE TABLE places AS
         SELECT zip_code, point((longitude + 179.1473400003406) / 0.003589294092944858,
                                (latitude - 17.67439566600018) / 0.0005371535195261037) AS p
         FROM raw_zip_codes",
    );
    let borders =
        db.query("SELECT x1, y1, x2, y2, fips_fwd::text, fips_rev::text FROM raw_borders WHERE x1 <> x2", &[]);
    let as_edge = |row: &postgres::Row| {
        let (from, to): ((f64, f64), (f64, f64)) = ((row.get(0), row.get(1)), (row.get(2), row.get(3)));
        let (west, east, face_below) = if from.0 < to.0 { (from, to, row.get(4)) } else { (to, from, row.get(5)) };
        Edge { west, east, face_below }
    };
    let edges: Vec<Edge> = borders.unwrap().iter().map(as_edge).collect();

    let manhattan = "SELECT face_at(p) FROM places WHERE zip_code = '10027'";
    assert_eq!(db.value::<String>(manhattan), "36061");
    assert!(db.index_pages("edges_seg", manhattan) < 100);

    // Rays from just under the borders' own vertices meet the ties that zip codes never do.
    let places = "SELECT p FROM places UNION ALL SELECT point(x1, y1 - 0.375) FROM raw_borders WHERE id % 5 = 0";
    let located = db.query(&format!("SELECT p[0], p[1], face_at(p) FROM ({places}) places"), &[]).unwrap();
    assert!(located.len() > 42_049);
    for row in located {
        let (x, y, face): (f64, f64, Option<String>) = (row.get(0), row.get(1), row.get(2));
        let expected = faces_by_brute_force(&edges, x, y);
        assert!(expected.contains(&face), "({x}, {y}) is in {expected:?}, not in {face:?}");
    }
}
