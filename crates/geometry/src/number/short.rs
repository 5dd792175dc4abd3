//! Exact arithmetic in 128 bits. Ties are common on grids, whose numbers are short, and this settles them without
//! allocating.

use std::cmp::Ordering;
use std::ops::{Add, Mul, Sub};

use super::{Number, decompose};

/// `mantissa * 2^exponent`. The mantissa is lost once it no longer fits.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Short {
    mantissa: Option<i128>,
    exponent: i32,
}

impl Short {
    pub fn sign(self) -> Option<Ordering> {
        self.mantissa.map(|mantissa| mantissa.cmp(&0))
    }

    #[inline]
    fn mantissa_at(self, exponent: i32) -> Option<i128> {
        let (mantissa, shift) = (self.mantissa?, (self.exponent - exponent) as u32);
        (shift < mantissa.unsigned_abs().leading_zeros()).then(|| mantissa << shift)
    }

    #[inline]
    fn combine(self, other: Short, operation: impl Fn(i128, i128) -> Option<i128>) -> Short {
        let exponent = self.exponent.min(other.exponent);
        let aligned = self.mantissa_at(exponent).zip(other.mantissa_at(exponent));
        Short { mantissa: aligned.and_then(|(a, b)| operation(a, b)), exponent }
    }
}

impl Number for Short {
    #[inline]
    fn of(value: f64) -> Short {
        let (mantissa, exponent) = decompose(value);
        Short { mantissa: value.is_finite().then_some(mantissa.into()), exponent }
    }
}

impl Add for Short {
    type Output = Short;

    #[inline]
    fn add(self, other: Short) -> Short {
        self.combine(other, i128::checked_add)
    }
}

impl Sub for Short {
    type Output = Short;

    #[inline]
    fn sub(self, other: Short) -> Short {
        self.combine(other, i128::checked_sub)
    }
}

impl Mul for Short {
    type Output = Short;

    #[inline]
    fn mul(self, other: Short) -> Short {
        match (self.mantissa, other.mantissa) {
            (Some(0), _) | (_, Some(0)) => Short { mantissa: Some(0), exponent: 0 },
            (Some(a), Some(b)) => {
                Short { mantissa: a.checked_mul(b), exponent: self.exponent.strict_add(other.exponent) }
            }
            _ => Short { mantissa: None, exponent: 0 },
        }
    }
}
