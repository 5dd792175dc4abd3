//! Marks for boxes in the plane that meet too many others to mark each meeting. After Oh and Ahn.
//!
//! Take a pair that meets in a window, and the lower left corner of what they share there.
//!
//! - It lies on the window's left edge. Then the lower box holds the window's corner (C1, C4), or it meets the next
//!   box above it on that edge (C5). A sweep sees only O(n) such neighbours, and marks them. Likewise the bottom edge.
//! - It is a corner of one box, inside the other. [`super::contacts`] marks that corner.
//! - A left side crosses a bottom side there. Each side's *stretch* runs from its first crossing to its last. An end
//!   of either is in the window and marked (C2), or both boxes span the window, in different directions (C3).
//!
//! Each mark lies where two boxes meet, so a window holds only marks of rows that have a pair in it.

use std::collections::BTreeSet;

use crate::Result;
use crate::model::{Address, Span};
use crate::store::Store;

/// With its events and its place in a sweep's set.
pub const BYTES_A_ROW: usize = 112;

pub struct BusyRow {
    pub spans: [Span; 2],
    pub place: Address,
}

pub fn mark(
    store: &impl Store,
    mut rows: Vec<BusyRow>,
    mut put: impl FnMut([Span; 2], Address) -> Result<()>,
) -> Result<()> {
    for transposed in [false, true] {
        // A sweep's set then orders the rows by their numbers alone.
        rows.sort_unstable_by_key(|row| row.spans[1].min);
        store.breathe()?;
        let mut put =
            |along, across, row: &BusyRow| put(if transposed { [across, along] } else { [along, across] }, row.place);
        let sides =
            |(at, row): (usize, &BusyRow)| [(row.spans[0].min, false, at as u32), (row.spans[0].max, true, at as u32)];
        let mut events: Vec<Event> = rows.iter().enumerate().flat_map(sides).collect();
        events.sort_unstable();
        mark_neighbours(store, &rows, &events, &mut put)?;
        mark_stretch_ends(store, &rows, &events, false, &mut put)?;
        events.reverse();
        mark_stretch_ends(store, &rows, &events, true, &mut put)?;
        rows.iter_mut().for_each(|row| row.spans.reverse());
    }
    Ok(())
}

/// Where a box starts or ends along the sweep, whether it ends, and which it is.
type Event = (u64, bool, u32);

/// Marks each box where the bottom side of the next box above lies in it.
fn mark_neighbours(
    store: &impl Store,
    rows: &[BusyRow],
    events: &[Event],
    put: &mut impl FnMut(Span, Span, &BusyRow) -> Result<()>,
) -> Result<()> {
    let mut active = BTreeSet::new();
    for &(_, ends, row) in events {
        store.breathe()?;
        let (below, above) = (active.range(..row).next_back().copied(), active.range(row + 1..).next().copied());
        let new_neighbours = if ends { [below.zip(above), None] } else { [below.zip(Some(row)), Some(row).zip(above)] };
        for (lower, upper) in new_neighbours.into_iter().flatten() {
            let (lower, upper) = (&rows[lower as usize], &rows[upper as usize]);
            if upper.spans[1].min <= lower.spans[1].max {
                put(lower.spans[0].intersection(upper.spans[0]), Span::at(upper.spans[1].min), lower)?;
            }
        }
        if ends {
            active.remove(&row)
        } else {
            active.insert(row)
        };
    }
    Ok(())
}

/// Marks each box where the first left side that the sweep meets crosses its bottom side.
fn mark_stretch_ends(
    store: &impl Store,
    rows: &[BusyRow],
    events: &[Event],
    backwards: bool,
    put: &mut impl FnMut(Span, Span, &BusyRow) -> Result<()>,
) -> Result<()> {
    let mut uncrossed = BTreeSet::new();
    for together in events.chunk_by(|a, b| a.0 == b.0) {
        let rows_that = |ending: bool| together.iter().filter(move |event| event.1 == ending).map(|event| event.2);
        uncrossed.extend(rows_that(backwards));
        for side in rows_that(false) {
            store.breathe()?;
            let span = rows[side as usize].spans[1];
            let lowest = rows.partition_point(|row| row.spans[1].min < span.min) as u32;
            let is_crossed = |row: &u32| *row != side && rows[*row as usize].spans[1].min <= span.max;
            while let Some(row) = uncrossed.range(lowest..).copied().find(|row| *row != side).filter(is_crossed) {
                uncrossed.remove(&row);
                put(Span::at(together[0].0), Span::at(rows[row as usize].spans[1].min), &rows[row as usize])?;
            }
        }
        for row in rows_that(!backwards) {
            uncrossed.remove(&row);
        }
    }
    Ok(())
}
