//! What all parts of one tree share.

use crate::format::lanes::Lanes;
use crate::format::{node, tile};
use crate::model::Schema;

#[derive(Clone, Copy)]
pub struct Plan {
    pub lanes: Lanes,
    pub segment_axis: Option<usize>,
    pub memory: usize,
    /// The rows are part of a crowd whose guide is someone else's to write, so they are simply put in order.
    pub is_crowd: bool,
    pub wants_lists: bool,
}

impl Plan {
    pub fn new(schema: &Schema, memory: usize) -> Plan {
        let axes = schema.axes.len();
        // On one axis, the bounds decide every child that the ranks would.
        Plan {
            lanes: Lanes::all_flat(axes),
            segment_axis: schema.segment_axis(),
            memory,
            is_crowd: false,
            wants_lists: axes > 1,
        }
    }

    /// The most rows to build at once. The upper limit keeps every sort short enough to cancel.
    #[inline]
    pub fn chunk_rows(&self) -> u32 {
        // The row; the rank of each coordinate; each lane's sorted key and order; and the layout's scratch.
        let bytes_a_row = 8 * (2 * self.lanes.axes + 2) + 8 * self.lanes.axes + 12 * self.lanes.len() + 24;
        (self.memory / bytes_a_row).clamp(2 * tile::MAX_ROWS, 12_000_000) as u32
    }

    /// How many children a node holds, whatever their tags and fences.
    pub fn sure_fanout(&self) -> usize {
        node::fanout(self.lanes, true, self.segment_axis.is_some())
    }
}
