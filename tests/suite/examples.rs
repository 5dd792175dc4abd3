//! The scripts in examples/, run as their headers say.

use std::path::Path;

use qheap_tests::{Cluster, Dataset, Db, assert_same_rows, output_of, repository};

/// Returns the lines that the example prints.
fn run_example(cluster: &Cluster, db: &Db, name: &str, csv: Option<&Path>) -> Vec<String> {
    let mut psql = cluster.psql(db.name());
    if let Some(path) = csv {
        psql.arg("-v").arg(format!("csv={}", path.display()));
    }
    output_of(psql.arg("-f").arg(repository().join("examples").join(name))).lines().map(str::to_owned).collect()
}

/// The example's database, and the rows that it prints without its captions.
pub fn example(name: &str) -> (Db, Vec<String>) {
    let db = Cluster::shared().empty_database();
    let mut printed = run_example(Cluster::shared(), &db, name, None);
    printed.retain(|line| !line.ends_with(':'));
    (db, printed)
}

#[test]
fn bookings_turn_an_overlap_away() {
    let (_, printed) = example("bookings.sql");
    let expected = [
        "Grace",
        "Ada",
        r#"Ada|["2030-03-01 09:30:00","2030-03-01 10:00:00")"#,
        r#"Grace|["2030-03-01 10:00:00","2030-03-01 11:00:00")"#,
    ];
    assert_eq!(printed, expected);
}

#[test]
fn price_history_answers_as_of_a_day() {
    let (_, printed) = example("price_history.sql");
    let expected =
        ["1050", "40|1048", "42|1050", "44|1052", "776|1784", "[2030-12-10,2031-01-01)|1091", "[2031-01-01,)|1299"];
    assert_eq!(printed, expected);
}

#[test]
fn point_location_is_right_through_vertices_and_along_edges() {
    let (_, printed) = example("point_location.sql");
    assert_eq!(printed, ["(1,1)|west field", "(7,3)|east field", "(4,5)|wood", "(4,-1)|outside", "(1,6)|outside"]);
}

#[test]
fn client_matching_gives_the_self_joins_pairs() {
    let (mut db, _) = example("client_matching.sql");
    let expected = db.rows(
        "WITH near AS MATERIALIZED (SELECT * FROM clients WHERE age && '[30,40)' AND budget && '[500,900)')
         SELECT a.id, b.id FROM near a JOIN near b
         ON a.id < b.id AND a.age && b.age AND a.budget && b.budget AND a.hours && b.hours",
    );
    assert!(expected.len() > 10);
    assert_same_rows(db.rows("SELECT one, other FROM matches"), expected, "matches");
}

/// The Docker image loads them so.
#[test]
fn all_examples_load_into_one_database() {
    let mut db = Cluster::shared().empty_database();
    let entries = std::fs::read_dir(repository().join("examples")).unwrap().map(Result::unwrap);
    for entry in entries.filter(|entry| entry.path().is_file()) {
        run_example(Cluster::shared(), &db, entry.file_name().to_str().unwrap(), None);
    }
    assert!(db.assert_matches_table_scan("wires_seg", "SELECT id FROM wires WHERE seg && vline(500000)") > 10);
}

/// Cuts through wires' ends, where touching counts, and between them.
fn assert_cuts_match_a_table_scan(db: &mut Db) {
    let cuts: Vec<String> = db.column(
        "SELECT unnest(ARRAY[format('vline(%s)', p[0]), format('vline(%s, %s, %s)', p[0], p[1], p[1] + 20000),
                             format('vline(%s, %s, %s)', p[0] + 1, p[1] + 9000, p[1] - 9000)])
         FROM (SELECT seg[id % 2] FROM wires ORDER BY hashint4(id) LIMIT 20) ends (p)",
    );
    let query = |cut: &String| format!("SELECT id, seg FROM wires WHERE seg && {cut}");
    let found: usize = cuts.iter().map(|cut| db.assert_matches_table_scan("wires_seg", &query(cut))).sum();
    assert!(found > cuts.len());
}

#[test]
fn real_wires_match_a_table_scan_through_changes_vacuum_and_a_crash() {
    let Some(csv) = Dataset::WIRES.path() else { return };
    let cluster = Cluster::private(&[]);
    let mut db = cluster.empty_database();
    run_example(&cluster, &db, "chip_wires.sql", Some(&csv));
    assert_eq!(db.value::<i64>("SELECT count(*) FROM wires"), 20_591);
    assert_cuts_match_a_table_scan(&mut db);

    let move_wires = "UPDATE wires SET seg = lseg(seg[0] + point(170, 340), seg[1] + point(170, 340))";
    db.run(&format!("{move_wires} WHERE id % 3 = 0; DELETE FROM wires WHERE id % 5 = 0"));
    assert_cuts_match_a_table_scan(&mut db);

    db.run("VACUUM wires");
    assert_cuts_match_a_table_scan(&mut db);

    db.run(&format!("{move_wires} WHERE id % 7 = 0"));
    cluster.crash_and_recover();
    db.reconnect();
    assert_cuts_match_a_table_scan(&mut db);
    db.run("SELECT qheap_verify('wires_seg', true)");
}
