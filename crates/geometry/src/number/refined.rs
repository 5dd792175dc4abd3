//! An estimate in twice the precision. It settles the near ties of decimal coordinates, which doubles only round.

use std::cmp::Ordering;
use std::ops::{Add, Mul, Sub};

use super::{Estimate, Number, split_difference};

/// `head + tail`, where the tail collects what rounding takes from the head.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Refined {
    head: f64,
    tail: Estimate,
}

impl Refined {
    #[inline]
    pub fn sign(self) -> Option<Ordering> {
        (Estimate::of(self.head) + self.tail).sign()
    }
}

impl Number for Refined {
    #[inline]
    fn of(value: f64) -> Refined {
        Refined { head: value, tail: Estimate::of(0.0) }
    }

    #[inline]
    fn difference(a: f64, b: f64) -> Refined {
        let (head, lost) = split_difference(a, b);
        Refined { head, tail: Estimate::of(lost) }
    }
}

impl Add for Refined {
    type Output = Refined;

    #[inline]
    fn add(self, other: Refined) -> Refined {
        let heads = Refined::difference(self.head, -other.head);
        Refined { tail: heads.tail + (self.tail + other.tail), ..heads }
    }
}

impl Sub for Refined {
    type Output = Refined;

    #[inline]
    fn sub(self, other: Refined) -> Refined {
        let heads = Refined::difference(self.head, other.head);
        Refined { tail: heads.tail + (self.tail - other.tail), ..heads }
    }
}

impl Mul for Refined {
    type Output = Refined;

    #[inline]
    fn mul(self, other: Refined) -> Refined {
        let head = self.head * other.head;
        let lost = Estimate::of(self.head.mul_add(other.head, -head));
        let tail = lost + Estimate::of(self.head) * other.tail + self.tail * (Estimate::of(other.head) + other.tail);
        Refined { head, tail }
    }
}
