//! One table partitioned over two servers through postgres_fdw.

use qheap_tests::{Cluster, Db, assert_same_rows, wait_until};

const ALL_WIRES: &str = "SELECT id, hseg(x, x + 20, id % 997) AS seg
                         FROM generate_series(0, 39999) id, LATERAL (VALUES (id * 7919 % 10007)) drawn (x)";
const SHARD_ROWS: usize = 20_000;

/// Puts a partition of `wires` on `cluster`, and returns a session there.
fn add_shard(coordinator: &mut Db, cluster: &Cluster, number: usize) -> Db {
    let mut shard = cluster.database();
    let (first, past_last) = (number * SHARD_ROWS, (number + 1) * SHARD_ROWS);
    shard.run(&format!(
        "CREATE TABLE wires AS {ALL_WIRES} WHERE id >= {first} AND id < {past_last};
         CREATE INDEX ix ON wires USING qheap_gist (seg);
         ANALYZE wires"
    ));
    coordinator.run(&format!(
        "CREATE SERVER shard_{number} FOREIGN DATA WRAPPER postgres_fdw
             OPTIONS (host '{}', dbname '{}', extensions 'qheap_gist');
         CREATE USER MAPPING FOR CURRENT_USER SERVER shard_{number};
         CREATE FOREIGN TABLE wires_{number} PARTITION OF wires FOR VALUES FROM ({first}) TO ({past_last})
             SERVER shard_{number} OPTIONS (table_name 'wires')",
        cluster.socket_dir().display(),
        shard.name()
    ));
    shard
}

#[test]
fn our_operators_are_sent_to_the_shards_and_use_their_indexes() {
    let clusters = [Cluster::private(&[]), Cluster::private(&[])];
    let mut coordinator = Db::fresh();
    coordinator.run(&format!(
        "CREATE EXTENSION postgres_fdw;
         CREATE TABLE wires (id int4, seg lseg) PARTITION BY RANGE (id);
         CREATE TABLE unsharded AS {ALL_WIRES}"
    ));
    let mut shards = [0, 1].map(|number| add_shard(&mut coordinator, &clusters[number], number));
    for table in ["wires", "unsharded"] {
        coordinator.run(&format!(
            "INSERT INTO {table} VALUES (1, hseg(490, 510, 5.5)), (30001, hseg(500, 500, 6.5));
             DELETE FROM {table} WHERE id % 7 = 0"
        ));
    }

    let conditions = ["seg && vline(500, 0, 900)", "seg && box '(100,100),(300,300)'", "box '(0,0),(50,900)' && seg"];
    for condition in conditions {
        let query = format!("SELECT id, seg FROM wires WHERE {condition}");
        let plan = coordinator.rows(&format!("EXPLAIN (VERBOSE, COSTS OFF) {query}"));
        let sent = plan.iter().filter(|line| line.contains("Remote SQL") && line.contains("OPERATOR(public.&&)"));
        assert_eq!(sent.count(), 2, "{}", plan.join("\n"));

        let expected = coordinator.rows(&format!("SELECT id, seg FROM unsharded WHERE {condition}"));
        assert!(expected.len() > 10);
        assert_same_rows(coordinator.rows(&query), expected, &query);
    }

    // A backend reports its statistics when it ends, if not before.
    coordinator.run("SELECT postgres_fdw_disconnect_all()");
    for shard in &mut shards {
        let others = "SELECT count(*) = 1 FROM pg_stat_activity WHERE backend_type = 'client backend'";
        wait_until("the coordinator has left", || shard.value(others));
        let scans: i64 = shard.value("SELECT idx_scan FROM pg_stat_user_indexes WHERE indexrelname = 'ix'");
        assert!(scans >= conditions.len() as i64, "the shard's index was scanned {scans} times");
    }
}
