//! What one operator asks of one column, before it is combined with the other scan keys.

use qheap_tree::model::{Key, Query, Shape, Span, Tag};

use super::kind::Kind;

/// A value's code.
#[derive(Clone, Copy)]
pub struct Code {
    pub code: u64,
    /// No unequal value has this code. So a comparison with an exact argument is exact for every row.
    pub exact: bool,
}

impl Code {
    pub fn exact(code: u64) -> Code {
        Code { code, exact: true }
    }

    pub fn shared(code: u64) -> Code {
        Code { code, exact: false }
    }

    /// The codes that lesser values may have.
    pub fn below(self) -> Span {
        self.code.checked_sub(self.exact.into()).map_or(Span::NONE, Span::at_most)
    }

    /// The codes that greater values may have.
    pub fn above(self) -> Span {
        self.code.checked_add(self.exact.into()).map_or(Span::NONE, Span::at_least)
    }
}

/// A conjunction on one column, whose axes count from zero.
#[derive(Clone, Copy, PartialEq)]
pub struct Condition {
    spans: [Span; 4],
    tags_set: u8,
    tags_clear: u8,
    shape: Option<Shape>,
}

impl Condition {
    pub const NOT_NULL: Condition =
        Condition { spans: [Span::ALL; 4], tags_set: 0, tags_clear: Tag::Null as u8, shape: None };
    /// Neither NULL, nor an empty range, nor a shape with a NaN.
    pub const PRESENT: Condition = Condition { tags_clear: Tag::Null as u8 | Tag::Empty as u8, ..Condition::NOT_NULL };
    pub const NULL: Condition = Condition::nowhere(Tag::Null);
    pub const EMPTY_RANGE: Condition = Condition::nowhere(Tag::Empty);
    pub const NEVER: Condition = Condition { spans: [Span::NONE; 4], ..Condition::NOT_NULL };

    /// The tag decides; the span lets the tree prune.
    const fn nowhere(tag: Tag) -> Condition {
        let spans = [Span::ALL, Span::at(Key::NOWHERE), Span::ALL, Span::ALL];
        Condition { spans, tags_set: tag as u8, tags_clear: 0, shape: None }
    }

    #[inline]
    pub fn low(mut self, axis: usize, span: Span) -> Condition {
        self.spans[2 * axis] = self.spans[2 * axis].intersection(span);
        self
    }

    #[inline]
    pub fn high(mut self, axis: usize, span: Span) -> Condition {
        self.spans[2 * axis + 1] = self.spans[2 * axis + 1].intersection(span);
        self
    }

    /// As [`Query::limit_to_overlap`].
    #[inline]
    pub fn overlapping(self, axis: usize, span: Span) -> Condition {
        self.low(axis, Span::at_most(span.max)).high(axis, Span::at_least(span.min))
    }

    /// Keeps the values in `span`, on an axis without length.
    #[inline]
    pub fn among(self, axis: usize, span: Span) -> Condition {
        if span.is_empty() { Condition::NEVER } else { self.overlapping(axis, span) }
    }

    #[inline]
    pub fn meeting(self, shape: Shape) -> Condition {
        Condition { shape: Some(shape), ..self }
    }

    /// Returns false if `query` could not take the condition's shape, and so accepts too much.
    #[inline]
    #[must_use]
    pub fn apply(&self, kind: Kind, axis: usize, query: &mut Query) -> bool {
        for own in 0..kind.axes().len() {
            query.limit_low(axis + own, self.spans[2 * own]);
            query.limit_high(axis + own, self.spans[2 * own + 1]);
        }
        query.tags_set |= u64::from(self.tags_set) << (4 * axis);
        query.tags_clear |= u64::from(self.tags_clear) << (4 * axis);
        self.shape.is_none_or(|shape| query.limit_to_shape(axis, shape))
    }

    /// For a key whose only column is this one.
    pub fn accepts(&self, key: &Key) -> bool {
        let tags = key.tags as u8;
        self.spans.iter().zip(key.coordinates).all(|(span, code)| span.holds(code))
            && tags & (self.tags_set | self.tags_clear) == self.tags_set
            && self.shape.is_none_or(|shape| match shape {
                Shape::Window(window) => key.segment(0).meets_rect(window),
                Shape::Segment(other) => key.segment(0).meets(other),
            })
    }

    /// Accepts whatever either does.
    fn hull(self, other: Condition) -> Condition {
        Condition {
            spans: std::array::from_fn(|end| self.spans[end].hull(other.spans[end])),
            tags_set: self.tags_set & other.tags_set,
            tags_clear: self.tags_clear & other.tags_clear,
            shape: None,
        }
    }

    /// The stretch of the first axis that the condition is about.
    fn extent(&self) -> (u64, u64) {
        let [low, high, ..] = self.spans;
        (low.min.max(high.min), low.max.min(high.max))
    }
}

/// A disjunction on one column.
#[derive(Default)]
pub struct Choices {
    pub conditions: Vec<Condition>,
    /// The conditions accept more than the operator does.
    pub recheck: bool,
}

impl Choices {
    /// Bounds the memory that a huge array or multirange can take.
    const MOST_HELD: usize = 1 << 16;

    pub fn clear(&mut self) {
        self.conditions.clear();
        self.recheck = false;
    }

    #[inline]
    pub fn add(&mut self, condition: Condition) {
        if condition.spans.iter().any(|span| span.is_empty()) {
            return;
        }
        if self.conditions.len() == Choices::MOST_HELD {
            self.reduce_to(Choices::MOST_HELD / 2);
        }
        self.conditions.push(condition);
    }

    /// Sorts the conditions and drops repeats. If more than `most` remain, the closest neighbours give way to hulls.
    pub fn reduce_to(&mut self, most: usize) {
        self.conditions.sort_unstable_by_key(|it| (it.extent(), it.spans.map(|span| (span.min, span.max))));
        self.conditions.dedup();
        if self.conditions.len() <= most {
            return;
        }
        let gap_before = |at: usize| self.conditions[at].extent().0.saturating_sub(self.conditions[at - 1].extent().1);
        let mut starts: Vec<usize> = (1..self.conditions.len()).collect();
        // Among equal gaps, the roundest positions spread the cuts evenly.
        starts.sort_by_cached_key(|&at| std::cmp::Reverse((gap_before(at), at.trailing_zeros())));
        starts.truncate(most - 1);
        starts.extend([0, self.conditions.len()]);
        starts.sort_unstable();
        for (position, group) in starts.windows(2).enumerate() {
            let rest = &self.conditions[group[0] + 1..group[1]];
            self.conditions[position] = rest.iter().copied().fold(self.conditions[group[0]], Condition::hull);
        }
        self.conditions.truncate(most);
        self.recheck = true;
    }
}
