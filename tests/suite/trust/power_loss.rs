//! Recovery when writes to data files since the last checkpoint are lost or torn.
//!
//! Ending a server leaves the kernel's cache whole, so these tests do the losing themselves. They copy the database's
//! files at a checkpoint and after each later statement, stop the server, and put each file together from pieces of its
//! copies. The log stays as the server wrote it.

use std::collections::BTreeMap;
use std::fs;
use std::path::PathBuf;
use std::time::Instant;

use fastrand::Rng;
use qheap_tests::{Cluster, Db, soak_duration};

use super::breaks::{Gate, assert_no_fault_logged};
use super::points::{self, EAGER_WORKERS, NO_WORKERS};

const BLOCK: usize = 8192;

/// So few buffers that pages reach the files all the time, and no checkpoint but the test's own.
const SETTINGS: [&str; 3] = ["shared_buffers = 256kB", "checkpoint_timeout = 1d", "max_wal_size = 10GB"];

/// How a transaction that makes a new file keeps it safe.
#[derive(Clone, Copy, PartialEq)]
enum NewFiles {
    LoggedAsWritten,
    LoggedAtCommit,
    SyncedAtCommit,
}

impl NewFiles {
    fn settings(self) -> &'static [&'static str] {
        match self {
            NewFiles::LoggedAsWritten => &[],
            NewFiles::LoggedAtCommit => &["wal_level = minimal", "max_wal_senders = 0", "wal_skip_threshold = 1GB"],
            NewFiles::SyncedAtCommit => &["wal_level = minimal", "max_wal_senders = 0", "wal_skip_threshold = 0"],
        }
    }
}

/// What each file of a database's tables and indexes has held since it was last known to be on disk.
struct Versions {
    folder: PathBuf,
    files: BTreeMap<PathBuf, Vec<Vec<u8>>>,
}

impl Versions {
    fn at_checkpoint(cluster: &Cluster, db: &mut Db) -> Versions {
        let oid: u32 = db.value("SELECT oid FROM pg_database WHERE datname = current_database()");
        db.run("CHECKPOINT");
        let mut versions = Versions { folder: cluster.data_dir().join(format!("base/{oid}")), files: BTreeMap::new() };
        versions.observe(NewFiles::SyncedAtCommit);
        versions
    }

    fn observe(&mut self, new_files: NewFiles) {
        for entry in fs::read_dir(&self.folder).unwrap().map(Result::unwrap) {
            let is_relation = entry.file_name().as_encoded_bytes()[0].is_ascii_digit();
            let Some(bytes) = fs::read(entry.path()).ok().filter(|_| is_relation) else { continue };
            let if_new = || if new_files == NewFiles::SyncedAtCommit { Vec::new() } else { vec![Vec::new()] };
            let versions = self.files.entry(entry.path()).or_insert_with(if_new);
            if versions.last() != Some(&bytes) {
                versions.push(bytes);
            }
        }
    }

    /// Gives each file the length of one of its versions, and each piece of it the bytes of one. Returns how many
    /// of the index's pages are then not as the server left them.
    fn lose_writes(&self, rng: &mut Rng) -> usize {
        let mut spoiled = 0;
        for (path, versions) in self.files.iter().filter(|(path, versions)| versions.len() > 1 && path.exists()) {
            let (piece, loses_all) = ([512, 4096, BLOCK][rng.usize(..3)], rng.u32(..5) == 0);
            let mut pick = || &versions[if loses_all { 0 } else { rng.usize(..versions.len()) }];
            let mut bytes = vec![0; pick().len() / BLOCK * BLOCK];
            for (number, target) in bytes.chunks_mut(piece).enumerate() {
                if let Some(source) = pick().get(number * piece..(number + 1) * piece) {
                    target.copy_from_slice(source);
                }
            }
            fs::write(path, &bytes).unwrap();
            if versions.iter().any(|version| is_an_index(version)) {
                let (left, mut now) = (versions[versions.len() - 1].chunks(BLOCK), bytes.chunks(BLOCK));
                spoiled += left.filter(|page| now.next() != Some(page)).count();
            }
        }
        spoiled
    }
}

/// By the magic number, which follows PostgreSQL's page header and ours.
fn is_an_index(file: &[u8]) -> bool {
    file.get(48..52) == Some(b"QHGT")
}

/// Statements that commit, and then perhaps one that is held at a step when the power goes.
#[derive(Debug)]
struct Script {
    rows: i64,
    statements: Vec<String>,
    interrupted: Option<(String, &'static str)>,
}

const COMPACT: &str = "SELECT qheap_compact('ix')";

fn scripts_that_end_at_a_step() -> Vec<Script> {
    let insert = points::insert(3000);
    let work: [(&str, &[&'static str]); 4] = [
        ("REINDEX INDEX ix", &["page_written:wait:8"]),
        (&insert, &["buffer_written:wait:3", "run_written:wait:2"]),
        (COMPACT, &["blocks_reserved:wait", "page_written:wait:8", "run_published:wait"]),
        ("VACUUM t", &["page_vacuumed:wait:20", "page_moved:wait:2", "file_cut:wait"]),
    ];
    let script = |statement: &str, step| {
        let is_vacuum = statement.starts_with("VACUUM");
        let mut statements = vec![points::insert(700)];
        statements.extend(is_vacuum.then(|| "DELETE FROM t WHERE id % 5 > 0".into()));
        Script {
            rows: if is_vacuum { 40_000 } else { 12_000 },
            statements,
            interrupted: Some((statement.into(), step)),
        }
    };
    work.iter().flat_map(|(statement, steps)| steps.iter().map(|step| script(statement, *step))).collect()
}

fn random_script(rng: &mut Rng) -> Script {
    let mut statements = Vec::new();
    for _ in 0..5 {
        let insert = points::insert(rng.i64(1..5000));
        let delete = format!("DELETE FROM t WHERE id % {} > 0", rng.u32(2..20));
        statements.extend(match rng.u32(..10) {
            0 | 1 => vec![insert],
            2 => vec![format!("{EAGER_WORKERS}; {insert}; {NO_WORKERS}")],
            3 => vec![format!("UPDATE t SET p = place(-id) WHERE id % {} = 0", rng.u32(3..50))],
            4 => vec![insert, COMPACT.into()],
            5 | 6 => vec![delete, "VACUUM t".into(), insert],
            7 => vec![format!("REINDEX INDEX ix; {insert}")],
            8 => vec!["REINDEX INDEX CONCURRENTLY ix".into(), insert],
            _ => vec![format!("TRUNCATE t; {insert}; {}", points::insert(3000))],
        });
    }
    Script { rows: 8000, statements, interrupted: None }
}

/// Runs the script with a checkpoint somewhere in it, cuts the power and checks what recovery makes of it.
/// Returns how many pages of the index were lost or torn.
fn survive(cluster: &Cluster, db: &mut Db, new_files: NewFiles, script: &Script, rng: &mut Rng) -> usize {
    const DIGEST: &str = "SELECT count(*), sum(id), sum(hashfloat8(p[0])) FROM t";
    points::create_table(db, "", script.rows);
    db.run(NO_WORKERS);
    let statements: Vec<&str> =
        [points::CREATE_INDEX].into_iter().chain(script.statements.iter().map(String::as_str)).collect();
    let (before, after) = statements.split_at(rng.usize(..=statements.len().min(3)));
    println!("{script:?}, with the checkpoint after {} statements", before.len());
    before.iter().for_each(|statement| db.run(statement));
    let mut versions = Versions::at_checkpoint(cluster, db);
    for statement in after {
        db.run(statement);
        versions.observe(new_files);
    }
    let (committed, mut gate) = (db.rows(DIGEST), Gate::close(db));
    let held = script.interrupted.as_ref().map(|(statement, step)| {
        let mut session = db.another();
        session.run(NO_WORKERS);
        let held = gate.hold(session, step, statement);
        // A commit flushes the log, so that recovery gets as far as the step.
        db.run("SELECT pg_logical_emit_message(true, 'qheap_tests', 'flush')");
        held
    });
    cluster.stop_immediately();
    assert!(held.is_none_or(|held| held.outcome().is_err()));
    versions.observe(NewFiles::LoggedAsWritten);
    let spoiled = versions.lose_writes(rng);

    cluster.start();
    db.reconnect();
    db.run(NO_WORKERS);
    assert_eq!(db.rows(DIGEST), committed);
    points::assert_sound(db);
    db.run(&points::insert(1500));
    db.run("SELECT qheap_verify('ix', heapallindexed => true)");
    points::assert_nothing_leaked(db);
    spoiled
}

fn survive_all(new_files: NewFiles, seed: u64, scripts: impl FnOnce(&mut Rng) -> Vec<Script>) {
    let cluster = Cluster::private(&[&SETTINGS, new_files.settings()].concat());
    let (mut db, mut rng) = (cluster.database(), Rng::with_seed(seed));
    println!("seed {seed}");
    let scripts = scripts(&mut rng);
    let spoiled: usize = scripts.iter().map(|script| survive(&cluster, &mut db, new_files, script, &mut rng)).sum();
    assert!(spoiled >= 2 * scripts.len(), "only {spoiled} pages of the index were lost or torn");
    assert_no_fault_logged(&cluster);
}

fn random_scripts(rng: &mut Rng) -> Vec<Script> {
    (0..4).map(|_| random_script(rng)).collect()
}

#[test]
fn in_the_middle_of_a_build_a_merge_or_a_vacuum() {
    survive_all(NewFiles::LoggedAsWritten, 1, |_| scripts_that_end_at_a_step());
}

#[test]
fn after_random_work() {
    survive_all(NewFiles::LoggedAsWritten, 2, random_scripts);
}

#[test]
fn with_minimal_wal() {
    survive_all(NewFiles::LoggedAtCommit, 3, random_scripts);
    survive_all(NewFiles::SyncedAtCommit, 4, random_scripts);
}

#[test]
#[ignore = "soak"]
fn soak_of_power_losses() {
    let started = Instant::now();
    for seed in (5..).take_while(|_| started.elapsed() < soak_duration()) {
        let new_files = [NewFiles::LoggedAsWritten, NewFiles::LoggedAtCommit, NewFiles::SyncedAtCommit];
        survive_all(new_files[seed as usize % 3], seed, |rng| {
            scripts_that_end_at_a_step().into_iter().chain(random_scripts(rng)).collect()
        });
    }
}
