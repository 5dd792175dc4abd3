//! Checks every invariant that a query relies on.
//!
//! It works out each node's bounds and counts afresh from the tiles up, and compares. [`sublists`] checks the rest.

use std::hash::BuildHasher;

use qheap_geometry::{Hull, Rect};
use rustc_hash::FxBuildHasher;

use super::census::{self, Role};
use super::sublists;
use crate::format::directory::{Body, META_BLOCK, Run, Tree};
use crate::format::node::{self, Link, Node, TagBounds};
use crate::format::tile::{MAX_ROWS, Slots};
use crate::model::{Row, Rows, Schema, Span};
use crate::pairs::marks_schema;
use crate::reader::Reader;
use crate::store::Store;
use crate::{Error, Index, Result};

impl<S: Store> Index<'_, S> {
    /// Returns the first flaw found. It takes about `memory` bytes, and temporary files beyond that.
    pub fn verify(self, memory: usize) -> Result<()> {
        // The cached copy of the directory proves nothing about the page.
        self.store.read(META_BLOCK, |page, _| self.decode(page))?;
        self.map_runs(|reader, run| verify_run(&reader.distrustful(), run, memory)).map(drop)
    }
}

fn verify_run<S: Store>(reader: &Reader<S>, run: &Run, memory: usize) -> Result<()> {
    let listing_flaw = |flaw| Error::Damaged { block: META_BLOCK, flaw };
    let mut roles = vec![None; reader.pages() as usize];
    census::of_run(reader, run, &mut |page, role| {
        reader.block(page)?;
        roles[page as usize].replace(role).map_or(Ok(()), |_| Err(reader.damaged(page, "it has two owners")))
    })?;
    if let Some(page) = roles.iter().position(Option::is_none) {
        return Err(reader.damaged(page as u32, "nothing refers to it"));
    }
    let Body::Tree { tree, bounds, contacts } = &run.body else {
        return reader.whole_buffer(|_| ());
    };

    let root = verify_tree(reader, *tree, memory, &|_| true)?;
    let spans = root.spans.chunks(2).map(|ends| ends[0].hull(ends[1])).map(|span| [span.min, span.max]);
    if root.rows != u64::from(run.rows)
        || root.live > u64::from(run.live())
        || !spans.take(bounds.len()).eq(bounds.clone())
    {
        return Err(listing_flaw("a run's rows or bounds are not what it lists"));
    }
    if let Some(marks) = contacts.and_then(|contacts| contacts.marks) {
        let names_a_row = |mark: Row| {
            roles.get((mark.address() >> 16) as usize) == Some(&Some(Role::Tile))
                && mark.address() & 0xffff < MAX_ROWS as u64
        };
        verify_tree(&Reader { schema: &marks_schema(reader.schema), ..*reader }, marks, memory, &names_a_row)?;
    }
    Ok(())
}

/// What the rows of a subtree really are.
struct Summary {
    rows: u64,
    live: u64,
    spans: Vec<Span>,
    tags: TagBounds,
    /// Of the first segment column. Empty if an end is not finite, since no fence can hold then.
    hull: Option<Hull>,
    /// A sum over what a guide would hold for these rows, and one over what they hold as a guide.
    to_guide: u64,
    as_guide: u64,
}

fn verify_tree<S: Store>(
    reader: &Reader<S>,
    tree: Tree,
    memory: usize,
    is_valid: &dyn Fn(Row) -> bool,
) -> Result<Summary> {
    let summary = verify_bounds(reader, tree.root, is_valid, true)?;
    sublists::verify(reader, tree, memory)?;
    Ok(summary)
}

fn verify_bounds<S: Store>(
    reader: &Reader<S>,
    root: Link,
    is_valid: &dyn Fn(Row) -> bool,
    may_guide: bool,
) -> Result<Summary> {
    reader.fold(root, &mut |link, mut below: Vec<Summary>| {
        if link.is_tile() {
            return verify_tile(reader, link.page(), is_valid);
        }
        // VACUUM marks a tile before it lowers the count above, so the tiles are read again after a count that is low.
        let (flaw, guide) = reader.node(link.page(), |node| (node_flaw(node, &below), node.guide()))?;
        if flaw == Some(LIVE_TOO_LOW) {
            let links: Vec<Link> =
                reader.node(link.page(), |node| (0..node.len()).map(|child| node.link(child)).collect())?;
            let counts: Vec<u32> =
                reader.node(link.page(), |node| (0..node.len()).map(|at| node.live_rows_of(at)).collect())?;
            for ((child, count), summary) in links.into_iter().zip(counts).zip(&mut below) {
                summary.live = count_live(reader, child)?;
                if summary.live > u64::from(count) {
                    return Err(reader.damaged(link.page(), LIVE_TOO_LOW));
                }
            }
        } else if let Some(flaw) = flaw {
            return Err(reader.damaged(link.page(), flaw));
        }
        let summary = sum(reader.schema, below);
        if let Some(guide) = guide
            && !(may_guide && verify_bounds(reader, guide, &|_| true, false)?.as_guide == summary.to_guide)
        {
            return Err(reader.damaged(link.page(), "its guide does not hold its rows"));
        }
        Ok(summary)
    })
}

const LIVE_TOO_LOW: &str = "it counts fewer live rows than a child has";

fn count_live<S: Store>(reader: &Reader<S>, root: Link) -> Result<u64> {
    reader.fold(root, &mut |link, below: Vec<u64>| {
        if link.is_tile() { reader.tile(link.page(), |tile| tile.live().len() as u64) } else { Ok(below.iter().sum()) }
    })
}

fn node_flaw(node: &Node, below: &[Summary]) -> Option<&'static str> {
    let children = || below.iter().enumerate();
    let is_fenced_in = |child: usize, summary: &Summary| match (node.fence(child), &summary.hull) {
        (Some(fence), Some(hull)) => {
            !hull.points().iter().any(|point| fence.excludes_rect(Rect { low: *point, high: *point }))
        }
        (fence, _) => fence.is_none_or(|fence| fence.to_words() == qheap_geometry::Fence::OPEN.to_words()),
    };
    if u64::from(node.rows()) != below.iter().map(|summary| summary.rows).sum()
        || children().any(|(child, summary)| u64::from(node.rows_of(child)) != summary.rows)
    {
        Some("its row counts are wrong")
    } else if children().any(|(child, summary)| {
        node.tags(child) != summary.tags
            || summary.spans.iter().enumerate().any(|(at, span)| node.span(child, at) != *span)
    }) {
        Some("a child's bounds are wrong")
    } else if !children().all(|(child, summary)| is_fenced_in(child, summary)) {
        Some("a child's segments cross its fence")
    } else {
        children().any(|(child, summary)| u64::from(node.live_rows_of(child)) < summary.live).then_some(LIVE_TOO_LOW)
    }
}

fn verify_tile<S: Store>(reader: &Reader<S>, page: u32, is_valid: &dyn Fn(Row) -> bool) -> Result<Summary> {
    let mut rows = Rows::new(reader.axes());
    let (live, mut spans) = reader.whole_tile(page, |tile| {
        tile.unpack(&Slots::first(tile.len()), &mut rows);
        let spans: Vec<Span> = (0..2 * reader.axes()).map(|at| tile.coordinate(at).span()).collect();
        (tile.live().len() as u64, spans)
    })?;
    reader.check_payloads(page, &rows)?;
    let span_of = |at: usize| rows.iter().map(|row| Span::at(row.0[at])).fold(Span::NONE, Span::hull);
    if !(0..spans.len()).map(span_of).eq(spans.iter().copied()) || !rows.iter().all(is_valid) {
        return Err(reader.damaged(page, "a row is out of its bounds"));
    }
    node::bound_wide_codes(&mut spans, reader.schema.tails(), rows.iter(), |row: Row, word| Span::at(row.0[word]));
    let ends = |axis| rows.iter().map(move |row| row.segment(axis)).flat_map(|segment| [segment.from, segment.to]);
    let is_finite = |axis: &usize| ends(*axis).all(|point| point.x.is_finite() && point.y.is_finite());
    let guide_sum = |tile_of: &dyn Fn(Row) -> u64| {
        let entries = rows.iter().map(|row| FxBuildHasher.hash_one((&row.coordinates()[1..], tile_of(row))));
        entries.fold(0, u64::wrapping_add)
    };
    Ok(Summary {
        rows: rows.len() as u64,
        live,
        spans,
        tags: TagBounds::of_rows(&rows),
        hull: reader.schema.segment_axis().filter(is_finite).map(|axis| Hull::of(ends(axis))),
        to_guide: guide_sum(&|_| u64::from(page)),
        as_guide: guide_sum(&|row| row.address() >> 16),
    })
}

fn sum(schema: &Schema, parts: Vec<Summary>) -> Summary {
    let hull = |at: usize| parts.iter().map(|part| part.spans[at]).fold(Span::NONE, Span::hull);
    let mut spans: Vec<Span> = (0..2 * schema.axes.len()).map(hull).collect();
    node::bound_wide_codes(&mut spans, schema.tails(), parts.iter(), |part, word| part.spans[word]);
    let hulls: Option<Vec<&Hull>> = parts.iter().map(|part| part.hull.as_ref()).collect();
    Summary {
        rows: parts.iter().map(|part| part.rows).sum(),
        live: parts.iter().map(|part| part.live).sum(),
        spans,
        tags: parts.iter().map(|part| part.tags).fold(TagBounds::NO_ROWS, TagBounds::with),
        hull: hulls.map(|hulls| Hull::of(hulls.iter().flat_map(|hull| hull.points().iter().copied()))),
        to_guide: parts.iter().map(|part| part.to_guide).fold(0, u64::wrapping_add),
        as_guide: parts.iter().map(|part| part.as_guide).fold(0, u64::wrapping_add),
    }
}
