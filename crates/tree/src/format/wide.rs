//! Tests many wide codes against a query, a word at a time. Each word settles all but the codes that tie on it.

use super::mask::Mask;
use crate::model::{Query, Span};

/// Which of a query's two limits is being tested.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Limit {
    Min,
    Max,
}

/// Keeps the members of `mask` that lie within the query's wide limits. `keep` must keep the members whose word at a
/// coordinate lies in a span.
pub fn keep_within<const WORDS: usize>(
    query: &Query,
    mask: &mut Mask<WORDS>,
    keep: impl Fn(usize, Limit, Span, &mut Mask<WORDS>),
) {
    for end in query.tails.ends() {
        for limit in [Limit::Min, Limit::Max] {
            let passing = |word: usize| match limit {
                Limit::Min => Span::at_least(query.spans[word].min),
                Limit::Max => Span::at_most(query.spans[word].max),
            };
            // The head's span is tested like any other, so a limit matters only as far as its tails say something.
            let Some(last) = end.tail_words().filter(|word| passing(*word) != Span::ALL).last() else { continue };
            let mut tied = *mask;
            for word in end.words() {
                let (span, mut passed) = (passing(word), tied);
                keep(word, limit, span, &mut passed);
                *mask = mask.without(&tied.without(&passed));
                if word == last {
                    break;
                }
                tied = passed;
                keep(word, limit, Span::at(if limit == Limit::Min { span.min } else { span.max }), &mut tied);
                if tied.is_empty() {
                    break;
                }
            }
        }
    }
}
