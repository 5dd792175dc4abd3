//! Temporal foreign keys, and the logical replication that the same callback opens up.

use qheap_tests::{Cluster, Db, SqlState, say_skipped, wait_until};

#[test]
fn a_foreign_key_with_a_period_refers_to_an_exclusion_constraint() {
    let mut db = Db::fresh();
    if db.major_version() < 18 {
        return say_skipped("temporal foreign keys came with PostgreSQL 18");
    }
    for (period, whole, part, beyond) in
        [("int4range", "[1,20)", "[5,15)", "[5,25)"), ("int4multirange", "{[1,20)}", "{[5,15)}", "{[5,25)}")]
    {
        db.run(&format!(
            "DROP TABLE IF EXISTS orders, prices;
             CREATE TABLE prices (id int4 NOT NULL, valid {period} NOT NULL, EXCLUDE USING qheap_gist (id WITH =, valid WITH &&));
             CREATE TABLE orders (id int4, valid {period}, FOREIGN KEY (id, PERIOD valid) REFERENCES prices (id, PERIOD valid));
             INSERT INTO prices VALUES (1, '{whole}'), (2, '{whole}'); INSERT INTO orders VALUES (1, '{part}');
             UPDATE prices SET valid = '{part}'; DELETE FROM prices WHERE id = 2"
        ));
        for harm in [
            format!("INSERT INTO orders VALUES (1, '{beyond}')"),
            format!("INSERT INTO orders VALUES (2, '{part}')"),
            format!("UPDATE prices SET valid = '{}'", part.replace("15", "14")),
            "DELETE FROM prices".into(),
        ] {
            db.expect_error(&harm, SqlState::FOREIGN_KEY_VIOLATION);
        }
    }
}

/// With REPLICA IDENTITY FULL, a subscriber may look rows up through any index that claims to know equality.
#[test]
fn a_subscriber_applies_changes_whatever_index_it_has() {
    const INDEXES: [&str; 5] = ["k, r", "r, b", "b", "words, k", "n, m"];
    let cluster = Cluster::private(&["wal_level = logical", "max_worker_processes = 16"]);
    let (mut publisher, mut subscriber) = (cluster.database(), cluster.database());
    for (number, columns) in INDEXES.iter().enumerate() {
        let table = format!(
            "CREATE TABLE t{number} (k int4, r int4range, words text, n numeric, m int4multirange);
             ALTER TABLE t{number} REPLICA IDENTITY FULL"
        );
        publisher.run(&table);
        subscriber.run(&table);
        let columns = columns.replace('b', "box(point(k, k))");
        subscriber.run(&format!("CREATE INDEX ON t{number} USING qheap_gist ({columns})"));
    }
    publisher.run("CREATE PUBLICATION everything FOR ALL TABLES");
    publisher.run("SELECT pg_create_logical_replication_slot('changes', 'pgoutput')");
    subscriber.run(&format!(
        "CREATE SUBSCRIPTION changes CONNECTION 'host={} user=postgres dbname={}' PUBLICATION everything
         WITH (create_slot = false, copy_data = false)",
        cluster.socket_dir().display(),
        publisher.name()
    ));
    for number in 0..INDEXES.len() {
        publisher.run(&format!(
            "INSERT INTO t{number} SELECT nullif(i % 40, 0), int4range(i, i + i % 3), repeat('w', i % 90), i / 7.0,
                 int4multirange(int4range(i, i + 1), int4range(i + 5, i + 6)) FROM generate_series(1, 300) i;
             UPDATE t{number} SET n = -n WHERE k % 3 = 0 OR k IS NULL; DELETE FROM t{number} WHERE k % 5 = 1"
        ));
        let query = format!("SELECT * FROM t{number}");
        let expected = publisher.sorted_rows(&query);
        wait_until("the subscriber has the same rows", || subscriber.sorted_rows(&query) == expected);
    }
    assert!(!cluster.log().contains("ERROR"), "{}", cluster.log());
}
