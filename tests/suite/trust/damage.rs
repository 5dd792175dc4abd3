//! A damaged file gives an SQL error or a harmless answer, and `qheap_verify` says where the damage is.

use std::fs;
use std::path::PathBuf;
use std::time::Instant;

use qheap_tests::{Cluster, Db, Scan, SqlState, describe, soak_duration};

use super::points::{self, NO_WORKERS};

pub const BLOCK_SIZE: usize = 8192;
/// Places in a block: the tree's header follows PostgreSQL's.
const CHECKSUM_AT: usize = 24;
const USED_AT: usize = 28;
const STAMP_AT: usize = 32;
const KIND_AT: usize = 44;
const BODY_AT: usize = 48;
const VERSION_AT: usize = BODY_AT + 4;
const KINDS: [&str; 6] = ["metapage", "buffer", "tile", "node", "list", "catalog"];

/// PostgreSQL's own checksums, where they are on, would keep edited pages from reaching the index's code.
pub const PASS_EDITED_PAGES: [&str; 2] = ["ignore_checksum_failure = on", "client_min_messages = error"];

pub fn file_of(cluster: &Cluster, db: &mut Db, index: &str) -> PathBuf {
    cluster.data_dir().join(db.value::<String>(&format!("SELECT pg_relation_filepath('{index}')")))
}

/// One index file with pages of every kind, to be replaced by damaged copies.
struct Victim {
    db: Db,
    cluster: Cluster,
    sound: Vec<u8>,
}

const QUERIES: [&str; 4] = [
    "SELECT count(id) FROM t WHERE p <@ box '(0,0),(1000,1000)'",
    "SELECT count(id) FROM t WHERE p <@ box '(500,0),(500.05,1000)'",
    "SELECT sum(id) FROM (SELECT id FROM t ORDER BY p <-> point(9, 9) LIMIT 500) nearest",
    "SELECT qheap_count('ix', box '(200,0),(700,1000)')",
];

impl Victim {
    fn create() -> Victim {
        let cluster = Cluster::private(&PASS_EDITED_PAGES);
        let mut db = cluster.database();
        points::create(&mut db, 30_000);
        db.run(&format!("{NO_WORKERS}; {}", points::insert(100)));
        db.run("VACUUM t");
        // Moving an index copies its file and drops its pages from the cache, much sooner than a restart would.
        db.run("SET allow_in_place_tablespaces = on");
        db.run("CREATE TABLESPACE elsewhere LOCATION ''");
        db.run("CHECKPOINT");
        let sound = fs::read(file_of(&cluster, &mut db, "ix")).expect("read the index");
        Victim { db, cluster, sound }
    }

    /// Puts these bytes in the place of the index, and starts a new session.
    fn install(&mut self, bytes: &[u8]) {
        self.db.run("ALTER INDEX ix SET TABLESPACE elsewhere");
        self.db.run("ALTER INDEX ix SET TABLESPACE pg_default");
        fs::write(file_of(&self.cluster, &mut self.db, "ix"), bytes).expect("write the index");
        self.db.reconnect();
        self.db.run(&(Scan::Index.settings() + NO_WORKERS));
    }

    fn blocks_of(&self, kind: &str) -> Vec<usize> {
        let number = KINDS.iter().position(|name| *name == kind).expect("a kind of page") as u8 + 1;
        let blocks = self.sound.chunks(BLOCK_SIZE).enumerate().filter(|(_, page)| page[KIND_AT] == number);
        let blocks: Vec<usize> = blocks.map(|(block, _)| block).collect();
        assert!(!blocks.is_empty(), "the index has no {kind}");
        blocks
    }

    fn answers(&mut self) -> Vec<Vec<String>> {
        QUERIES.iter().map(|query| self.db.rows(query)).collect()
    }

    /// Asserts that each query gives its sound answer or reports corruption, and that writes do no worse.
    fn assert_harmless(&mut self, answers: &[Vec<String>], what: &str) {
        let writes = [format!("BEGIN; {}; ROLLBACK", points::insert(600)), "SELECT qheap_compact('ix')".into()];
        let reads = QUERIES.iter().zip(answers).map(|(query, answer)| (*query, Some(answer)));
        for (statement, answer) in reads.clone().chain(writes.iter().map(|write| (&**write, None))).chain(reads) {
            match self.db.try_rows(statement) {
                Ok(rows) => assert!(answer.is_none_or(|answer| *answer == rows), "{what}: wrong answer to {statement}"),
                Err(error) => {
                    let is_corruption = error.code().is_some_and(|state| ["XX001", "XX002"].contains(&state.code()));
                    assert!(is_corruption, "{what}: {} in {statement}", describe(&error));
                    self.db.run("ROLLBACK");
                }
            }
        }
    }
}

fn used_bytes(page: &[u8]) -> usize {
    CHECKSUM_AT + usize::from(u16::from_le_bytes([page[USED_AT], page[USED_AT + 1]]))
}

#[test]
fn a_flipped_zeroed_or_misplaced_page_is_named_and_harmless() {
    let mut victim = Victim::create();
    let (answers, other_tile) = (victim.answers(), victim.blocks_of("tile")[1] * BLOCK_SIZE);
    for (kind, damage) in KINDS.into_iter().flat_map(|kind| ["flipped", "zeroed", "misplaced"].map(|way| (kind, way))) {
        let (block, mut bytes) = (victim.blocks_of(kind)[0], victim.sound.clone());
        let page = &mut bytes[block * BLOCK_SIZE..][..BLOCK_SIZE];
        match damage {
            "flipped" => page[used_bytes(page) - 9] ^= 0x10,
            "zeroed" => page.fill(0),
            _ => page.copy_from_slice(&victim.sound[other_tile..][..BLOCK_SIZE]),
        }
        victim.install(&bytes);
        let complaint = victim.db.expect_error("SELECT qheap_verify('ix')", SqlState::INDEX_CORRUPTED);
        assert!(complaint.contains(&format!("index \"ix\": block {block} ")), "{damage} {kind}: {complaint}");
        victim.assert_harmless(&answers, &format!("{damage} {kind}"));
    }
    victim.db.run("REINDEX INDEX ix");
    assert_eq!(points::assert_sound(&mut victim.db), 30_100);
}

#[test]
fn a_truncated_file_is_reported_and_harmless() {
    let mut victim = Victim::create();
    let (answers, sound) = (victim.answers(), victim.sound.clone());
    for length in [0, 100, BLOCK_SIZE, sound.len() / 2 + 100, sound.len() - BLOCK_SIZE] {
        victim.install(&sound[..length]);
        victim.db.expect_error("SELECT qheap_verify('ix')", SqlState::INDEX_CORRUPTED);
        victim.assert_harmless(&answers, &format!("cut to {length} bytes"));
    }
}

#[test]
fn an_unknown_format_is_refused_until_reindex() {
    let mut victim = Victim::create();
    let mut bytes = victim.sound.clone();
    bytes[VERSION_AT] = 99;
    victim.install(&bytes);
    for statement in [QUERIES[0], &points::insert(1), "VACUUM t", "SELECT qheap_stats('ix')"] {
        let complaint = victim.db.expect_error(statement, SqlState::FEATURE_NOT_SUPPORTED);
        assert!(complaint.contains("format version 99") && complaint.contains("REINDEX"), "{complaint}");
    }
    victim.db.run("REINDEX INDEX ix");
    assert_eq!(points::assert_sound(&mut victim.db), 30_100);
}

fn crc32c(bytes: &[u8]) -> u32 {
    let shift = |crc: u32, _| if crc & 1 == 1 { crc >> 1 ^ 0x82f6_3b78 } else { crc >> 1 };
    !bytes.iter().fold(!0, |crc, byte| (0..8).fold(crc ^ u32::from(*byte), shift))
}

/// With a checksum to match, the bytes reach the decoders. Any answer will do, if the backend lives to give it.
fn fuzz_pages(may_go_on: impl Fn(usize) -> bool) {
    let (mut victim, mut rng, mut noticed) = (Victim::create(), fastrand::Rng::with_seed(1), 0);
    for round in (0..).take_while(|round| may_go_on(*round)) {
        let (blocks, mut bytes) = (victim.blocks_of(KINDS[round % KINDS.len()]), victim.sound.clone());
        let page = &mut bytes[blocks[rng.usize(..blocks.len())] * BLOCK_SIZE..][..BLOCK_SIZE];
        let used = used_bytes(page);
        for _ in 0..rng.usize(1..6) {
            // Counts and widths are near the start.
            let end = if rng.bool() { used.min(BODY_AT + 64) } else { used };
            page[rng.usize(BODY_AT..end)] = [0, 0xff, rng.u8(..)][rng.usize(..3)];
        }
        let checksum = crc32c(&page[STAMP_AT..used]);
        page[CHECKSUM_AT..USED_AT].copy_from_slice(&checksum.to_le_bytes());
        victim.install(&bytes);
        victim.db.run("SET statement_timeout = '120s'");
        for statement in ["SELECT qheap_verify('ix')"].iter().chain(&QUERIES).chain(&["SELECT qheap_compact('ix')"]) {
            let Err(error) = victim.db.try_rows(statement) else { continue };
            let complaint = describe(&error);
            let is_survived = error.code().is_some_and(|state| !state.code().starts_with('5'));
            assert!(is_survived && !complaint.contains("checksum is wrong"), "round {round}: {complaint}");
            noticed += 1;
        }
    }
    assert!(noticed > 0);
    assert!(!victim.cluster.log().contains("terminated by signal"));
}

#[test]
fn garbled_pages_with_good_checksums_crash_nothing() {
    fuzz_pages(|round| round < 24);
}

#[test]
#[ignore = "soak"]
fn soak_of_garbled_pages() {
    let started = Instant::now();
    fuzz_pages(|round| round < 2000 && started.elapsed() < soak_duration());
}
