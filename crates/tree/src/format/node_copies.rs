//! A process's own copies of a run's root, and of the other nodes of a small run. A search then reads only tiles from the
//! small runs that a table gathers while it is being written.
//!
//! A node never changes, except that VACUUM lowers its counts of live rows. A search uses those only to skip a child
//! that has none, so an old copy costs at most a page read in vain. Counting does not use the copies.

use std::cell::OnceCell;
use std::rc::Rc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

/// For all indexes together, so that thousands of partitions cannot fill a process's memory.
const MOST_BYTES: usize = 4 << 20;
/// For one run.
const MOST_NODES: usize = 24;
/// A run of up to this many pages has about as many nodes as are copied.
pub const SMALL_RUN_PAGES: u32 = 64 * MOST_NODES as u32;

static BYTES_HELD: AtomicUsize = AtomicUsize::new(0);

/// Filled as the nodes are first read. A clone shares the copies if there are any by then.
#[derive(Clone, Debug, Default)]
pub struct NodeCopies(OnceCell<Rc<[OnceCell<Held>; MOST_NODES]>>);

#[derive(Debug)]
struct Held {
    page: u32,
    body: Box<[u8]>,
}

impl NodeCopies {
    /// The body of a page, if it has been kept.
    #[inline]
    pub fn get(&self, page: u32) -> Option<&[u8]> {
        self.0.get()?.iter().map_while(OnceCell::get).find(|held| held.page == page).map(|held| &*held.body)
    }

    /// Keeps a node's body, if there is room.
    pub fn keep(&self, page: u32, body: &[u8]) {
        if BYTES_HELD.load(Relaxed) + body.len() <= MOST_BYTES
            && let Some(free) = self.0.get_or_init(Rc::default).iter().find(|place| place.get().is_none())
        {
            free.get_or_init(|| Held { page, body: body.into() });
            BYTES_HELD.fetch_add(body.len(), Relaxed);
        }
    }
}

impl Drop for Held {
    fn drop(&mut self) {
        BYTES_HELD.fetch_sub(self.body.len(), Relaxed);
    }
}

/// Which copies have been made is no part of what a run is.
impl PartialEq for NodeCopies {
    fn eq(&self, _other: &NodeCopies) -> bool {
        true
    }
}
