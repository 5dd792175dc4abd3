//! Indexes on several columns: keys beside ranges.

use qheap_tests::{Scan, SqlState};

use super::probes::{self, assert_mean_pages};
use super::tables::{create, drawn, indexed, seeded, vacuum};

/// 100 versions of each of 1,000 keys, in time order. The last has no end.
fn history(key: &str) -> String {
    format!(
        "SELECT {key} AS k, int8range(moment, lead(moment) OVER (PARTITION BY n ORDER BY moment)) AS during
         FROM ({}) changes ORDER BY moment",
        drawn(100_000, "id % 1000 AS n, (x * 1000)::int8 AS moment")
    )
}

fn draw_moments(db: &mut qheap_tests::Db, key: &str) {
    probes::draw(
        db,
        &format!("(SELECT {key} FROM (SELECT floor(u * 1000)::int4) one(n)) AS k, (x * 1100)::int8 AS moment"),
    );
}

#[test]
fn a_leading_key_keeps_its_rows_together_and_a_trailing_one_shares_the_layout() {
    let mut db = indexed(&history("n"), "(k, during)");
    draw_moments(&mut db, "n");
    let mut assert_pages = |columns: &str, most: [f64; 3]| {
        db.run(&format!("DROP INDEX ix; CREATE INDEX ix ON t USING qheap_gist ({columns})"));
        for (condition, most) in ["k = q.k AND during @> q.moment", "k = q.k", "during @> q.moment"].iter().zip(most) {
            assert_mean_pages(&mut db, &format!("WHERE {condition}"), most);
        }
    };
    assert_pages("k, during", [6.0, 6.0, 110.0]);
    assert_pages("during, k", [6.0, 25.0, 70.0]);
}

#[test]
fn long_common_prefixes_and_time_ordered_uuids_are_as_fast_as_any_key() {
    let mut db = seeded();
    for key in [
        "repeat('https://example.org/', 5) || n",
        "('01890a5d-ac96-7000-8000-' || lpad(to_hex(n), 12, '0'))::uuid",
        "('01890a5d' || lpad(to_hex(n), 4, '0') || '7' || left(md5(n::text), 19))::uuid",
        "9000000000000000000 + n",
    ] {
        create(&mut db, &history(key), "(k, during)");
        draw_moments(&mut db, key);
        assert_mean_pages(&mut db, "WHERE k = q.k AND during @> q.moment", 6.0);
    }
}

#[test]
fn any_subset_of_two_keys_and_a_range_narrows_the_search() {
    let columns = "pick(300) AS tenant, 'room ' || pick(300) AS room, int4range(x::int4, x::int4 + 3000) AS during";
    let mut db = indexed(&drawn(100_000, columns), "(during, tenant, room)");
    db.run("CREATE TABLE probes AS SELECT id, tenant, room, lower(during) AS moment FROM t WHERE id <= 100");
    let size: i64 = db.value("SELECT total_pages FROM qheap_stats('ix')");
    let conditions = ["tenant = q.tenant", "room = q.room", "during @> q.moment"];
    for subset in 1..8usize {
        let chosen: Vec<&str> = (0..3).filter(|at| subset >> at & 1 == 1).map(|at| conditions[at]).collect();
        let most = [size as f64 / 3.0, 20.0, 6.0][chosen.len() - 1];
        assert_mean_pages(&mut db, &format!("WHERE {}", chosen.join(" AND ")), most);
    }
}

#[test]
fn bitemporal_rows_with_open_ends_are_found_in_few_pages() {
    let span =
        |step: &str| format!("tstzrange(to_timestamp({step} * 1e5), to_timestamp(nullif({step} + 1, 10) * 1e5))");
    let columns = format!("id / 100 AS k, {} AS valid, {} AS recorded", span("id % 10"), span("id / 10 % 10"));
    let mut db = indexed(&drawn(100_000, &columns), "(k, valid, recorded)");
    probes::draw(&mut db, "1 + pick(999) AS k, to_timestamp(x) AS moment, to_timestamp(y) AS known");
    assert_mean_pages(&mut db, "WHERE k = q.k AND valid @> q.moment AND recorded @> q.known", 6.0);
    assert_mean_pages(&mut db, "WHERE k = q.k AND valid @> q.moment AND recorded @> timestamptz 'infinity'", 6.0);
    assert_mean_pages(&mut db, "WHERE k = q.k AND recorded @> timestamptz '2100-01-01'", 10.0);
}

#[test]
fn a_value_between_two_columns_is_found_in_few_pages() {
    let mut db = indexed(&drawn(100_000, "id * 10 AS ip_from, id * 10 + pick(10) AS ip_to"), "(ip_from, ip_to)");
    probes::draw(&mut db, "x::int8 AS ip");
    assert_mean_pages(&mut db, "WHERE q.ip BETWEEN ip_from AND ip_to", 6.0);
}

#[test]
fn a_hot_key_is_fast_again_after_vacuum() {
    let mut db = indexed(&drawn(20_000, "id AS k, int8range(0, NULL) AS during"), "(k, during)");
    db.run(
        "INSERT INTO t SELECT 0, 7, int8range(i, NULL) FROM generate_series(1, 300000) i; DELETE FROM t WHERE id = 0",
    );
    vacuum(&mut db);
    probes::draw(&mut db, "7 AS k, (x * 2)::int8 AS moment");
    assert_mean_pages(&mut db, "WHERE k = q.k AND during @> q.moment", 12.0);
}

#[test]
fn sixteen_axes_are_searched_and_a_seventeenth_is_refused() {
    let list = |each: fn(usize) -> String, glue: &str| (0..14).map(each).collect::<Vec<_>>().join(glue);
    let (ranges, names) =
        (list(|at| format!("int4range(pick(4), 4 + pick(4)) AS r{at}"), ", "), list(|at| format!("r{at}"), ", "));
    let mut db = indexed(&drawn(4000, &format!("{ranges}, point(x, y) AS p")), &format!("({names}, p)"));
    db.run("INSERT INTO t SELECT * FROM t WHERE id < 900");
    for condition in [list(|at| format!("r{at} @> {}", 2 + at % 3), " AND "), "r13 @> 6".into(), "r0 @> 0".into()] {
        let sql = format!("SELECT {names}, p FROM t WHERE {condition} AND p <@ box '(0,0),(7e5,7e5)'");
        assert!(db.assert_scans_match(&[Scan::Index, Scan::Bitmap, Scan::IndexOnly], "ix", &sql) > 0);
    }
    let one_more = format!("CREATE INDEX ON t USING qheap_gist ({names}, p, id)");
    assert!(db.expect_error(&one_more, SqlState::TOO_MANY_COLUMNS).contains("at most 16 axes"));
}
