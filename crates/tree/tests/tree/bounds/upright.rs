//! Points, and segments along the axes, under queries that cross many tiles and find next to nothing.

use fastrand::Rng;
use qheap_tree::model::{Span, Target};

use super::workload::{AMPLE_MEMORY, SPILLING_MEMORY, Workload};
use crate::support::shapes::*;

const FAR: f64 = f64::INFINITY;

/// A strip each way through a point, from edge to edge.
fn probe_strips(workload: &mut Workload, [x, y]: [f64; 2], width: f64) {
    workload.probe(window([x, -FAR], [x + width, FAR]));
    workload.probe(window([-FAR, y], [FAR, y + width]));
}

fn points(rows: usize, mut place: impl FnMut(usize) -> [f64; 2]) -> Workload {
    Workload::new(POINTS, rows, |row| {
        let at = place(row);
        box_key(at, at)
    })
}

pub fn thin_strips(rows: usize) -> Workload {
    let mut rng = Rng::with_seed(1);
    let mut workload = points(rows, |_| [rng.f64(), rng.f64()]);
    for probe in 0..400 {
        probe_strips(&mut workload, [rng.f64(), rng.f64()], f64::from(probe % 8) / rows as f64);
    }
    workload
}

/// A lattice whose lines hold many rows each, with probes one double beside a line.
pub fn ties(rows: usize) -> Workload {
    let mut rng = Rng::with_seed(2);
    let mut workload = points(rows, |row| match row % 3 {
        0 => [f64::from(rng.u32(0..1000)), f64::from(rng.u32(0..1000))],
        1 => [f64::from(100 * rng.u32(0..10)), 1000.0 * rng.f64()],
        _ => [500.0, 500.0],
    });
    for line in (0..1000).step_by(5).map(f64::from) {
        probe_strips(&mut workload, [line.next_up(); 2], 0.0);
        probe_strips(&mut workload, [line.next_down(); 2], 0.0);
        workload.probe(window([line, line + 1.0], [line, line + 1.0]));
    }
    workload
}

/// A raster in reading order, sheared so that no two rows tie.
pub fn sorted_input(rows: usize) -> Workload {
    let (mut rng, side) = (Rng::with_seed(3), rows.isqrt());
    let mut workload = points(rows, |row| [row as f64, (row % side * side + row / side) as f64]);
    for probe in 0..400 {
        let at = [(); 2].map(|()| rng.usize(..rows) as f64 + 0.25);
        probe_strips(&mut workload, at, f64::from(probe % 4) + 0.5);
    }
    workload
}

/// Clusters within clusters, over twelve orders of magnitude.
pub fn clusters(rows: usize) -> Workload {
    let mut rng = Rng::with_seed(4);
    let offsets: Vec<[f64; 2]> = (0..36).map(|_| [rng.f64(), rng.f64()]).collect();
    let mut place = || {
        let (mut at, mut scale) = ([0.0; 2], 1.0);
        for level in offsets.chunks(6).take(rng.usize(1..=6)) {
            let offset = level[rng.usize(..6)];
            (at, scale) = ([0, 1].map(|axis| at[axis] + scale * offset[axis]), scale / 100.0);
        }
        at.map(|value| value + scale * rng.f64())
    };
    let mut workload = points(rows, |_| place());
    (0..400).for_each(|_| probe_strips(&mut workload, place(), 0.0));
    workload
}

/// Segments so short that a whole line meets a few, and a few so long that they widen every tile.
pub fn tall_queries(rows: usize) -> Workload {
    let mut rng = Rng::with_seed(5);
    let mut workload = Workload::new(SEGMENTS, rows, |_| {
        let (x, y, length) = (rng.f64(), rng.f64(), 0.3 / rows as f64 / rng.f64());
        segment_key([x, y], [x + length, y])
    });
    for _ in 0..300 {
        let (x, y) = (rng.f64(), rng.f64());
        workload.probe(segment_window([x, -FAR], [x, FAR]));
        workload.probe(segment_window([x, y], [x, y + 0.4]));
        workload.shoot_rays([x, y]);
    }
    workload
}

/// Segments of every length end one double before a wall, or start one after it. A few pass through.
pub fn stopping_short(rows: usize) -> Workload {
    const WALLS: u32 = 7;
    let mut rng = Rng::with_seed(6);
    let mut workload = Workload::new(SEGMENTS, rows, |row| {
        let (wall, y, length) = (f64::from(rng.u32(1..=WALLS)), rng.f64(), 0.99 * rng.f64().powi(3) + 1e-9);
        let gap = if rng.bool() { 0.0 } else { 1e-3 * length };
        match row % 2 {
            _ if row < 20 => segment_key([wall - length, y], [wall + length, y]),
            0 => segment_key([wall - length, y], [(wall - gap).next_down(), y]),
            _ => segment_key([(wall + gap).next_up(), y], [wall + length, y]),
        }
    });
    for wall in (1..=WALLS).cycle().take(140).map(f64::from) {
        workload.probe(segment_window([wall, -FAR], [wall, FAR]));
        workload.probe(segment_window([wall, rng.f64()], [wall, rng.f64()]));
        workload.shoot_rays([wall, rng.f64()]);
    }
    workload
}

/// Wires both ways fill the blocks of a town, and the probes run along its streets.
pub fn wires_around_streets(rows: usize) -> Workload {
    const BLOCKS: u32 = 150;
    let mut rng = Rng::with_seed(7);
    let mut workload = Workload::new(SEGMENTS, rows, |row| {
        let [along, across] = [(); 2].map(|()| f64::from(rng.u32(..BLOCKS)));
        let (from, to, across) = (along.next_up(), (along + 1.0).next_down(), across + 0.01 + 0.98 * rng.f64());
        if row % 2 == 0 { segment_key([from, across], [to, across]) } else { segment_key([across, from], [across, to]) }
    });
    for street in (0..BLOCKS).map(f64::from) {
        workload.probe(segment_window([street, -FAR], [street, FAR]));
        workload.probe(segment_window([-FAR, street], [FAR, street]));
        workload.shoot_rays([street, rng.f64() * f64::from(BLOCKS)]);
    }
    workload
}

/// Every ray meets a great many segments after its first, of lengths in every class.
pub fn shelves(rows: usize) -> Workload {
    let mut rng = Rng::with_seed(8);
    let mut workload = Workload::new(SEGMENTS, rows, |_| {
        let (x, y, length) = (rng.f64(), rng.f64(), 0.5f64.powf(20.0 * rng.f64()));
        segment_key([x - length, y], [x + length, y])
    });
    for _ in 0..400 {
        let (x, y) = (3.0 * rng.f64() - 1.0, rng.f64());
        workload.shoot_rays([x, y]);
        workload.probe(segment_window([x, y], [x, y + 1e-6]));
    }
    workload
}

/// The nearest key at a past time. The table is emptied now and then, but for a few keys far from the one sought.
pub fn past_versions(rows: usize) -> Workload {
    const ERA: u64 = 1 << 30;
    const ERAS: u64 = 9;
    let mut rng = Rng::with_seed(9);
    let mut workload = Workload::new(VERSIONS, rows, |row| {
        let (key, era) = (Span::at(rng.u64(..1 << 40)), rng.u64(..ERAS) * ERA);
        let (start, lifetime) = (era + rng.u64(1..ERA), ERA >> rng.u32(..24));
        let end = if row < 10 { u64::MAX } else { (start + lifetime).min(era + ERA - 1) };
        key_of([key, Span { min: start, max: end }])
    });
    for probe in 0..900 {
        let time = rng.u64(..ERAS) * ERA + [0, rng.u64(..ERA >> 14), rng.u64(..ERA)][probe % 3];
        let code = rng.u64(..1 << 40);
        workload.probe_nearest(overlapping([Span::at_most(code), Span::at(time)]), Target::Whole { axis: 0, code });
    }
    workload
}

fn assert_half_is_counted_within(rows: usize, most_pages: u64) {
    let (workload, mut rng) = (thin_strips(rows), Rng::with_seed(10));
    for backend in [AMPLE_MEMORY, SPILLING_MEMORY].map(|memory| workload.build(memory)) {
        let mut worst = 0;
        for probe in 0..200 {
            let width = 0.5 + 0.5 * rng.f64();
            let (x, y) = (rng.f64() * (1.0 - width), rng.f64() * (1.0 - 0.5 / width));
            let half = window([x, y], [x + width, y + 0.5 / width]);
            let (count, pages) = backend.counting(|| backend.index().count(&half).unwrap() as usize);
            assert!(probe % 50 != 0 || count == workload.rows.iter().filter(|row| half.accepts(*row)).count());
            worst = worst.max(pages);
        }
        println!("counting half of {rows} points: at worst {worst} pages");
        assert!(worst <= most_pages);
    }
}

#[test]
fn counting_half() {
    assert_half_is_counted_within(1_000_000, 300);
}

#[test]
#[ignore = "builds ten million rows twice"]
fn ten_million_counting_half() {
    assert_half_is_counted_within(10_000_000, 450);
}
