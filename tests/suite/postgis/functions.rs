//! Our own functions on geometry, and shapes that are stored out of line.

use qheap_tests::{Cluster, Dataset, Db, Scan, assert_same_rows, output_of, repository};

use super::shapes::{PLAIN, STRANGE, create_tables};
use super::with_postgis;

#[test]
fn counts_pairs_and_joins_follow_the_overlap_of_boxes() {
    let Some(mut db) = with_postgis(Db::fresh()) else { return };
    for (awkward, options) in [(&[PLAIN][..], "off"), (&[PLAIN], "on"), (&[PLAIN, STRANGE], "off")] {
        create_tables(&mut db, "geometry", "", awkward);
        db.run(&format!(
            "ALTER INDEX ix SET (pairs = {options}); REINDEX INDEX ix; CREATE INDEX other ON a USING qheap_gist (g)"
        ));
        db.run("VACUUM t, a");
        let window = "ST_MakeEnvelope(0, 0, 0.5, 0.7)";
        for (ours, theirs) in [
            (
                "SELECT id, qheap_count('ix', g) FROM a WHERE g IS NOT NULL".into(),
                "SELECT id, (SELECT count(*) FROM t WHERE t.g && a.g) FROM a WHERE g IS NOT NULL".into(),
            ),
            (
                "SELECT least((a).id, (b).id), greatest((a).id, (b).id) FROM qheap_pairs(NULL::t, 'ix')".into(),
                "SELECT a.id, b.id FROM t a, t b WHERE a.id < b.id AND a.g && b.g".into(),
            ),
            (
                format!(
                    "SELECT least((a).id, (b).id), greatest((a).id, (b).id) FROM qheap_pairs(NULL::t, 'ix', {window})"
                ),
                format!(
                    "SELECT a.id, b.id FROM t a, t b WHERE a.id < b.id AND a.g && b.g AND a.g && {window} AND b.g && {window}"
                ),
            ),
            (
                "SELECT (a).id, (b).id FROM qheap_join(NULL::t, 'ix', NULL::a, 'other')".to_owned(),
                "SELECT t.id, a.id FROM t, a WHERE t.g && a.g".to_owned(),
            ),
        ] {
            assert_same_rows(
                db.rows(&ours),
                db.rows_by(Scan::Table, "ix", &theirs),
                &format!("{ours}, pairs {options}"),
            );
        }
    }
}

#[test]
fn tiles_cover_their_rows() {
    let Some(mut db) = with_postgis(Db::fresh()) else { return };
    db.run(
        "CREATE TABLE t AS SELECT ST_MakeEnvelope(n % 99, n / 99, n % 99 + 1, n / 99 + 1) AS g FROM generate_series(0, 9800) n;
         CREATE INDEX ix ON t USING qheap_gist (g)",
    );
    let summary = "SELECT sum(live_rows), min((bounds[1])[0]), max((bounds[0])[1]) FROM qheap_tiles('ix')";
    assert_eq!(db.rows(summary), ["9801|0|99"]);
}

#[test]
fn only_the_header_of_a_large_shape_is_read() {
    let Some(mut db) = with_postgis(Db::fresh()) else { return };
    db.run(
        "CREATE TABLE t (id int4, g geometry);
         INSERT INTO t SELECT 1, ST_MakeLine(ST_Point(random(), random())) FROM generate_series(1, 1000000);
         ALTER TABLE t ALTER g SET STORAGE EXTENDED;
         INSERT INTO t SELECT 2, ST_MakeLine(ST_Point(5 + n % 2, 5 + n % 3)) FROM generate_series(1, 1000000) n",
    );
    let fetched = "SELECT pg_stat_get_xact_blocks_fetched(reltoastrelid) FROM pg_class WHERE oid = 't'::regclass";
    let pages = db.rows(&format!("{fetched}; CREATE INDEX ix ON t USING qheap_gist (g); {fetched}"));
    let [before, after] = [0, 1].map(|at| pages[at].parse::<i64>().expect("a count"));
    assert!(after - before < 10, "{pages:?}");
    assert_eq!(db.assert_matches_table_scan("ix", "SELECT id FROM t WHERE g && ST_Point(5.5, 6)"), 1);
    assert_eq!(db.assert_matches_table_scan("ix", "SELECT id FROM t WHERE g && (SELECT g FROM t WHERE id + 0 = 1)"), 1);
}

#[test]
fn migrations_know_the_classes() {
    let Some(mut db) = with_postgis(Db::fresh()) else { return };
    db.run(
        "CREATE TABLE t (g geometry, h geography);
         CREATE INDEX flat ON t USING gist (g); CREATE INDEX nd ON t USING gist (g gist_geometry_ops_nd, h);
         CREATE INDEX quad ON t USING spgist (g); CREATE INDEX solid ON t USING spgist (g spgist_geometry_ops_3d)",
    );
    db.column::<String>("SELECT unnest(statements) FROM qheap_migrations()")
        .iter()
        .for_each(|statement| db.run(statement));
    assert_eq!(db.rows("SELECT index_name, can_move FROM qheap_migrations()"), ["solid|f"]);
    assert!(
        db.value::<String>("SELECT pg_get_indexdef('nd'::regclass)")
            .ends_with("qheap_gist (g gist_geometry_ops_nd, h)")
    );
}

#[test]
fn the_example_places_postal_codes_in_counties() {
    let (Some(mut db), Some(borders), Some(codes)) =
        (with_postgis(Db::fresh()), Dataset::COUNTY_BORDERS.path(), Dataset::ZIP_CODES.path())
    else {
        return;
    };
    let mut psql = Cluster::shared().psql(db.name());
    psql.arg(format!("--set=borders={}", borders.display())).arg(format!("--set=codes={}", codes.display()));
    let printed = output_of(psql.arg("-f").arg(repository().join("examples/postgis/counties.sql")));
    assert!(["17031", "6037|527", "Whiting"].iter().all(|line| printed.contains(line)), "{printed}");
    let per_county = "SELECT fips, (SELECT count(*) FROM postal_codes p WHERE ST_Contains(c.geom, p.geom)) FROM counties c WHERE fips % 199 = 0";
    assert!(db.assert_matches_table_scan("postal_codes_geom", per_county) > 5);
}
