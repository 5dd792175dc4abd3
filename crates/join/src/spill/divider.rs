//! Divides rows among parts of about equal size, by cuts that are chosen from a sample.

use crate::layout::{self, Width};
use crate::space::Code;

/// A sampled row, and its position in its stream.
#[derive(Clone)]
pub struct Sample {
    pub codes: Vec<u64>,
    pub position: usize,
}

/// What a cut compares: the equality key, a code, and the row's position. The last divides even identical rows.
type Rank<'a> = (u64, &'a [u64], usize);

enum Node {
    Part(usize),
    Cut { code: Code, first_after: Sample, halves: Box<[Node; 2]> },
}

pub struct Divider {
    key: Option<usize>,
    root: Node,
}

impl Divider {
    /// Each part gets some of the sample, which must have a row for each.
    pub fn new(key: Option<usize>, widths: &[Width], sample: &mut [Sample], parts: usize) -> Divider {
        Divider { key, root: divide(key, widths.to_vec(), sample, 0..parts) }
    }

    #[inline]
    pub fn part_of(&self, codes: &[u64], position: usize) -> usize {
        let mut node = &self.root;
        loop {
            match node {
                Node::Part(part) => return *part,
                Node::Cut { code, first_after, halves } => {
                    let cut = rank(self.key, code, &first_after.codes, first_after.position);
                    node = &halves[usize::from(rank(self.key, code, codes, position) >= cut)];
                }
            }
        }
    }
}

#[inline]
fn rank<'a>(key: Option<usize>, code: &Code, codes: &'a [u64], position: usize) -> Rank<'a> {
    (key.map_or(0, |key| codes[key]), &codes[code.clone()], position)
}

fn divide(key: Option<usize>, mut widths: Vec<Width>, sample: &mut [Sample], parts: std::ops::Range<usize>) -> Node {
    if parts.len() == 1 {
        return Node::Part(parts.start);
    }
    let varies = |coordinate: usize| sample.iter().any(|row| row.codes[coordinate] != sample[0].codes[coordinate]);
    widths.retain(|width| (width.coordinate..width.code_end).any(varies));
    let chosen = layout::widest(&widths);
    let code = chosen.map_or(0..0, |at| widths[at].coordinate..widths[at].code_end);
    // A cut between keys narrows no dimension.
    if let Some(at) = chosen.filter(|_| !key.is_some_and(varies)) {
        widths[at].windows /= 2.0;
    }
    let order =
        |a: &Sample, b: &Sample| rank(key, &code, &a.codes, a.position).cmp(&rank(key, &code, &b.codes, b.position));
    let middle = parts.start + parts.len() / 2;
    let cut = sample.len() * (middle - parts.start) / parts.len();
    let first_after = sample.select_nth_unstable_by(cut, order).1.clone();
    let (before, after) = sample.split_at_mut(cut);
    let halves =
        [divide(key, widths.clone(), before, parts.start..middle), divide(key, widths, after, middle..parts.end)];
    Node::Cut { code, first_after, halves: Box::new(halves) }
}
