//! Geometry on integers: doubles are scaled until they are whole, and infinity is one vast power of two. Shapes meet
//! if some parameter in [0, 1] satisfies all their linear constraints.

use std::cmp::Ordering;

use num_bigint::BigInt;
use qheap_geometry::{Point, Rect, Segment};

/// The values as integers of one scale.
pub fn integers<const N: usize>(values: [f64; N]) -> [BigInt; N] {
    let parts = values.map(|value| {
        let (field, fraction) = (value.abs().to_bits() >> 52, value.to_bits() % (1 << 52));
        let mantissa = if field == 0 { 2 * fraction } else { fraction + (1 << 52) };
        (value.is_finite() && value != 0.0).then_some((mantissa, field))
    });
    let fields = parts.iter().flatten().map(|part| part.1);
    let (least, greatest) = (fields.clone().min().unwrap_or(0), fields.max().unwrap_or(0));
    std::array::from_fn(|at| {
        let magnitude = match parts[at] {
            Some((mantissa, field)) => BigInt::from(mantissa) << (field - least),
            None => BigInt::from(u8::from(values[at].is_infinite())) << (4 * (greatest - least + 64)),
        };
        if values[at] < 0.0 { -magnitude } else { magnitude }
    })
}

pub fn orientation(a: Point, b: Point, c: Point) -> Ordering {
    let [ax, ay, bx, by, cx, cy] = &integers([a.x, a.y, b.x, b.y, c.x, c.y]);
    (ax * by + bx * cy + cx * ay).cmp(&(ay * bx + by * cx + cy * ax))
}

/// The denominator is positive.
pub struct Fraction(pub BigInt, pub BigInt);

impl Fraction {
    pub fn compare(&self, other: &Fraction) -> Ordering {
        (&self.0 * &other.1).cmp(&(&other.0 * &self.1))
    }
}

/// Whether some t in [0, 1] has `constant + t * rate >= 0` for every constraint.
fn is_feasible(constraints: Vec<(BigInt, BigInt)>) -> bool {
    let (mut least, mut greatest) = (Fraction(0.into(), 1.into()), Fraction(1.into(), 1.into()));
    for (constant, rate) in constraints {
        match rate.cmp(&BigInt::ZERO) {
            Ordering::Equal if constant < BigInt::ZERO => return false,
            Ordering::Equal => {}
            Ordering::Greater => least = std::cmp::max_by(least, Fraction(-constant, rate), Fraction::compare),
            Ordering::Less => greatest = std::cmp::min_by(greatest, Fraction(constant, -rate), Fraction::compare),
        }
        if least.compare(&greatest).is_gt() {
            return false;
        }
    }
    true
}

pub fn meets_within(a: Segment, b: Segment, Rect { low, high }: Rect) -> bool {
    let values = [a.from.x, a.from.y, a.to.x, a.to.y, b.from.x, b.from.y, b.to.x, b.to.y, low.x, low.y, high.x, high.y];
    let [x, y, end_x, end_y, x1, y1, x2, y2, left, bottom, right, top] = &integers(values);
    let (dx, dy) = (&(end_x - x), &(end_y - y));
    let (off_line, drift) = ((x - x1) * (y2 - y1) - (y - y1) * (x2 - x1), dx * (y2 - y1) - dy * (x2 - x1));
    is_feasible(vec![
        (x - x1.min(x2).max(left), dx.clone()),
        (x1.max(x2).min(right) - x, -dx),
        (y - y1.min(y2).max(bottom), dy.clone()),
        (y1.max(y2).min(top) - y, -dy),
        (-&off_line, -&drift),
        (off_line, drift),
    ])
}

pub fn meets_rect(segment: Segment, rect: Rect) -> bool {
    meets_within(segment, segment, rect)
}

/// The height of a line that is not vertical, over `x`.
pub fn height([x1, y1, x2, y2]: [&BigInt; 4], x: &BigInt) -> Fraction {
    let (above, below) = (y1 * (x2 - x) + y2 * (x - x1), x2 - x1);
    if x1 < x2 { Fraction(above, below) } else { Fraction(-above, -below) }
}
