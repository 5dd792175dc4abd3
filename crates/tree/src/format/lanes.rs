//! Which coordinates a page stores: an axis without length is stored once.
//!
//! A stored coordinate is a *lane*. A box has four, a horizontal wire three and a point two. Keys and queries count in
//! coordinates, pages count in lanes, and [`Lanes`] translates.

use crate::model::{Axis, Query, Row, Schema, Span};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Lanes {
    pub axes: usize,
    /// One bit for each axis on which every row's ends are equal.
    pub flat: u16,
}

impl Lanes {
    pub fn new(axes: usize, flat: u16) -> Lanes {
        Lanes { axes, flat: flat & ((1u32 << axes) - 1) as u16 }
    }

    pub fn of_schema(schema: &Schema) -> Lanes {
        let is_value = |axis: Axis| match axis {
            Axis::Tail(head) => schema.axes[usize::from(head)] == Axis::Value,
            _ => axis == Axis::Value,
        };
        let flat = schema.axes.iter().enumerate().map(|(at, axis)| u16::from(is_value(*axis)) << at).sum();
        Lanes::new(schema.axes.len(), flat)
    }

    /// The lanes of the first few axes, which keep their numbers.
    #[inline]
    pub fn leading(self, axes: usize) -> Lanes {
        Lanes::new(axes, self.flat)
    }

    pub fn all_flat(axes: usize) -> Lanes {
        Lanes::new(axes, u16::MAX)
    }

    /// Gives a second lane to each axis on which this row has length.
    #[inline]
    pub fn admit(&mut self, row: Row) {
        for (axis, [low, high]) in row.coordinates().as_chunks().0.iter().enumerate() {
            self.flat &= !(u16::from(low != high) << axis);
        }
    }

    #[inline]
    pub fn is_flat(self, axis: usize) -> bool {
        self.flat >> axis & 1 == 1
    }

    #[inline]
    pub fn len(self) -> usize {
        2 * self.axes - self.flat.count_ones() as usize
    }

    /// The lane that holds a coordinate.
    #[inline]
    pub fn of(self, coordinate: usize) -> usize {
        coordinate - (u32::from(self.flat) & ((1 << coordinate.div_ceil(2)) - 1)).count_ones() as usize
    }

    /// The coordinate of each lane.
    #[inline]
    pub fn coordinates(self) -> impl Iterator<Item = usize> + Clone {
        (0..2 * self.axes).filter(move |coordinate| coordinate % 2 == 0 || !self.is_flat(coordinate / 2))
    }

    /// Each lane that the query limits, with its coordinate and its limits. Tails are left to [`super::wide`].
    #[inline]
    pub fn limits(self, query: &Query) -> impl Iterator<Item = (usize, usize, Span)> {
        let (mut next_coordinate, mut next_lane) = (0, 0);
        // This runs several times for each page, and a chain of iterators would not be inlined.
        std::iter::from_fn(
            #[inline(always)]
            move || {
                while next_coordinate < 2 * self.axes {
                    let (lane, coordinate) = (next_lane, next_coordinate);
                    let twin = coordinate + usize::from(self.is_flat(coordinate / 2));
                    (next_lane, next_coordinate) = (lane + 1, twin + 1);
                    let span = query.spans[coordinate].intersection(query.spans[twin]);
                    if span != Span::ALL && !query.tails.is_tail(coordinate / 2) {
                        return Some((lane, coordinate, span));
                    }
                }
                None
            },
        )
    }
}
