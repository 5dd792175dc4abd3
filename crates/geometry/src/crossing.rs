//! The point where two lines cross, which doubles cannot hold and so is named by the lines.

use std::cmp::Ordering;

use crate::number::{Number, exact_sign};
use crate::{Rect, Segment};

#[derive(Clone, Copy, Debug)]
pub(crate) enum Axis {
    X,
    Y,
}

impl Axis {
    #[inline]
    fn ends(self, segment: Segment) -> (f64, f64) {
        match self {
            Axis::X => (segment.from.x, segment.to.x),
            Axis::Y => (segment.from.y, segment.to.y),
        }
    }
}

/// `second` must turn counter-clockwise from `first`, which makes every denominator here positive.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Crossing {
    pub first: Segment,
    pub second: Segment,
}

impl Crossing {
    /// How far along `first` the crossing is, as a numerator and a denominator.
    #[inline]
    fn progress<N: Number>(&self) -> (N, N) {
        let between = Segment { from: self.first.from, to: self.second.from };
        (N::cross(between, self.second), N::cross(self.first, self.second))
    }

    /// The crossing's coordinate less `origin`, as a numerator and a denominator.
    #[inline]
    fn offset<N: Number>(&self, axis: Axis, origin: f64) -> (N, N) {
        let (start, end) = axis.ends(self.first);
        let (above, below) = self.progress::<N>();
        (N::difference(start, origin) * below.clone() + N::difference(end, start) * above, below)
    }

    pub fn compare_to_value(&self, axis: Axis, value: f64) -> Ordering {
        exact_sign!(N => self.offset::<N>(axis, value).0)
    }

    pub fn is_within(&self, window: Rect) -> bool {
        let bounds = self.first.bounds();
        let is_between = |axis, (least, greatest): (f64, f64), (low, high)| {
            (low <= least || self.compare_to_value(axis, low).is_ge())
                && (high >= greatest || self.compare_to_value(axis, high).is_le())
        };
        is_between(Axis::X, (bounds.low.x, bounds.high.x), (window.low.x, window.high.x))
            && is_between(Axis::Y, (bounds.low.y, bounds.high.y), (window.low.y, window.high.y))
    }
}
