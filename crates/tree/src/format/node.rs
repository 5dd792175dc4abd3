//! An inner page of the base tree: for each child, its exact bounds and its row counts, column by column.

use qheap_geometry::Fence;
use qheap_kernels::keep_words_within;

use super::bytes::{u8_at, u16_at, u32_at, u64_at};
use super::lanes::Lanes;
use super::list::Lists;
use super::mask::Mask;
use super::page::BODY_SIZE;
use crate::Result;
use crate::error::ensure;
use crate::model::{Query, Rows, Shape, Span, Tag};

/// A colour is one byte.
pub const MAX_CHILDREN: usize = 256;
pub type Children = Mask<{ MAX_CHILDREN / 64 }>;

const HEADER_SIZE: usize = 24;
/// A child's link, live rows and rows.
const ENTRY_SIZE: usize = 12;
const TAGS_SIZE: usize = 16;
const FENCE_SIZE: usize = 48;
const NO_PAGE: u32 = u32::MAX;

/// A page of the base tree, by its number in the run.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, serde::Serialize, serde::Deserialize)]
pub struct Link(u32);

impl Link {
    pub const MAX_PAGE: u32 = (1 << 31) - 2;

    pub fn tile(page: u32) -> Link {
        Link(page << 1 | 1)
    }

    pub fn node(page: u32) -> Link {
        Link(page << 1)
    }

    #[inline]
    pub fn page(self) -> u32 {
        self.0 >> 1
    }

    #[inline]
    pub fn is_tile(self) -> bool {
        self.0 & 1 == 1
    }
}

/// The tags that some row of a subtree has, and those that all have.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct TagBounds {
    pub any: u64,
    pub all: u64,
}

impl TagBounds {
    pub const NO_ROWS: TagBounds = TagBounds { any: 0, all: u64::MAX };

    pub fn with(self, other: TagBounds) -> TagBounds {
        TagBounds { any: self.any | other.any, all: self.all & other.all }
    }

    /// Nothing searches by `Turned`, so leaving it out spares most nodes their tag column.
    pub fn of_rows(rows: &Rows) -> TagBounds {
        let searched = rows.iter().map(|row| row.tags() & !Tag::Turned.on_any_axis());
        searched.fold(TagBounds::NO_ROWS, |bounds, tags| bounds.with(TagBounds { any: tags, all: tags }))
    }

    #[inline]
    pub fn may_pass(self, query: &Query) -> bool {
        self.any & query.tags_set == query.tags_set && self.all & query.tags_clear == 0
    }

    #[inline]
    pub fn must_pass(self, query: &Query) -> bool {
        self.all & query.tags_set == query.tags_set && self.any & query.tags_clear == 0
    }
}

/// What a node records about one child.
#[derive(Clone, Debug)]
pub struct Child {
    pub link: Link,
    pub rows: u32,
    /// By coordinate.
    pub spans: Vec<Span>,
    pub tags: TagBounds,
    pub fence: Option<Fence>,
}

/// How many children fit in a node.
pub fn fanout(lanes: Lanes, tagged: bool, fenced: bool) -> usize {
    MAX_CHILDREN.min((BODY_SIZE - HEADER_SIZE) / child_size(lanes, tagged, fenced))
}

fn child_size(lanes: Lanes, tagged: bool, fenced: bool) -> usize {
    16 * lanes.len() + ENTRY_SIZE + usize::from(tagged) * TAGS_SIZE + usize::from(fenced) * FENCE_SIZE
}

pub fn encode(lanes: Lanes, children: &[Child], first_list: Option<u32>, guide: Option<Link>, body: &mut Vec<u8>) {
    let tagged = children.iter().any(|child| child.tags.any != 0);
    let fenced = children.iter().any(|child| child.fence.is_some());
    let rows = children.iter().map(|child| child.rows).sum();
    body.clear();
    body.extend([children.len() as u16, lanes.flat].into_iter().flat_map(u16::to_le_bytes));
    body.extend([u8::from(tagged), u8::from(fenced), 0, 0]);
    let fields = [rows, first_list.unwrap_or(NO_PAGE), guide.map_or(NO_PAGE, |link| link.0), 0];
    body.extend(fields.into_iter().flat_map(u32::to_le_bytes));
    for coordinate in lanes.coordinates() {
        body.extend(children.iter().flat_map(|child| child.spans[coordinate].min.to_le_bytes()));
        body.extend(children.iter().flat_map(|child| child.spans[coordinate].max.to_le_bytes()));
    }
    body.extend(children.iter().flat_map(|child| [child.link.0, child.rows, child.rows]).flat_map(u32::to_le_bytes));
    if tagged {
        body.extend(children.iter().flat_map(|child| [child.tags.any, child.tags.all]).flat_map(u64::to_le_bytes));
    }
    if fenced {
        let words = children.iter().flat_map(|child| child.fence.unwrap_or(Fence::OPEN).to_words());
        body.extend(words.flat_map(u64::to_le_bytes));
    }
}

pub struct Node<'a> {
    body: &'a [u8],
    children: usize,
    pub lanes: Lanes,
    entries_at: usize,
    tags_at: Option<usize>,
    fences_at: Option<usize>,
}

impl<'a> Node<'a> {
    #[inline]
    pub fn open(body: &'a [u8], axes: usize) -> Result<Node<'a>> {
        let (children, lanes) = (usize::from(u16_at(body, 0)), Lanes::new(axes, u16_at(body, 2)));
        let (tagged, fenced) = (u8_at(body, 4) != 0, u8_at(body, 5) != 0);
        let sized_right = body.len() == HEADER_SIZE + children * child_size(lanes, tagged, fenced);
        ensure((1..=MAX_CHILDREN).contains(&children) && sized_right, "its node header is invalid")?;
        let entries_at = HEADER_SIZE + 16 * lanes.len() * children;
        let tags_at = tagged.then_some(entries_at + ENTRY_SIZE * children);
        let fences_at = fenced.then(|| body.len() - FENCE_SIZE * children);
        Ok(Node { body, children, lanes, entries_at, tags_at, fences_at })
    }

    pub fn len(&self) -> usize {
        self.children
    }

    /// Dead rows included.
    pub fn rows(&self) -> u32 {
        u32_at(self.body, 8)
    }

    #[inline]
    pub fn lists(&self) -> Option<Lists> {
        let first = u32_at(self.body, 12);
        (first != NO_PAGE).then_some(Lists { first, colours: self.children, rows: self.rows() })
    }

    /// The root of the second order of a crowd.
    #[inline]
    pub fn guide(&self) -> Option<Link> {
        Some(u32_at(self.body, 16)).filter(|link| *link != NO_PAGE).map(Link)
    }

    #[inline]
    pub fn link(&self, child: usize) -> Link {
        Link(u32_at(self.body, self.entries_at + ENTRY_SIZE * child))
    }

    /// Never less than the truth; VACUUM makes it exact.
    #[inline]
    pub fn live_rows_of(&self, child: usize) -> u32 {
        u32_at(self.body, self.entries_at + ENTRY_SIZE * child + 4)
    }

    #[inline]
    pub fn rows_of(&self, child: usize) -> u32 {
        u32_at(self.body, self.entries_at + ENTRY_SIZE * child + 8)
    }

    /// The body with new counts of live rows.
    pub fn with_live_rows(&self, live: &[u32]) -> Vec<u8> {
        let mut body = self.body.to_vec();
        for (entry, live) in body[self.entries_at..].chunks_mut(ENTRY_SIZE).take(self.children).zip(live) {
            entry[4..8].copy_from_slice(&live.to_le_bytes());
        }
        body
    }

    /// A lane's least values, and its greatest.
    #[inline]
    fn columns(&self, lane: usize) -> (&'a [u8], &'a [u8]) {
        self.body[HEADER_SIZE + 16 * self.children * lane..][..16 * self.children].split_at(8 * self.children)
    }

    /// For each child, its least and greatest value in a lane.
    #[inline]
    pub fn lane_spans(&self, lane: usize) -> impl Fn(usize) -> Span + Copy {
        let (least, greatest) = self.columns(lane);
        move |child| Span { min: u64_at(least, 8 * child), max: u64_at(greatest, 8 * child) }
    }

    #[inline]
    pub fn span(&self, child: usize, coordinate: usize) -> Span {
        self.lane_spans(self.lanes.of(coordinate))(child)
    }

    /// For each child, from its least end on an axis to its greatest.
    #[inline]
    pub fn extents(&self, axis: usize) -> impl Fn(usize) -> Span {
        let [low, high] = [2 * axis, 2 * axis + 1].map(|coordinate| self.lane_spans(self.lanes.of(coordinate)));
        let is_flat = self.lanes.is_flat(axis);
        move |child| if is_flat { low(child) } else { low(child).hull(high(child)) }
    }

    #[inline]
    pub fn tags(&self, child: usize) -> TagBounds {
        let read = |at| TagBounds { any: u64_at(self.body, at), all: u64_at(self.body, at + 8) };
        self.tags_at.map_or(TagBounds::default(), |at| read(at + TAGS_SIZE * child))
    }

    /// Bounds the child's segments, in the first segment column.
    #[inline]
    pub fn fence(&self, child: usize) -> Option<Fence> {
        let at = self.fences_at? + FENCE_SIZE * child;
        Some(Fence::from_words(std::array::from_fn(|word| u64_at(self.body, at + 8 * word))))
    }

    #[inline]
    pub fn all(&self) -> Children {
        Children::first(self.children)
    }

    /// Those of `children` whose bounds reach into the query's spans.
    #[inline]
    pub fn reaching(&self, mut children: Children, query: &Query) -> Children {
        for (lane, _, span) in self.lanes.limits(query) {
            let (least, greatest) = self.columns(lane);
            if span.max != u64::MAX {
                keep_words_within(least, 0, span.max, &mut children.0);
            }
            if span.min != 0 {
                keep_words_within(greatest, span.min, u64::MAX, &mut children.0);
            }
        }
        children
    }

    /// Those of `children` whose bounds allow a live row that passes the query.
    #[inline]
    pub fn select(&self, children: Children, query: &Query, fenced_axis: Option<usize>) -> Children {
        let mut children = self.reaching(children, query);
        children.retain(|child| self.live_rows_of(child) != 0 && self.tags(child).may_pass(query));
        if let (Some((axis, shape)), Some(_)) = (query.shape, self.fences_at)
            && Some(axis) == fenced_axis
        {
            children.retain(|child| {
                !self.fence(child).is_some_and(|fence| match shape {
                    Shape::Window(window) => fence.excludes_rect(window),
                    Shape::Segment(segment) => fence.excludes_segment(segment),
                })
            });
        }
        children
    }
}
