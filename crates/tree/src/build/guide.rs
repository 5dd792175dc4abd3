//! A crowd's second order. Its tiles lie in the order of the boxes' left sides, which decides any query that cuts
//! those and a y side. The guide holds the other three sides in the order of the right ones, and names their tiles.

use std::ops::Range;

use super::layout::Layout;
use super::ranks;
use super::subtree::{Subtree, write_node};
use super::writer::Writer;
use crate::Result;
use crate::format::lanes::Lanes;
use crate::format::node::{Columns, Link};
use crate::format::tile::{self, Packing};
use crate::model::{Row, Rows, Tails};
use crate::store::Store;

/// The words of the guide's row for a row of the crowd.
pub fn entry(row: Row, tile: Link) -> [u64; 6] {
    let sides = row.coordinates();
    [sides[1], sides[1], sides[2], sides[3], 0, u64::from(tile.page()) << 16]
}

/// Writes the guide of some tiles of a layout, and returns its root.
pub fn write<S: Store>(rows: &Rows, layout: &Layout, tiles: Range<usize>, writer: &mut Writer<S>) -> Result<Link> {
    let members = tiles.flat_map(|tile| layout.rows_of(tile).map(move |row| (row as u32, tile as u32)));
    let members: Vec<(u32, u32)> = members.collect();
    let order = ranks::sort(&members.iter().map(|(row, _)| rows.get(*row as usize).0[1]).collect::<Vec<u64>>()).order;

    let (mut level, mut next, mut entries) = (Vec::new(), order.iter(), Rows::new(2));
    loop {
        for member in next.by_ref().take(tile::MAX_ROWS - entries.len()) {
            let (row, tile) = members[*member as usize];
            entries.push(Row::bare(&entry(rows.get(row as usize), layout.tiles[tile as usize].0.link)));
        }
        if entries.is_empty() {
            break;
        }
        // Fewer rows never need more bits each, so as many as fit of all these will fit by themselves.
        let mut packed = Rows::new(2);
        let fitting = Packing::of(&entries).capacity().min(entries.len());
        packed.words.extend(entries.words.drain(..fitting * packed.stride()));
        level.push(Subtree { child: writer.append_tile(&packed, Packing::of(&packed), Tails::NONE)?, hull: None });
    }

    let lanes = Lanes::new(2, 1);
    while level.len() > 1 {
        let width = level.len().div_ceil(level.len().div_ceil(Columns { lanes, ..Columns::default() }.fanout()));
        let mut below = std::mem::take(&mut level).into_iter();
        while below.len() > 0 {
            level.push(write_node(writer, (lanes, Tails::NONE), below.by_ref().take(width).collect(), false, None)?.0);
        }
    }
    Ok(level[0].child.link)
}
