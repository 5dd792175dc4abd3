//! What can be done to the buffers that take rows: append to one, make them durable, and close them.

use crate::format::buffer;
use crate::format::directory::{Body, Directory};
use crate::format::lanes::Lanes;
use crate::format::page::{self, BODY_SIZE, Kind, Stamp};
use crate::model::{Address, Key};
use crate::reader::Reader;
use crate::store::{LockedPage, Store};
use crate::{Error, Index, Result};

/// All that is needed to append to a buffer without reading the metapage.
#[derive(Clone, Copy)]
pub struct OpenBuffer {
    pub run: u64,
    block: u32,
    lanes: Lanes,
    /// Zero if the index has no payloads.
    most_payload: usize,
}

pub enum Appended {
    Yes,
    /// The buffer takes no more rows.
    Full,
    Locked,
}

impl OpenBuffer {
    /// Oldest first.
    pub fn all(directory: &Directory) -> impl Iterator<Item = OpenBuffer> {
        let (lanes, most_payload) = (Lanes::of_schema(&directory.schema), directory.schema.most_payload());
        let open = directory.runs.iter().filter(|run| run.is_open());
        open.map(move |run| OpenBuffer { run: run.id, block: run.extents[0].start, lanes, most_payload })
    }

    #[inline]
    pub fn append<S: Store>(self, index: Index<S>, key: &Key, address: Address, waits: bool) -> Result<Appended> {
        if key.payload.len() > self.most_payload {
            return Err(Error::PAYLOAD_TOO_LONG);
        }
        let (stamp, has_payload) = (Stamp { run: self.run, number: 0, kind: Kind::Buffer }, self.most_payload > 0);
        let appended = buffer::encode(self.lanes, has_payload, key, address, |row| {
            let append = |locked: &mut dyn LockedPage, checksum| {
                let body =
                    page::open(locked.bytes(), self.block, stamp, checksum).map_err(|error| error.at(self.block))?;
                match body.len() + row.len() {
                    _ if page::is_sealed(locked.bytes()) => Ok(Appended::Full),
                    ..=BODY_SIZE => page::append(locked, row).map(|()| Appended::Yes),
                    // The buffer is about to be closed and merged, so a shorter row must not slip in after this one.
                    _ if has_payload => page::seal(locked).map(|()| Appended::Full),
                    _ => Ok(Appended::Full),
                }
            };
            if waits {
                index.store.update(self.block, append).map(Some)
            } else {
                index.store.try_update(self.block, append)
            }
        });
        match appended {
            Ok(Some(Appended::Yes)) => index.store.reached("row_appended").map(|()| Appended::Yes),
            Err(Error::Replaced { .. }) if !index.directory()?.has_run(self.run) => Ok(Appended::Full),
            other => other.map(|appended| appended.unwrap_or(Appended::Locked)),
        }
    }
}

/// Lists a buffer as closed. It must be full or sealed, since inserts that know of it do not look at the list again.
pub fn close(directory: &mut Directory, id: u64) {
    if let Some(run) = directory.runs.iter_mut().find(|run| run.id == id) {
        run.body = Body::Buffer { open: false };
    }
}

impl<S: Store> Index<'_, S> {
    /// Makes the rows in some blocks durable, where [`LockedPage::extend`] has put that off. A row that is no longer in
    /// a buffer is durable already, since a merge has written it.
    pub fn secure_buffers(self, is_wanted: impl Fn(u32) -> bool) -> Result<()> {
        let directory = self.directory()?;
        let buffers = directory.runs.iter().filter(|run| matches!(run.body, Body::Buffer { .. }));
        for (run, block) in buffers.map(|run| (run, run.extents[0].start)).filter(|(_, block)| is_wanted(*block)) {
            // The page keeps its checksum, so that need not be compared again.
            let secured = self.store.update(block, |locked, checksum| {
                page::open(locked.bytes(), block, Stamp { run: run.id, number: 0, kind: Kind::Buffer }, checksum)?;
                locked.secure()
            });
            if let Err(error) = secured {
                self.recover(run, error.at(block))?;
            }
        }
        Ok(())
    }

    /// Closes the open buffers early, all but the newest `kept`, so that they can be merged or moved.
    pub(super) fn seal_buffers(self, kept: usize) -> Result<()> {
        let directory = self.directory()?;
        for run in directory.runs.iter().rev().filter(|run| run.is_open()).skip(kept) {
            if let Err(error) = Reader::new(self.store, &directory.schema, run).update(0, Kind::Buffer, page::seal) {
                self.recover(run, error)?;
                continue;
            }
            self.store.reached("buffer_sealed")?;
            self.edit(|directory| {
                close(directory, run.id);
                Ok(())
            })?;
        }
        Ok(())
    }
}
