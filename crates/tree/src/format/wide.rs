//! Tests many wide codes against a query, a word at a time. Each word settles all but the codes that tie on it.
//!
//! Buffers and tiles store their words differently, so each passes in its own test of one word.

use super::lanes::Lanes;
use super::mask::Mask;
use crate::model::{Query, Span};

/// Which of a query's two limits is being tested.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Limit {
    Min,
    Max,
}

impl Limit {
    /// This limit's word of a query's span.
    #[inline]
    pub fn of(self, span: Span) -> u64 {
        if self == Limit::Min { span.min } else { span.max }
    }

    /// The words that are on the right side of this limit's, or equal to it.
    #[inline]
    pub fn passing(self, word: u64) -> Span {
        if self == Limit::Min { Span::at_least(word) } else { Span::at_most(word) }
    }
}

/// Keeps the members of `mask` that lie within the query's wide limits, if they lie within the heads' spans, which
/// the caller tests like any others. `keep` must keep the members whose word at a coordinate lies in a span.
/// `sole` may give that word if all members have the same, which spares them a pass.
#[inline]
pub fn keep_within<const WORDS: usize>(
    query: &Query,
    mask: &mut Mask<WORDS>,
    sole: impl Fn(usize) -> Option<u64>,
    keep: impl Fn(usize, Span, &mut Mask<WORDS>),
) {
    for end in query.tails.ends() {
        for limit in [Limit::Min, Limit::Max] {
            let asked = |word: usize| limit.of(query.spans[word]);
            // A last word that every member passes decides nothing.
            let may_fail = |word: &usize| {
                let passing = limit.passing(asked(*word));
                passing != Span::ALL && !sole(*word).is_some_and(|sole| passing.holds(sole))
            };
            let Some(last) = end.tail_words().rev().find(may_fail) else { continue };
            let mut tied = *mask;
            for word in end.words().filter(|word| sole(*word) != Some(asked(*word))) {
                if word != end.head() {
                    let before = tied;
                    keep(word, limit.passing(asked(word)), &mut tied);
                    *mask = mask.without(&before.without(&tied));
                }
                if word == last {
                    break;
                }
                keep(word, Span::at(asked(word)), &mut tied);
                if tied.is_empty() {
                    break;
                }
            }
        }
    }
}

/// Like [`keep_within`], for the rows of a page with these lanes.
#[inline]
pub fn keep_rows_within<const WORDS: usize>(
    query: &Query,
    lanes: Lanes,
    mask: &mut Mask<WORDS>,
    sole: impl Fn(usize) -> Option<u64>,
    keep: impl Fn(usize, Span, &mut Mask<WORDS>),
) {
    if asks_equality(query, lanes) {
        // Equal codes agree in every word, so each tail can be tested by itself.
        query.tails.axes().for_each(|tail| keep(2 * tail, Span::at(query.spans[2 * tail].max), mask));
    } else {
        keep_within(query, mask, sole, keep);
    }
}

/// Whether the query asks for one code on each axis that has tails, and every row's two ends are equal there.
#[inline]
fn asks_equality(query: &Query, lanes: Lanes) -> bool {
    let asks_one_word = |axis: usize| {
        let (low, high) = (query.spans[2 * axis], query.spans[2 * axis + 1]);
        lanes.is_flat(axis) && (low.min, low.max, high.max) == (0, high.min, u64::MAX)
    };
    query.tails.axes().all(|tail| asks_one_word(tail) && asks_one_word(query.tails.head_of(tail)))
}
