//! Random shapes drawn from few coordinates, so that ties and near ties are the rule.

use fastrand::Rng;
use qheap_geometry::{Point, Rect, Segment};

pub const INFINITY: f64 = f64::INFINITY;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Family {
    TinyGrid,
    Grid,
    /// Multiples of 0.1, which are collinear only up to rounding.
    Tenths,
    /// A grid moved by a unit in the last place here and there.
    Nudged,
    Uniform,
    /// A grid at a scale where products overflow or underflow.
    Scaled(f64),
    Extreme,
    Infinite,
}

/// Each family, with how many times more cases it can afford than the slowest.
pub const FAMILIES: [(Family, usize); 11] = [
    (Family::TinyGrid, 20),
    (Family::Grid, 20),
    (Family::Tenths, 10),
    (Family::Nudged, 10),
    (Family::Uniform, 5),
    (Family::Scaled(5e-324), 2),
    (Family::Scaled(1e-160), 2),
    (Family::Scaled(1e153), 2),
    (Family::Scaled(4e307), 2),
    (Family::Extreme, 1),
    (Family::Infinite, 4),
];

pub struct Shapes {
    family: Family,
    rng: Rng,
}

impl Shapes {
    /// Runs `check` at least `cases` times on each family.
    pub fn for_each_case(cases: usize, mut check: impl FnMut(&mut Shapes)) {
        for (seed, (family, weight)) in (0..).zip(FAMILIES) {
            let mut shapes = Shapes::new(family, seed);
            (0..cases * weight).for_each(|_| check(&mut shapes));
        }
    }

    pub fn new(family: Family, seed: u64) -> Shapes {
        Shapes { family, rng: Rng::with_seed(seed) }
    }

    pub fn count(&mut self, most: usize) -> usize {
        self.rng.usize(1..=most)
    }

    pub fn coordinate(&mut self) -> f64 {
        let rng = &mut self.rng;
        let (whole, sign) = (f64::from(rng.i32(-4..=4)), if rng.bool() { 1.0 } else { -1.0 });
        match self.family {
            Family::TinyGrid => whole % 2.0,
            Family::Grid => whole,
            Family::Tenths => whole * 0.1 + 0.7,
            Family::Nudged => {
                [(whole + 5.0).next_down(), whole + 5.0, whole + 5.0, (whole + 5.0).next_up()][rng.usize(..4)]
            }
            Family::Uniform => rng.f64() * sign,
            Family::Scaled(scale) => whole * scale,
            Family::Extreme => {
                sign * [0.0, 5e-324, 1e-300, 1e-119, 1.0, 1e119, 1e300, f64::MAX, INFINITY][rng.usize(..9)]
            }
            Family::Infinite => sign * [0.0, 1.0, 2.0, 0.3, INFINITY][rng.usize(..5)],
        }
    }

    pub fn point(&mut self) -> Point {
        Point { x: self.coordinate(), y: self.coordinate() }
    }

    pub fn segment(&mut self) -> Segment {
        let (from, to) = (self.point(), self.point());
        let to = match self.rng.u8(..12) {
            0 => Point { x: from.x, ..to },
            1 => Point { y: from.y, ..to },
            2 | 3 => Point { x: -from.x, y: -from.y },
            _ => to,
        };
        Segment { from, to }
    }

    /// Sometimes unbounded, flat or empty.
    pub fn window(&mut self) -> Rect {
        let Rect { low, high } = self.segment().bounds();
        match self.rng.u8(..12) {
            0 => Rect { low: self.point(), high },
            1 => Rect { low, high: Point { y: INFINITY, ..high } },
            2 => Rect { low: Rect::ALL.low, high },
            3..6 => Rect::ALL,
            _ => Rect { low, high },
        }
    }
}

pub fn point(x: f64, y: f64) -> Point {
    Point { x, y }
}

pub fn segment(x1: f64, y1: f64, x2: f64, y2: f64) -> Segment {
    Segment { from: point(x1, y1), to: point(x2, y2) }
}
