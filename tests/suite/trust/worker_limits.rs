//! Workers leave the server's processes to others, share theirs fairly, and stand in nobody's way.

use qheap_tests::{Cluster, Db, output_of, say_skipped, wait_until};

use super::breaks::{Gate, Pending, assert_no_fault_logged, fail_workers_at};
use super::points::{self, EAGER_WORKERS, insert, stat, workers};

fn all_workers(db: &mut Db) -> i64 {
    db.value("SELECT count(*) FROM pg_stat_activity WHERE backend_type = 'qheap_gist merge'")
}

/// The most runs and buffers in any index of the database. One that has been settled has about three.
fn most_runs(db: &mut Db) -> i64 {
    db.value(
        "SELECT max(runs + buffer_pages)::int8 FROM pg_index, qheap_stats(indexrelid) WHERE indrelid = 't'::regclass",
    )
}

#[test]
fn two_of_eight_processes_serve_every_index_of_every_database() {
    let cluster = Cluster::private(&["max_worker_processes = 8"]);
    let mut databases = [cluster.database(), cluster.database()];
    let mut gates = Vec::new();
    for db in &mut databases {
        points::create(db, 0);
        db.run(&"CREATE INDEX ON t USING qheap_gist (p);".repeat(4));
        gates.push(Gate::close(db));
        fail_workers_at(db, "page_wanted:wait");
        db.run(&format!("{EAGER_WORKERS}; {}", insert(6000)));
    }
    wait_until("two workers have started", || gates[0].waiting() == 2);
    assert_eq!(all_workers(&mut databases[0]), 2);
    assert!(databases.iter_mut().all(|db| most_runs(db) > 5));

    // However a worker ends, its seat goes to the next wish.
    let victim = workers(&mut databases[0])[0];
    databases[0].run(&format!("SELECT pg_terminate_backend({victim}, 60000)"));
    wait_until("another has taken its place", || gates[0].waiting() == 2);
    databases[0].run(&insert(600));
    gates.into_iter().for_each(Gate::open);
    wait_until("every index is settled", || {
        assert!(all_workers(&mut databases[0]) <= 2);
        databases.iter_mut().all(|db| most_runs(db) <= 4)
    });
    for db in &mut databases {
        db.run("SELECT qheap_verify(indexrelid, true) FROM pg_index WHERE indrelid = 't'::regclass");
    }
    assert_no_fault_logged(&cluster);
}

#[test]
fn a_load_that_goes_on_does_not_keep_the_only_worker_to_itself() {
    let cluster = Cluster::private(&["qheap_gist.max_workers = 1"]);
    let mut db = cluster.database();
    points::create(&mut db, 0);
    db.run("CREATE TABLE busy (p point); CREATE INDEX ON busy USING qheap_gist (p)");
    let more = "INSERT INTO busy SELECT place(i) FROM generate_series(1, 600) i";
    db.run(&format!("{EAGER_WORKERS}; {more}; {}; {more}", insert(6000)));
    let mut rounds = 0;
    wait_until("the quiet index is settled", || {
        db.run(more);
        rounds += 1;
        // A watcher that kept its seat would do so for half a minute.
        assert!(rounds < 500);
        most_runs(&mut db) <= 4
    });
}

#[test]
fn the_setting_turns_workers_off_and_on() {
    let cluster = Cluster::private(&["qheap_gist.max_workers = 0", "log_min_messages = debug1"]);
    let mut db = cluster.database();
    points::create(&mut db, 0);
    db.run(&format!("{EAGER_WORKERS}; {}", insert(20_000)));
    assert!((6..=30).contains(&most_runs(&mut db)));
    assert!(!cluster.log().contains("qheap_gist merge"));
    cluster.configure(&["qheap_gist.max_workers = 1"]);
    db.run("SELECT pg_reload_conf()");
    wait_until("the setting has arrived", || db.rows("SHOW qheap_gist.max_workers") == ["1"]);
    db.run(&insert(600));
    wait_until("the index is settled", || most_runs(&mut db) <= 4);
}

#[test]
fn a_load_under_a_table_lock_gets_its_worker_after_the_commit() {
    let cluster = Cluster::private(&["log_min_messages = debug1"]);
    let mut db = cluster.database();
    points::create(&mut db, 0);
    db.run(&format!("{EAGER_WORKERS}; BEGIN; LOCK t IN SHARE MODE; {}; SELECT pg_sleep(0.2)", insert(6000)));
    assert!(most_runs(&mut db) > 5 && !cluster.log().contains("qheap_gist merge"));
    db.run("COMMIT");
    wait_until("the index is settled", || most_runs(&mut db) <= 4);
}

#[test]
fn workers_serve_a_database_that_takes_no_connections() {
    let cluster = Cluster::private(&[]);
    let mut db = cluster.database();
    points::create(&mut db, 0);
    cluster.connect("postgres").run(&format!("ALTER DATABASE {} ALLOW_CONNECTIONS false", db.name()));
    db.run(&format!("{EAGER_WORKERS}; {}", insert(6000)));
    wait_until("the index is settled", || most_runs(&mut db) <= 4);
    assert!(!cluster.log().contains("FATAL"));
}

#[test]
fn an_owner_can_drop_a_database_by_force_at_any_moment_of_a_workers_life() {
    let cluster = Cluster::private(&[]);
    let mut owner = cluster.connect("postgres");
    owner.run("CREATE ROLE app");
    // The delay holds a worker between its entry into the database and its first turn.
    for setting in ["post_auth_delay = 2", "qheap_gist.fail_at = 'page_wanted:slow'"] {
        let mut db = cluster.database();
        let name = db.name().to_owned();
        points::create(&mut db, 0);
        db.run(&format!("ALTER DATABASE {name} OWNER TO app"));
        if setting.starts_with("post_auth_delay") {
            cluster.configure(&[setting]);
            db.run("SELECT pg_reload_conf(), pg_sleep(0.2)");
        } else {
            db.run(&format!("ALTER DATABASE {name} SET {setting}"));
        }
        db.run(&format!("{EAGER_WORKERS}; {}; SELECT pg_sleep(0.3)", insert(6000)));
        let pid: i32 = db.value("SELECT pg_backend_pid()");
        cluster.configure(&["post_auth_delay = 0"]);
        owner.run(&format!("SELECT pg_reload_conf(), pg_terminate_backend({pid}, 60000); SET ROLE app"));
        owner.run(&format!("DROP DATABASE {name} WITH (FORCE)"));
        owner.run("RESET ROLE");
    }
    assert!(cluster.log().contains("terminating"));
    wait_until("the workers have gone", || all_workers(&mut owner) == 0);
    assert_no_fault_logged(&cluster);
}

/// Whoever swaps an index's file, as pg_repack does, counts on the table's lock to keep every writer out.
#[test]
fn a_lock_on_the_table_waits_for_a_worker_that_is_writing() {
    let cluster = Cluster::private(&[]);
    let mut db = cluster.database();
    points::create(&mut db, 0);
    let mut gate = Gate::close(&db);
    fail_workers_at(&mut db, "page_written:wait");
    db.run(&format!("{EAGER_WORKERS}; {}", insert(6000)));
    wait_until("a worker is writing", || gate.waiting() > 0);
    let mut locker = db.another();
    locker.run("BEGIN");
    let lock = Pending::start(locker, "LOCK t");
    assert!(lock.blocks(&mut db));
    gate.open();
    lock.rows();
    // Having given way, it comes back.
    wait_until("the index is settled", || most_runs(&mut db) <= 4);
    assert_eq!(points::assert_sound(&mut db), 6000);
}

#[test]
fn pg_repack_under_load_loses_nothing() {
    let cluster = Cluster::private(&[]);
    let mut db = cluster.database();
    if !db.has_extension("pg_repack") || cluster.command("pg_repack").arg("--version").output().is_err() {
        return say_skipped("pg_repack is not installed");
    }
    db.run("CREATE EXTENSION pg_repack");
    for target in [["--index", "ix"], ["--table", "t"]] {
        points::create(&mut db, 5000);
        db.run(&format!("ALTER TABLE t ADD PRIMARY KEY (id); {EAGER_WORKERS}"));
        let mut rows = 5000;
        std::thread::scope(|scope| {
            let mut command = cluster.command("pg_repack");
            command.args(["--no-kill-backend", "--dbname", db.name()]).args(target);
            let repack = scope.spawn(move || output_of(&mut command));
            wait_until("pg_repack has ended", || {
                db.run(&insert(600));
                db.run("SELECT pg_sleep(0.05)");
                rows += 600;
                repack.is_finished()
            });
        });
        db.run(&insert(5000));
        wait_until("the workers have ended", || workers(&mut db).is_empty());
        assert_eq!(points::assert_sound(&mut db), rows + 5000);
        assert_eq!(stat(&mut db, "live_rows"), rows + 5000);
    }
    assert_no_fault_logged(&cluster);
}
