//! Every operation on damaged pages ends in an error or a result, within bounds on its reads, memory and file size.
//!
//! A seed fixes a whole trial. `make fuzz` tries new seeds, and `QHEAP_FUZZ_SEED=n make fuzz` replays one.

use std::io::{Write, stderr};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::slice::from_ref;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};
use std::{env, process, thread};

use fastrand::Rng;
use qheap_tree::model::Query;
use qheap_tree::store::Store;
use qheap_tree::{Batch, Duplicates, Inserter, Pairs, Result, Scan, Settings};

use super::mutate::spoil;
use super::specimen::Specimen;
use crate::support::allocations::with_ceiling;
use crate::support::answers;
use crate::support::random::Generator;
use crate::support::store::Backend;

/// Many times what a trial on a sound specimen holds, its copy of the file included.
const MOST_BYTES: usize = 64 << 20;
/// The store counts reads, so only a loop that reads nothing needs the clock. No busy machine should reach this.
const MOST_TIME: Duration = Duration::from_secs(120);

fn first_pairs(mut pairs: Pairs, first: &Backend, second: &Backend) -> Result<()> {
    (0..40).try_for_each(|_| pairs.next(first.index(), second.index()).map(drop))
}

/// Returns whole rows as an index-only scan does, and marks some dead as an index scan does.
fn scan_and_prune(backend: &Backend, axes: usize, queries: &[Query]) -> Result<()> {
    let (index, mut scan, mut batch) = (backend.index(), Scan::default(), Batch::of_rows(axes));
    scan.start(index, queries, Duplicates::Harmless)?;
    while scan.next(index, queries, &mut batch)? {
        if let Some(origin) = batch.addresses.first().filter(|address| *address % 4 == 0).and_then(|_| batch.origin(0))
        {
            index.prune(origin, |address| address % 5 == 0)?;
        }
    }
    Ok(())
}

fn read_everything(specimen: &Specimen, damaged: &Backend, generator: &mut Generator) {
    let (index, rows, sound) = (damaged.index(), &specimen.table.rows, &specimen.table.backend);
    let fresh = [(); 3].map(|()| generator.query(rows));
    for query in specimen.queries.iter().chain(&fresh) {
        let _ = (answers::scan(damaged, from_ref(query)), index.count(query), index.estimate(query));
    }
    let _ = answers::nearest(damaged, &[Query::ALL], specimen.target, 100);
    let _ = answers::nearest(damaged, &fresh, generator.target(rows), 1 << generator.rng.u32(..10));
    let _ = (index.stats(), index.tiles(), index.tally(), index.fingerprints(1 << 20));
    let _ = index.verify(1 << generator.rng.u32(14..22));
    let window = if generator.rng.bool() { &Query::ALL } else { &fresh[0] };
    let _ = match generator.rng.u32(..8) {
        0 => Pairs::between(index, sound.index(), window).and_then(|pairs| first_pairs(pairs, damaged, sound)),
        1 => Pairs::between(sound.index(), index, window).and_then(|pairs| first_pairs(pairs, sound, damaged)),
        2 => Pairs::within(index, window, 1 << 20).and_then(|pairs| first_pairs(pairs, damaged, damaged)),
        3 | 4 => Pairs::within(index, window, 0).and_then(|pairs| first_pairs(pairs, damaged, damaged)),
        _ => scan_and_prune(damaged, generator.axes.len(), &fresh),
    };
}

fn change(specimen: &Specimen, damaged: &Backend, generator: &mut Generator) -> Result<()> {
    let memory = [1, 1 << 22][generator.rng.usize(..2)];
    let (index, settings) = (damaged.index(), Settings { memory, ..specimen.table.settings });
    match generator.rng.u32(..6) {
        0 => index.remove(|address| address % 3 == 0).and_then(|_| index.tidy(settings)),
        1 => index.compact(settings),
        2 => index.settle(settings).and_then(|_| index.merge_backlog(settings)).map(drop),
        3 => damaged.grow(2 * specimen.table.blocks() + 100).and_then(|()| index.pack()).map(drop),
        _ => {
            let mut inserter = Inserter::default();
            (1..600).try_for_each(|row| inserter.insert(index, &generator.key(), row, || settings).map(drop))
        }
    }
}

fn trial(specimens: &[Specimen], seed: u64) {
    let mut rng = Rng::with_seed(seed);
    let specimen = &specimens[rng.usize(..specimens.len())];
    let damaged = spoil(specimen, 3, &mut rng);
    let mut generator = specimen.table.generator.clone();
    generator.rng = rng;
    // The host compares the schema with its own before it asks anything.
    if damaged.index().schema() != specimen.table.backend.index().schema() {
        let _ = damaged.index().verify(1 << 20);
        return;
    }
    read_everything(specimen, &damaged, &mut generator);
    // What one change leaves behind, whether it failed or not, is the next one's input.
    for _ in 0..generator.rng.usize(1..=2) {
        let _ = change(specimen, &damaged, &mut generator);
    }
    let _ = (damaged.index().verify(1 << 20), answers::scan(&damaged, &[Query::ALL]));
    let (blocks, most_blocks) = (damaged.blocks().unwrap(), 10 * specimen.table.blocks() + 200);
    assert!(blocks <= most_blocks, "the file has grown to {blocks} blocks");
}

fn how_to_replay(seed: u64) -> String {
    format!("replay it with: QHEAP_FUZZ_SEED={seed} make fuzz")
}

/// Returns the seeds that panic. A trial that hangs or takes too much memory ends the process, with its seed.
fn failures_among(specimens: &[Specimen], seeds: impl Iterator<Item = u64>) -> Vec<u64> {
    const MOST_FAILURES: usize = 10;
    let (started, starts) = mpsc::channel();
    thread::spawn(move || {
        let mut current = 0;
        loop {
            match starts.recv_timeout(MOST_TIME) {
                Ok(seed) => current = seed,
                Err(RecvTimeoutError::Disconnected) => return,
                Err(RecvTimeoutError::Timeout) => {
                    let _ = writeln!(stderr(), "a trial does not end; {}", how_to_replay(current));
                    process::abort();
                }
            }
        }
    });
    let fails = |seed: &u64| {
        started.send(*seed).unwrap();
        let work = || with_ceiling(MOST_BYTES, how_to_replay(*seed), || trial(specimens, *seed));
        catch_unwind(AssertUnwindSafe(work)).inspect_err(|_| eprintln!("{}", how_to_replay(*seed))).is_err()
    };
    seeds.filter(fails).take(MOST_FAILURES).collect()
}

#[test]
fn the_first_seeds() {
    assert_eq!(failures_among(&Specimen::for_fuzzing(), 0..1000), []);
}

#[test]
#[ignore = "make fuzz"]
fn for_minutes() {
    let specimens = Specimen::for_fuzzing();
    if let Ok(seed) = env::var("QHEAP_FUZZ_SEED") {
        return assert_eq!(failures_among(&specimens, [seed.parse().expect("a seed")].into_iter()), []);
    }
    let minutes = env::var("QHEAP_FUZZ_MINUTES").map_or(30.0, |text| text.parse().expect("a number of minutes"));
    let (deadline, first) = (Instant::now() + Duration::from_secs_f64(minutes * 60.0), fastrand::u64(..1 << 48));
    println!("seeds from {first}, for {minutes} minutes");
    let mut trials = 0;
    let failures =
        failures_among(&specimens, (first..).take_while(|_| Instant::now() < deadline).inspect(|_| trials += 1));
    println!("{trials} trials");
    assert_eq!(failures, []);
}
