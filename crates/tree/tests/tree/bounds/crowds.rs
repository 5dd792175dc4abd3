//! Boxes that overlap one another, and points that they all miss narrowly.

use fastrand::Rng;
use qheap_tree::model::Key;

use super::workload::Workload;
use crate::support::shapes::{BOXES, box_key, window};

const CORNERS: [[f64; 2]; 4] = [[1.0, 1.0], [-1.0, 1.0], [1.0, -1.0], [-1.0, -1.0]];

/// Takes a point of the first quadrant to the quadrant of a corner around a centre.
fn placed(centre: [f64; 2], corner: [f64; 2], at: [f64; 2]) -> [f64; 2] {
    [0, 1].map(|axis| centre[axis] + corner[axis] * at[axis])
}

/// One corner is on the line x + y = 1. The other two sides are random and far longer, so centres tell nothing.
fn under_a_staircase(rng: &mut Rng, centre: [f64; 2], corner: [f64; 2]) -> Key {
    let step = rng.f64();
    box_key(placed(centre, corner, [-9.0 * rng.f64(), -9.0 * rng.f64()]), placed(centre, corner, [step, 1.0 - step]))
}

/// Just outside that line, or so little inside that a few boxes hold the point.
fn probe_staircase(workload: &mut Workload, rng: &mut Rng, centre: [f64; 2], corner: [f64; 2]) {
    let (step, margin) = (rng.f64(), (rng.f64() - 0.5) * 8.0 / workload.rows.len() as f64);
    let at = placed(centre, corner, [step, 1.0 - step + margin]);
    workload.probe(window(at, at));
}

fn staircases(rows: usize, crowds: &[([f64; 2], [f64; 2])]) -> Workload {
    let mut rng = Rng::with_seed(1);
    let mut workload = Workload::new(BOXES, rows, |row| {
        let (centre, corner) = crowds[row % crowds.len()];
        under_a_staircase(&mut rng, centre, corner)
    });
    for (centre, corner) in crowds.iter().cycle().take(800) {
        probe_staircase(&mut workload, &mut rng, *centre, *corner);
    }
    workload
}

/// Four crowds, each missing its points at a different corner.
pub fn one_corner_each(rows: usize) -> Workload {
    staircases(rows, &CORNERS.map(|corner| (corner.map(|sign| -20.0 * sign), corner)))
}

/// Crowds whose sizes fall off from a fifth of all rows to a few tiles.
pub fn many_crowds(rows: usize) -> Workload {
    let crowd = |number: usize| ([number % 7, number / 7].map(|at| 25.0 * at as f64), CORNERS[number % 4]);
    let crowds: Vec<_> = (0..60).flat_map(|number| vec![crowd(number); 60 / (number + 1)]).collect();
    staircases(rows, &crowds)
}

/// One crowd inside a diamond. Each box touches it at a random corner, and the probes go all round.
pub fn all_corners(rows: usize) -> Workload {
    let mut rng = Rng::with_seed(2);
    let mut workload = Workload::new(BOXES, rows, |_| {
        let (step, corner) = (rng.f64(), CORNERS[rng.usize(..4)]);
        let opposite = [-step * rng.f64(), (step - 1.0) * rng.f64()];
        box_key(placed([0.0; 2], corner, opposite), placed([0.0; 2], corner, [step, 1.0 - step]))
    });
    (0..800).for_each(|probe| probe_staircase(&mut workload, &mut rng, [0.0; 2], CORNERS[probe % 4]));
    workload
}

/// Boxes close in on the origin from all four quadrants, each reaching past it on one axis and not on the other.
pub fn surrounded_point(rows: usize) -> Workload {
    let mut rng = Rng::with_seed(3);
    let mut workload = Workload::new(BOXES, rows, |row| {
        let (step, corner) = (2.0 * rng.f64() - 1.0, CORNERS[row % 4]);
        let far = [(); 2].map(|()| 1.0 + 9.0 * rng.f64());
        let near = [step, -step].map(|side| if side > 0.0 { 1e-5 + side * 1e-3 } else { side });
        box_key(placed([0.0; 2], corner, near), placed([0.0; 2], corner, far))
    });
    for _ in 0..200 {
        let at = [(); 2].map(|()| (rng.f64() - 0.5) * 2.001e-5);
        workload.probe(window(at, at));
    }
    workload
}

/// Boxes on both sides of a long diagonal gap. Each overlaps thousands, but no point is in more than a tenth.
pub fn sliding_crowd(rows: usize) -> Workload {
    let mut rng = Rng::with_seed(4);
    let mut workload = Workload::new(BOXES, rows, |row| {
        let (along, side) = (rng.f64(), if row % 2 == 0 { 1.0 } else { -1.0 });
        let near = [along + side * 1e-5, -along];
        box_key(near, near.map(|end| end + side * 0.2 * rng.f64()))
    });
    for _ in 0..600 {
        let along = rng.f64();
        workload.probe(window([along, -along], [along, -along]));
    }
    workload
}

/// A small crowd must not spoil the layout of the thin boxes of every length that lie around it.
pub fn crowd_among_wires(rows: usize) -> Workload {
    let (mut rng, centre) = (Rng::with_seed(5), [3000.0, 4000.0]);
    let mut workload = Workload::new(BOXES, rows, |row| {
        let (at, length) = ([(); 2].map(|()| 1e4 * rng.f64()), 1e4 * 0.5f64.powf(16.0 * rng.f64()));
        match row % 200 {
            0 => under_a_staircase(&mut rng, centre, CORNERS[0]),
            _ if row % 2 == 0 => box_key(at, [at[0] + length, at[1] + 1e-3]),
            _ => box_key(at, [at[0] + 1e-3, at[1] + length]),
        }
    });
    for _ in 0..400 {
        let at = [(); 2].map(|()| 1e4 * rng.f64());
        workload.probe(window(at, at));
        probe_staircase(&mut workload, &mut rng, centre, CORNERS[0]);
    }
    workload
}
