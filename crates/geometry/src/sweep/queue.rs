//! Sites in the order of the sweep. A heap needs no sorting in advance, so no call takes long.

use super::scene::{Scene, Site};

/// Four children share cache lines and halve the depth.
const ARITY: usize = 4;

/// Holds at most one site for each segment. Only a `CANCELLABLE` queue pays for knowing where each one is.
pub(super) struct Queue<const CANCELLABLE: bool> {
    heap: Vec<Site>,
    /// By segment: its site's place in the heap plus one, or zero.
    places: Vec<u32>,
}

impl<const CANCELLABLE: bool> Queue<CANCELLABLE> {
    pub const BYTES_PER_SEGMENT: usize = size_of::<Site>() + if CANCELLABLE { size_of::<u32>() } else { 0 };

    pub fn new(segments: usize) -> Self {
        Queue { heap: Vec::with_capacity(segments), places: vec![0; if CANCELLABLE { segments } else { 0 }] }
    }

    pub fn first(&self) -> Option<&Site> {
        self.heap.first()
    }

    pub fn push(&mut self, site: Site, scene: &Scene) {
        self.heap.push(site);
        let place = self.raise_gap(self.heap.len() - 1, &site, scene);
        self.put(place, site);
    }

    /// The queue must not be empty.
    pub fn pop(&mut self, scene: &Scene) -> Site {
        self.remove(0, scene)
    }

    fn remove(&mut self, place: usize, scene: &Scene) -> Site {
        let removed = self.heap.swap_remove(place);
        if CANCELLABLE {
            self.places[removed.segment as usize] = 0;
        }
        if let Some(&moved) = self.heap.get(place) {
            let raised = self.raise_gap(place, &moved, scene);
            let place = if raised == place { self.lower_gap(place, &moved, scene) } else { raised };
            self.put(place, moved);
        }
        removed
    }

    fn raise_gap(&mut self, mut gap: usize, site: &Site, scene: &Scene) -> usize {
        while gap > 0 {
            let parent = (gap - 1) / ARITY;
            if scene.compare(site, &self.heap[parent]).is_ge() {
                break;
            }
            self.put(gap, self.heap[parent]);
            gap = parent;
        }
        gap
    }

    fn lower_gap(&mut self, mut gap: usize, site: &Site, scene: &Scene) -> usize {
        loop {
            let children = gap * ARITY + 1..self.heap.len().min((gap + 1) * ARITY + 1);
            match children.min_by(|&a, &b| scene.compare(&self.heap[a], &self.heap[b])) {
                Some(child) if scene.compare(&self.heap[child], site).is_lt() => {
                    self.put(gap, self.heap[child]);
                    gap = child;
                }
                _ => return gap,
            }
        }
    }

    #[inline]
    fn put(&mut self, place: usize, site: Site) {
        self.heap[place] = site;
        if CANCELLABLE {
            self.places[site.segment as usize] = place as u32 + 1;
        }
    }
}

impl Queue<true> {
    /// Removes the segment's site, if it has one.
    pub fn cancel(&mut self, segment: u32, scene: &Scene) {
        if let Some(place) = self.places[segment as usize].checked_sub(1) {
            self.remove(place as usize, scene);
        }
    }
}
