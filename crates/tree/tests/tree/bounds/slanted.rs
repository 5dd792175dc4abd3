//! Long segments that do not cross one another, although their boxes do.

use std::f64::consts::TAU;

use fastrand::Rng;

use super::workload::Workload;
use crate::support::shapes::{SEGMENTS, segment_key, segment_window};

type Ends = [[f64; 2]; 2];

/// Probes beside random segments and just past their ends: small windows, short lines and rays.
fn segments(rows: usize, mut place: impl FnMut(&mut Rng, usize) -> Ends) -> Workload {
    let mut rng = Rng::with_seed(1);
    let mut workload = Workload::new(SEGMENTS, rows, |row| {
        let [from, to] = place(&mut rng, row);
        segment_key(from, to)
    });
    for _ in 0..400 {
        let (near, share) = (workload.rows.get(rng.usize(..rows)).segment(0), 1.2 * rng.f64() - 0.1);
        let size = rng.f64().powi(2) * 4.0 / rows as f64;
        let x = near.from.x + share * (near.to.x - near.from.x);
        let y = near.from.y + share * (near.to.y - near.from.y) + 0.1 / rows as f64;
        workload.probe(segment_window([x, y], [x + size, y + size]));
        workload.probe(segment_window([x, y], [x, y + size]));
        workload.shoot_rays([x, y]);
    }
    workload
}

fn turned(ends: Ends, angle: f64, [x, y]: [f64; 2]) -> Ends {
    let (sin, cos) = angle.sin_cos();
    ends.map(|[along, across]| [x + along * cos - across * sin, y + along * sin + across * cos])
}

/// Five sheaves, from almost flat to almost upright.
pub fn parallels(rows: usize) -> Workload {
    segments(rows, |rng, row| {
        let (across, sheaf) = (rng.f64(), row % 5);
        turned([[0.0, across], [5.0, across]], [0.02, 0.6, 1.55, 2.3, 3.0][sheaf], [12.0 * sheaf as f64, 0.0])
    })
}

/// One slope, and lengths in every class, so that no line crosses most of them.
pub fn ragged_parallels(rows: usize) -> Workload {
    segments(rows, |rng, _| {
        let (along, across, length) = (rng.f64(), rng.f64(), 0.5f64.powf(10.0 * rng.f64()));
        turned([[along - length, across], [along + length, across]], 0.7, [0.0; 2])
    })
}

/// Spokes all round a hub, each starting and ending at its own distance.
pub fn fan(rows: usize) -> Workload {
    segments(rows, |rng, _| {
        let inner = 0.001 + rng.f64().powi(2);
        turned([[inner, 0.0], [inner + rng.f64(), 0.0]], TAU * rng.f64(), [0.0; 2])
    })
}

/// Discs on a lattice, each hatched in its own direction.
pub fn regions(rows: usize) -> Workload {
    segments(rows, |rng, row| {
        let (disc, across) = (row % 25, rng.f64() - 0.5);
        let reach = (0.25 - across * across).sqrt();
        turned([[-reach, across], [reach, across]], 2.4 * disc as f64, [(disc % 5) as f64, (disc / 5) as f64])
    })
}

/// Stacked zigzags, whose arms meet on seven vertical lines.
pub fn chevrons(rows: usize) -> Workload {
    segments(rows, |_, row| {
        let (arm, y) = ((row % 8) as f64, row as f64 / rows as f64);
        let [first, last] = if row % 2 == 0 { [y, y + 2.0] } else { [y + 2.0, y] };
        [[arm + 1e-9, first], [arm + 1.0, last]]
    })
}

/// Planks of parallel segments, laid at right angles so that their columns interlock.
pub fn herringbone(rows: usize) -> Workload {
    const LENGTH: f64 = 6.0;
    segments(rows, |rng, row| {
        let (step, column, across) = (f64::from(rng.u32(..24)), f64::from(rng.u32(..3)), rng.f64());
        let (x, y) = (step + column * LENGTH, step - column * LENGTH);
        let ends = if row % 2 == 0 {
            [[x, y + across], [x + LENGTH - 1e-6, y + across]]
        } else {
            [[x + across, y + 1.0], [x + across, y + 1.0 + LENGTH - 1e-6]]
        };
        turned(ends, TAU / 8.0, [0.0; 2])
    })
}

/// Half tangents to nested circles, one ring's ending where the next ring starts. They turn through every slope.
pub fn tangents(rows: usize) -> Workload {
    segments(rows, |rng, row| {
        let radius = 2f64.powi(row as i32 % 4);
        turned([[radius, 0.0], [radius, 1.73 * radius]], TAU * rng.f64(), [0.0; 2])
    })
}

/// Slanted segments of every length stop just short of upright corridors, which the probes run along.
pub fn corridors(rows: usize) -> Workload {
    const CORRIDORS: u32 = 5;
    let mut workload = segments(rows, |rng, row| {
        let (wall, y, length) = (f64::from(rng.u32(1..=CORRIDORS)), rng.f64(), 0.49 * rng.f64() + 1e-6);
        if row % 2 == 0 {
            [[wall - length, y + length], [wall.next_down(), y]]
        } else {
            [[wall.next_up(), y], [wall + length, y + 3.0 * length]]
        }
    });
    let mut rng = Rng::with_seed(2);
    for wall in (1..=CORRIDORS).cycle().take(50).map(f64::from) {
        workload.probe(segment_window([wall, f64::NEG_INFINITY], [wall, f64::INFINITY]));
        workload.probe(segment_window([wall, rng.f64()], [wall, rng.f64()]));
        workload.shoot_rays([wall, rng.f64()]);
    }
    workload
}

/// A few long segments run between many that are too short to overlap.
pub fn long_among_short(rows: usize) -> Workload {
    segments(rows, |rng, row| {
        let (along, across, length) = (rng.f64(), rng.f64(), if row % 40 == 0 { 0.5 } else { 1e-4 });
        turned([[along - length, across], [along + length, across]], 0.9, [0.0; 2])
    })
}
