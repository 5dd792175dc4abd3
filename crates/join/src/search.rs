//! Searches the table for a batch of probes at once.
//!
//! One search is a chain of cache misses, each of which waits for the last. So the batch goes down together: each
//! level has a queue of nodes to open, whose memory is asked for a few turns ahead. The lowest queue that has any is
//! served first, and only until the next is full. That keeps the queues short, and the pairs in the order of the probes.

use std::ops::Range;

use qheap_kernels::entries::{self, Lane, Test};
use qheap_kernels::prefetch;
use qheap_tree::model::Span;

use crate::space::{self, Probe};
use crate::table::{FANOUT, GREATEST, LEAST, Record, Table};

/// Long enough to hide a miss, and short enough that a semi join, which wants one row a probe, wastes little.
const FULL_QUEUE: usize = 64;
/// How far ahead in a queue of nodes, and in that of rows, memory is asked for. A processor drops or stalls on requests
/// beyond a few dozen.
const NODES_AHEAD: usize = 4;
const ROWS_AHEAD: usize = 12;
const WORDS_A_CACHE_LINE: usize = 8;

/// A window that meets the table's bounds.
struct Window {
    probe: usize,
    /// Where it starts among the probe's spans.
    start: usize,
    /// Its tests for a leaf, and for another node. Those that every row passes are left out.
    tests: [Range<usize>; 2],
    /// The tests do not decide: they look at first words only, or the row may lie in an earlier window too.
    needs_second_look: bool,
}

/// A window, and a node that it meets or the record of a row that it holds.
#[derive(Clone, Copy)]
struct Visit {
    window: u32,
    target: u32,
}

#[derive(Default)]
struct Queue {
    visits: Vec<Visit>,
    served: usize,
}

/// Reuse one, and searching allocates nothing.
#[derive(Default)]
pub struct Search {
    windows: Vec<Window>,
    tests: Vec<Test>,
    /// The rows that were found, then the leaves to open, and so on up to the root.
    queues: Vec<Queue>,
    /// How many nodes all searches have opened.
    pub nodes_opened: u64,
}

impl Search {
    /// Drops what is left of the last batch.
    pub fn start(&mut self, table: &Table, probes: &[Probe]) {
        self.windows.clear();
        self.tests.clear();
        for (number, probe) in probes.iter().enumerate().filter(|_| table.len() > 0) {
            for (position, spans) in probe.spans.chunks_exact(table.bounds().len()).enumerate() {
                self.add_window(table, number, position * spans.len(), spans);
            }
        }
        self.queues.resize_with(table.height() + 2, Queue::default);
        self.queues.iter_mut().for_each(Queue::clear);
        let roots = (0..self.windows.len() as u32).map(|window| Visit { window, target: 0 });
        self.queues[table.height() + 1].visits.extend(roots);
    }

    #[inline]
    fn add_window(&mut self, table: &Table, probe: usize, start: usize, spans: &[Span]) {
        let (bounds, codes, first) = (table.bounds(), &table.space.codes, self.tests.len());
        for lane in codes.iter().map(|code| code.start) {
            if spans[lane].intersection(bounds[lane]).is_empty() {
                return self.tests.truncate(first);
            }
            if !spans[lane].covers(bounds[lane]) {
                self.tests.push(Test { lane, min: spans[lane].min, max: spans[lane].max });
            }
        }
        let middle = self.tests.len();
        for at in first..middle {
            let Test { lane, min, max } = self.tests[at];
            if max < bounds[lane].max {
                self.tests.push(Test { lane: 2 * lane + LEAST, min: 0, max });
            }
            if min > bounds[lane].min {
                self.tests.push(Test { lane: 2 * lane + GREATEST, min, max: u64::MAX });
            }
        }
        let (tests, has_wide_code) = ([first..middle, middle..self.tests.len()], codes.len() < bounds.len());
        self.windows.push(Window { probe, start, tests, needs_second_look: start > 0 || has_wide_code });
    }

    /// The next row that lies in any window of the probe with this number. Each comes once. Asking for a probe gives
    /// up what is left of the earlier ones.
    #[inline]
    pub fn next(&mut self, table: &Table, probes: &[Probe], probe: usize) -> Option<Record> {
        loop {
            let found = &mut self.queues[0];
            match found.visits.get(found.served) {
                Some(visit) if self.windows[visit.window as usize].probe > probe => return None,
                Some(visit) => {
                    found.served += 1;
                    if let Some(later) = found.visits.get(found.served + ROWS_AHEAD - 1) {
                        table.prefetch_record(later.target as Record);
                    }
                    if self.windows[visit.window as usize].probe == probe {
                        return Some(visit.target as Record);
                    }
                }
                None => {
                    let queue = self.queues.iter().position(|queue| queue.served < queue.visits.len())?;
                    self.serve(table, probes, probe, queue - 1);
                }
            }
        }
    }

    /// Opens the nodes that wait on a level, until the queue below is full.
    fn serve(&mut self, table: &Table, probes: &[Probe], first_probe: usize, level: usize) {
        let Ok([below, queue]) = self.queues.get_disjoint_mut([level, level + 1]) else { return };
        below.clear();
        let entries = table.entries(level);
        let ask_for = |Visit { window, target }: &Visit| {
            let lanes = table.node(level, *target as usize);
            for test in &self.tests[self.windows[*window as usize].tests[usize::from(level > 0)].clone()] {
                [0, WORDS_A_CACHE_LINE].into_iter().for_each(|at| prefetch(&lanes[test.lane][at]));
            }
            if level == 0 {
                table.prefetch_slots(*target as usize);
            }
        };
        // The levels above the lowest two stay in the cache.
        let is_cold = level < 2;
        queue.visits.iter().take(NODES_AHEAD).filter(|_| is_cold && queue.served == 0).for_each(ask_for);
        while below.visits.len() < FULL_QUEUE
            && let Some(&Visit { window: number, target }) = queue.visits.get(queue.served)
        {
            if let Some(later) = queue.visits.get(queue.served + NODES_AHEAD).filter(|_| is_cold) {
                ask_for(later);
            }
            queue.served += 1;
            let window = &self.windows[number as usize];
            if window.probe < first_probe {
                continue;
            }
            self.nodes_opened += 1;
            let (lanes, first) = (table.node(level, target as usize), target as usize * FANOUT);
            let tests = &self.tests[window.tests[usize::from(level > 0)].clone()];
            let mut mask = entries::passing(lanes, tests) & u16::MAX >> (FANOUT - (entries - first).min(FANOUT));
            if window.needs_second_look {
                mask = window.look_again(table, &probes[window.probe], lanes, level, mask);
            }
            while mask != 0 {
                let entry = first + mask.trailing_zeros() as usize;
                mask &= mask - 1;
                let target = if level == 0 { table.record(entry) } else { entry };
                if level == 0 && below.visits.len() < ROWS_AHEAD {
                    table.prefetch_record(target);
                }
                below.visits.push(Visit { window: number, target: target as u32 });
            }
        }
    }
}

impl Queue {
    fn clear(&mut self) {
        self.visits.clear();
        self.served = 0;
    }
}

impl Window {
    /// Compares the entries in `mask` by whole codes, and leaves out the rows that an earlier window has found.
    fn look_again(&self, table: &Table, probe: &Probe, lanes: &[Lane], level: usize, mut mask: u16) -> u16 {
        let (earlier, own) = probe.spans.split_at(self.start);
        let mut rest = mask;
        while rest != 0 {
            let entry = rest.trailing_zeros() as usize;
            rest &= rest - 1;
            let bound = |at: usize, side| lanes[if level == 0 { at } else { 2 * at + side }][entry];
            let meets = |window: &[Span]| {
                table.space.codes.iter().all(|code| {
                    space::is_at_most(code, |at| bound(at, LEAST), |at| window[at].max)
                        && space::is_at_most(code, |at| window[at].min, |at| bound(at, GREATEST))
                })
            };
            if !meets(own) || (level == 0 && earlier.chunks_exact(table.bounds().len()).any(meets)) {
                mask &= !(1 << entry);
            }
        }
        mask
    }
}
