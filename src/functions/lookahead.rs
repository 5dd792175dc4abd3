//! Takes pairs from the indexes a few at a time, so that their table rows can be asked for together.

#![forbid(unsafe_code)]

use qheap_tree::Pair;
use qheap_tree::model::Address;

use crate::host::relation::Relation;
use crate::table::{MOST_AT_ONCE, Prefetcher};

/// The pairs that have been taken and not yet used.
#[derive(Default)]
pub struct Lookahead {
    /// The anchors, and their partners.
    addresses: [Vec<Address>; 2],
    is_exact: Vec<bool>,
    /// Kept only for its memory.
    new_anchors: Vec<Address>,
    used: usize,
    /// The source has given its last pair.
    is_drained: bool,
    prefetchers: [Prefetcher; 2],
}

impl Lookahead {
    /// The next of the pairs that `source` gives, whose rows are in these tables.
    #[inline]
    pub fn next(&mut self, tables: [Relation; 2], mut source: impl FnMut() -> Option<Pair>) -> Option<Pair> {
        if self.used == self.is_exact.len() {
            self.addresses.iter_mut().for_each(Vec::clear);
            self.is_exact.clear();
            self.used = 0;
            while self.is_exact.len() < MOST_AT_ONCE && !self.is_drained {
                let pair = source();
                self.is_drained = pair.is_none();
                if let Some(Pair { anchor, partner, is_exact }) = pair {
                    self.addresses[0].push(anchor);
                    self.addresses[1].push(partner);
                    self.is_exact.push(is_exact);
                }
            }
        }
        let (at, is_exact) = (self.used, *self.is_exact.get(self.used)?);
        self.used += 1;
        // An anchor comes with each of its partners, and is fetched only the first time.
        let [anchors, partners] = self.addresses.each_ref().map(|addresses| &addresses[at..]);
        if at == 0 {
            self.new_anchors.clear();
            self.new_anchors.extend(anchors.chunk_by(|a, b| a == b).map(|same| same[0]));
            self.prefetchers[0].ask_for(tables[0], &self.new_anchors);
        }
        self.prefetchers[1].before_fetch(tables[1], partners);
        let (anchor, partner) = (anchors[0], partners[0]);
        Some(Pair { anchor, partner, is_exact })
    }

    /// Whether the source has gone on from this anchor to another.
    pub fn has_passed(&self, anchor: Address) -> bool {
        self.is_drained || self.addresses[0].last() != Some(&anchor)
    }
}
