//! Moves runs from the end of the file into its holes, so that the host can cut the end off.

use super::job::{Job, MAINTENANCE};
use super::space;
use crate::format::directory::{Directory, Extent, Run, block_in};
use crate::format::page::{self, Stamp};
use crate::reader::Reader;
use crate::store::Store;
use crate::{Index, Result};

/// Merges need room again, so a file may be this many times its used pages, and [`SPARE_BLOCKS`] more.
const ROOM: u32 = 2;
/// Keeps a tiny index from being packed for the sake of a few blocks.
const SPARE_BLOCKS: u32 = 16;

fn allowed_blocks(directory: &Directory) -> u32 {
    directory.runs.iter().map(Run::pages).sum::<u32>().saturating_mul(ROOM).saturating_add(SPARE_BLOCKS)
}

/// Moving a run, or locking the index to cut its file, is not worth it for less than a quarter.
fn without_last_quarter(blocks: u32) -> u32 {
    blocks / 4 * 3
}

fn end_of(run: &Run) -> u32 {
    run.extents.iter().map(|extent| extent.end()).max().unwrap_or_default()
}

/// A few holes below a run's end that can hold it.
fn new_home(directory: &Directory, run: &Run) -> Option<Vec<Extent>> {
    /// Each extent takes room on the metapage, so a run is not scattered over many small holes.
    const MOST_EXTENTS: u32 = 8;
    let mut left = run.pages();
    let mut holes = space::holes(directory, end_of(run));
    holes.retain_mut(|hole| {
        hole.length =
            if hole.length >= left.min(run.pages().div_ceil(MOST_EXTENTS)) { hole.length.min(left) } else { 0 };
        left -= hole.length;
        hole.length > 0
    });
    (left == 0).then_some(holes)
}

impl<S: Store> Index<'_, S> {
    /// Packs the runs towards the start of a file that is mostly free. Returns whether it is worth cutting.
    pub fn pack(self) -> Result<bool> {
        let directory = self.directory()?;
        if self.store.blocks()? <= allowed_blocks(&directory) {
            return Ok(false);
        }
        if directory.runs.iter().any(|run| run.is_open() && end_of(run) > allowed_blocks(&directory) / ROOM) {
            self.seal_buffers(0)?;
        }
        let last_in_file = |directory: &Directory| {
            let (at, run) = directory.runs.iter().enumerate().max_by_key(|(_, run)| end_of(run))?;
            let is_far_out = end_of(run) > without_last_quarter(allowed_blocks(directory));
            (is_far_out && !run.is_open() && new_home(directory, run).is_some()).then_some(at..at + 1)
        };
        // A run may move twice, as others make room. The limit keeps inserts from making this go on for ever.
        for _ in 0..2 * directory.runs.len() {
            let move_one = || self.claim(MAINTENANCE, last_in_file)?.map(Job::relocate).transpose();
            if self.with_lock(MAINTENANCE, move_one)?.is_none() {
                break;
            }
        }
        Ok(self.blocks_in_use()? < without_last_quarter(self.store.blocks()?))
    }

    /// The file may be cut to this many blocks, if nobody else has it open.
    pub fn blocks_in_use(self) -> Result<u32> {
        Ok(space::end_of_use(&*self.directory()?))
    }
}

impl<S: Store> Job<'_, S> {
    /// Copies a run page for page. Pages refer to one another by number, so only their stamps change.
    fn relocate(self) -> Result<()> {
        let (store, run) = (self.index.store, &self.runs()[0]);
        let home = self.index.edit(|directory| {
            let home = new_home(directory, run);
            *self.own_extents(directory)? = home.clone().unwrap_or_default();
            Ok(home)
        })?;
        let Some(extents) = home else { return self.finish(|_, _| ()) };
        let (reader, mut copy) = (Reader::new(store, &self.directory.schema, run).distrustful(), Vec::new());
        for (number, block) in (0..).map_while(|number| Some((number, block_in(&extents, number)?))) {
            let kind = store.read(reader.block(number)?, |bytes, _| page::check(bytes).map(|()| page::kind(bytes)));
            let kind =
                kind.ok().flatten().ok_or_else(|| reader.damaged(number, "its checksum or its kind is wrong"))?;
            reader.page(number, kind, |body| {
                page::compose(&mut copy, Stamp { run: self.run_id, number, kind }, body);
                Ok(())
            })?;
            store.write(block, &copy)?;
            store.reached("page_moved")?;
            store.breathe()?;
        }
        let moved = Run { id: self.run_id, extents: extents.into(), ..run.clone() };
        self.publish(Some(moved))
    }
}
