//! What an index's axes hold.

use serde::{Deserialize, Serialize};

use super::float;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Axis {
    /// Both ends are always equal: a scalar, or a coordinate of a point.
    Value,
    /// Intervals that meet when their codes do: a range.
    Interval,
    /// Doubles that meet within [`float::TOLERANCE`]: a side of a box.
    Tolerant,
    /// The x extent of a segment. The next axis, an `Interval`, is its y extent.
    Segment,
}

impl Axis {
    /// The greatest low end that meets this high end.
    #[inline]
    pub fn reach(self, high: u64) -> u64 {
        if self == Axis::Tolerant { float::widen(high) } else { high }
    }

    /// The least high end that meets this low end.
    #[inline]
    pub fn least_reaching(self, low: u64) -> u64 {
        if self == Axis::Tolerant { float::narrow(low) } else { low }
    }
}

/// Between one and [`super::MAX_AXES`] axes.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Schema {
    pub axes: Vec<Axis>,
}

impl Schema {
    /// The x axis of the first segment column: the one that the layout follows.
    pub fn segment_axis(&self) -> Option<usize> {
        self.axes.iter().position(|axis| *axis == Axis::Segment)
    }
}
