//! Lists the oldest runs on further pages when the metapage is full, so that an index can have tens of thousands.
//!
//! It takes about sixty runs, which means a table of hundreds of billions of rows, or merges that are far behind. An
//! annex is never changed: a new one is written to free blocks, and then the metapage names it. It is read and written
//! only under the metapage's lock, so nobody can reuse its blocks meanwhile.

use crate::error::ensure;
use crate::format::directory::{self, Annex, Directory, Extent, FORMAT_VERSION, META_BLOCK, Run};
use crate::format::page::{self, BODY_SIZE, Kind, Stamp};
use crate::store::{Checksum, Store};
use crate::{Error, Result};

fn stamp(annex: Annex, number: u32) -> Stamp {
    Stamp { run: annex.id, number, kind: Kind::Meta }
}

/// The runs that an annex lists.
pub fn read(store: &impl Store, annex: Annex) -> Result<Vec<Run>> {
    let Extent { start, length } = annex.extent;
    let is_in_file = start > META_BLOCK && u64::from(start) + u64::from(length) <= u64::from(store.blocks()?);
    // The limit keeps a damaged length from becoming an allocation.
    ensure(is_in_file && length <= store.limits().annex_pages, "its annex is not in the file")?;
    let mut bytes = Vec::new();
    for (number, block) in (0..).zip(start..start + length) {
        store.read(block, |page, _| {
            let body = page::open(page, block, stamp(annex, number), Checksum::Unchecked);
            body.map(|body| bytes.extend_from_slice(body)).map_err(|error| error.at(block))
        })?;
    }
    directory::read(&mut &bytes[..])
}

/// The body of the metapage for a directory that was `before`. Writes a new annex first, if it needs one.
pub fn fit(store: &impl Store, before: &Directory, directory: &mut Directory) -> Result<Vec<u8>> {
    let room = store.limits().metapage_bytes.min(BODY_SIZE);
    directory.annex.take_if(|annex| directory.runs.get(..annex.runs) != before.runs.get(..annex.runs));
    let body = directory.encode();
    if body.len() <= room {
        return Ok(body);
    }
    // Format 1 is format 2 with its further fields at their defaults.
    directory.format = FORMAT_VERSION;
    // The newest runs change all the time, so some stay on the metapage, with room for as many more.
    let mut annex = Annex { id: directory.take_run_id(), runs: 0, extent: Extent { start: 0, length: 0 } };
    loop {
        annex.runs += (directory.runs.len() - annex.runs).div_ceil(2);
        directory.annex = Some(annex);
        if annex.runs == directory.runs.len() || directory.encode().len() <= room / 2 {
            break;
        }
    }
    let (mut bytes, mut page) = (Vec::new(), Vec::new());
    directory::write(&mut bytes, &directory.runs[..annex.runs]);
    annex.extent = free_blocks([before, directory], bytes.len().div_ceil(BODY_SIZE) as u32);
    directory.annex = Some(annex);
    let body = directory.encode();
    if body.len() > BODY_SIZE || annex.extent.length > store.limits().annex_pages {
        return Err(Error::Limit("runs for the metapage"));
    }
    store.grow(annex.extent.end())?;
    for (number, part) in (0..).zip(bytes.chunks(BODY_SIZE)) {
        page::compose(&mut page, stamp(annex, number), part);
        store.write(annex.extent.start + number, &page)?;
    }
    store.reached("annex_written").map(|()| body)
}

/// The first blocks in a row that neither directory uses. The old one must stay whole until the new one is durable.
fn free_blocks(directories: [&Directory; 2], length: u32) -> Extent {
    let mut used: Vec<Extent> = directories.into_iter().flat_map(Directory::used_extents).collect();
    used.sort_unstable();
    let mut start = META_BLOCK + 1;
    for extent in used {
        if extent.start.saturating_sub(start) >= length {
            break;
        }
        start = start.max(extent.end());
    }
    Extent { start, length }
}
