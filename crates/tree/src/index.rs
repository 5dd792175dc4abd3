//! A handle on one index, and the only ways to read and change its metapage.
//!
//! The metapage holds the *directory*: the list of runs and of their blocks. Every operation starts by reading it. The
//! modules that search, change and inspect an index add their own methods to [`Index`].

use std::cell::RefCell;
use std::rc::Rc;

use crate::error::ensure;
use crate::format::directory::{Directory, META_BLOCK, META_STAMP, Run};
use crate::format::page;
use crate::model::Schema;
use crate::reader::Reader;
use crate::store::{Page, Store};
use crate::{Error, Result, annex};

/// The metapage as last decoded. Keep one for each index, and drop it when the index's file is replaced.
#[derive(Default)]
pub struct DirectoryCache(RefCell<Option<Rc<Directory>>>);

/// One index in a [`Store`]. It is two references, so it is passed by value.
pub struct Index<'a, S> {
    pub(crate) store: &'a S,
    cache: &'a DirectoryCache,
}

impl<S> Clone for Index<'_, S> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<S> Copy for Index<'_, S> {}

/// The only page of an index with no rows.
pub fn empty_metapage(schema: &Schema) -> Result<Vec<u8>> {
    assert!(schema.is_valid(), "no index can have the axes {:?}", schema.axes);
    let mut bytes = Vec::new();
    page::compose(&mut bytes, META_STAMP, &Directory::new(schema.clone()).encode());
    Ok(bytes)
}

impl<'a, S: Store> Index<'a, S> {
    /// A handle on the index in `store`. Nothing is read yet.
    pub fn new(store: &'a S, cache: &'a DirectoryCache) -> Self {
        Index { store, cache }
    }

    /// Makes an empty index in an empty store.
    pub fn create(self, schema: &Schema) -> Result<()> {
        self.store.grow(META_BLOCK + 1)?;
        self.store.write(META_BLOCK, &empty_metapage(schema)?)
    }

    /// What the index's rows hold.
    pub fn schema(self) -> Result<Schema> {
        Ok(self.directory()?.schema.clone())
    }

    /// The format that the index was made in. Only an annex raises it.
    pub fn format_version(self) -> Result<u32> {
        Ok(self.directory()?.format)
    }

    /// Whether the schema names its columns' encodings. One that began in format 1 never does, even once an annex has
    /// raised its format. A schema does not change, so this seldom reads a page.
    pub fn names_encodings(self) -> Result<bool> {
        let seen = self.cache.0.borrow().clone();
        Ok(!seen.map_or_else(|| self.directory(), Ok)?.schema.encodings.is_empty())
    }

    /// How many runs and buffers a query may have to visit.
    pub fn runs(self) -> Result<usize> {
        Ok(self.directory()?.runs.len())
    }

    /// Changes whenever VACUUM has removed addresses. While it stands still, an address that a scan found is not one
    /// that the table has freed.
    pub fn vacuums(self) -> Result<u64> {
        Ok(self.directory()?.vacuums)
    }

    #[inline]
    pub(crate) fn directory(self) -> Result<Rc<Directory>> {
        let cached = self.store.read(META_BLOCK, |page, _| Ok(self.cached(page).ok_or_else(|| Box::new(*page))))?;
        cached.or_else(|copy| self.decode_copy(&copy))
    }

    /// Decoding takes far longer than copying, and writers would queue behind the lock meanwhile. But an annex may be
    /// read only under that lock.
    #[cold]
    fn decode_copy(self, copy: &Page) -> Result<Rc<Directory>> {
        match Directory::decode_alone(copy)? {
            Some(directory) => Ok(self.keep(self.within_file(directory)?)),
            None => self.store.read(META_BLOCK, |page, _| self.decoded(page)),
        }
    }

    #[inline]
    fn cached(self, page: &Page) -> Option<Rc<Directory>> {
        self.cache.0.borrow().as_ref().filter(|directory| directory.is_current(page)).cloned()
    }

    fn decoded(self, locked: &Page) -> Result<Rc<Directory>> {
        self.cached(locked).map_or_else(|| Ok(self.keep(self.decode(locked)?)), Ok)
    }

    fn keep(self, mut directory: Directory) -> Rc<Directory> {
        let mut cached = self.cache.0.borrow_mut();
        cached.iter().for_each(|older| directory.adopt_node_copies(older));
        cached.insert(Rc::new(directory)).clone()
    }

    pub(crate) fn decode(self, locked: &Page) -> Result<Directory> {
        self.within_file(Directory::decode(locked, |annex| annex::read(self.store, annex))?)
    }

    /// A run's extents bound how far the file grows and how long a descent goes on, so they must lie in the file.
    fn within_file(self, directory: Directory) -> Result<Directory> {
        let blocks = self.store.blocks()?;
        let mut extents = directory.runs.iter().flat_map(|run| &run.extents);
        ensure(extents.all(|extent| extent.end() <= blocks), "it lists blocks past the end of the file")?;
        Ok(directory)
    }

    /// Changes the directory in one atomic write, or not at all if `change` fails or changes nothing.
    pub(crate) fn edit<T>(self, change: impl FnOnce(&mut Directory) -> Result<T>) -> Result<T> {
        self.store.update(META_BLOCK, |locked, _| {
            let before = self.decoded(locked.bytes())?;
            let mut directory = Directory::clone(&before);
            let outcome = change(&mut directory)?;
            if directory != *before {
                directory.revision = directory.revision.wrapping_add(1);
                page::replace_body(locked, &annex::fit(self.store, &before, &mut directory)?)?;
                *self.cache.0.borrow_mut() = Some(Rc::new(directory));
            }
            Ok(outcome)
        })
    }

    /// Decides what a failed read of `run` means. If the run has been merged away and its block reused, its rows are
    /// in the returned directory. Anything else is the caller's error.
    pub(crate) fn recover(self, run: &Run, error: Error) -> Result<Rc<Directory>> {
        if let Error::Replaced { .. } = error {
            let directory = self.directory()?;
            if !directory.has_run(run.id) {
                return Ok(directory);
            }
        }
        Err(error)
    }

    /// Inspects runs that together hold each row once, newest first. If one is merged away meanwhile, the run that
    /// took its rows is inspected instead, and stands in for all that it took.
    pub(crate) fn map_runs<T>(self, mut inspect: impl FnMut(Reader<S>, &Run) -> Result<T>) -> Result<Vec<T>> {
        let mut directory = self.directory()?;
        let (mut found, mut newest_left) = (Vec::new(), u64::MAX);
        while let Some(run) = directory.runs.iter().rfind(|run| run.epochs.first <= newest_left) {
            match inspect(Reader::new(self.store, &directory.schema, run), run) {
                Ok(finding) => {
                    found.retain(|(epochs, _)| !run.epochs.holds(*epochs));
                    found.push((run.epochs, finding));
                    newest_left = run.epochs.first - 1;
                }
                Err(error) => directory = self.recover(run, error)?,
            }
        }
        Ok(found.into_iter().map(|(_, finding)| finding).collect())
    }
}
