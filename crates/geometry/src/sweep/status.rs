//! The segments that the sweep line cuts, from bottom to top: a treap whose nodes also form a list.
//!
//! It stores an order and no keys, so segments that cross just trade nodes.

const NONE: u32 = u32::MAX;
const DOWN: usize = 0;
const UP: usize = 1;

#[derive(Clone, Copy)]
struct Node {
    segment: u32,
    priority: u32,
    parent: u32,
    children: [u32; 2],
    neighbours: [u32; 2],
}

/// A place between two neighbours. `None` is beyond the bottom or the top.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Gap {
    pub below: Option<u32>,
    pub above: Option<u32>,
}

pub(super) struct Status {
    nodes: Vec<Node>,
    /// By segment.
    node_of: Vec<u32>,
    root: u32,
    /// Spare nodes, chained through `parent`. Reusing them keeps the tree as compact as the sweep line.
    spare: u32,
}

impl Status {
    pub const BYTES_PER_SEGMENT: usize = size_of::<Node>() + size_of::<u32>();

    pub fn new(segments: usize) -> Status {
        Status { nodes: Vec::with_capacity(segments), node_of: vec![0; segments], root: NONE, spare: NONE }
    }

    pub fn below(&self, segment: u32) -> Option<u32> {
        self.neighbour(segment, DOWN)
    }

    pub fn above(&self, segment: u32) -> Option<u32> {
        self.neighbour(segment, UP)
    }

    /// The gap over the last segment that passes the test. Those that pass must all be under those that fail.
    pub fn find(&self, mut is_below: impl FnMut(u32) -> bool) -> Gap {
        let (mut gap, mut at) = (Gap::default(), self.root);
        while let Some(node) = self.nodes.get(at as usize) {
            if is_below(node.segment) {
                (gap.below, at) = (Some(node.segment), node.children[UP]);
            } else {
                (gap.above, at) = (Some(node.segment), node.children[DOWN]);
            }
        }
        gap
    }

    pub fn insert(&mut self, segment: u32, gap: Gap) {
        let neighbours = [gap.below, gap.above].map(|segment| segment.map_or(NONE, |id| self.node_of[id as usize]));
        // Of two neighbours, one is the other's ancestor, and the descendant has room on the side between them.
        let [below, above] = neighbours;
        let (parent, side) =
            if below != NONE && self.node(below).children[UP] == NONE { (below, UP) } else { (above, DOWN) };
        let priority = scramble(segment);
        let at = self.allocate(Node { segment, priority, parent, children: [NONE; 2], neighbours });
        self.node_of[segment as usize] = at;
        *(if parent == NONE { &mut self.root } else { &mut self.node(parent).children[side] }) = at;
        self.link(below, at);
        self.link(at, above);
        while self.nodes.get(self.nodes[at as usize].parent as usize).is_some_and(|parent| parent.priority < priority) {
            self.rotate_up(at);
        }
    }

    /// Returns the gap that the segment leaves.
    pub fn remove(&mut self, segment: u32) -> Gap {
        let gap = Gap { below: self.below(segment), above: self.above(segment) };
        let at = self.node_of[segment as usize];
        let heir = loop {
            let children = self.node(at).children;
            match children {
                [NONE, only] | [only, NONE] => break only,
                [down, up] if self.node(down).priority > self.node(up).priority => self.rotate_up(down),
                [_, up] => self.rotate_up(up),
            }
        };
        let Node { parent, neighbours: [below, above], .. } = *self.node(at);
        self.replace_child(parent, at, heir);
        self.link(below, above);
        self.node(at).parent = std::mem::replace(&mut self.spare, at);
        gap
    }

    pub fn swap(&mut self, a: u32, b: u32) {
        self.node_of.swap(a as usize, b as usize);
        for segment in [a, b] {
            self.node(self.node_of[segment as usize]).segment = segment;
        }
    }

    fn node(&mut self, at: u32) -> &mut Node {
        &mut self.nodes[at as usize]
    }

    fn neighbour(&self, segment: u32, side: usize) -> Option<u32> {
        let neighbour = self.nodes[self.node_of[segment as usize] as usize].neighbours[side];
        self.nodes.get(neighbour as usize).map(|node| node.segment)
    }

    fn allocate(&mut self, node: Node) -> u32 {
        let at = self.spare;
        if at == NONE {
            self.nodes.push(node);
            return self.nodes.len() as u32 - 1;
        }
        self.spare = std::mem::replace(self.node(at), node).parent;
        at
    }

    fn link(&mut self, below: u32, above: u32) {
        if below != NONE {
            self.node(below).neighbours[UP] = above;
        }
        if above != NONE {
            self.node(above).neighbours[DOWN] = below;
        }
    }

    fn replace_child(&mut self, parent: u32, old: u32, new: u32) {
        if parent == NONE {
            self.root = new;
        } else {
            let children = &mut self.node(parent).children;
            children[usize::from(children[UP] == old)] = new;
        }
        if new != NONE {
            self.node(new).parent = parent;
        }
    }

    fn rotate_up(&mut self, at: u32) {
        let parent = self.node(at).parent;
        let Node { parent: grandparent, children, .. } = *self.node(parent);
        let inner_side = usize::from(children[DOWN] == at);
        let inner = std::mem::replace(&mut self.node(at).children[inner_side], parent);
        self.replace_child(parent, at, inner);
        self.replace_child(grandparent, parent, at);
        self.node(parent).parent = at;
    }
}

/// Priorities that look random whatever order the segments come in, and are the same on every run.
fn scramble(segment: u32) -> u32 {
    let mix = |bits: u64| (bits ^ bits >> 32).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    (mix(mix(mix(u64::from(segment) + 1))) >> 32) as u32
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn searches_stay_logarithmic_after_sorted_inserts_and_removals() {
        const COUNT: u32 = 1 << 16;
        let mut status = Status::new(COUNT as usize);
        for segment in 0..COUNT {
            status.insert(segment, Gap { below: segment.checked_sub(1), above: None });
        }
        for segment in (1..COUNT).step_by(2) {
            assert_eq!(status.remove(segment).below, Some(segment - 1));
        }
        for segment in (0..COUNT).step_by(2) {
            let mut comparisons = 0;
            let gap = status.find(|other| {
                comparisons += 1;
                other < segment
            });
            assert_eq!(gap, Gap { below: segment.checked_sub(2), above: Some(segment) });
            assert!(comparisons <= 3 * COUNT.ilog2(), "{comparisons}");
        }
    }
}
