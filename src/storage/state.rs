//! What a backend remembers about each index until its catalog entry or its file changes.

use std::cell::{Cell, OnceCell, RefCell};
use std::collections::BTreeMap;
use std::rc::Rc;

use pgrx::pg_sys::{self, Datum, Oid};
use qheap_tree::DirectoryCache;
use qheap_tree::store::Checksum;

use super::readership::Readership;
use crate::columns::Columns;
use crate::host::relation::Relation;

#[derive(Default)]
pub struct State {
    /// Made when first wanted. That may call a support function, which a background worker never should.
    pub columns: OnceCell<Rc<Columns>>,
    pub directory: DirectoryCache,
    pub readership: OnceCell<Readership>,
    /// The file has been seen to have a metapage.
    pub is_checked: Cell<bool>,
    /// One bit for each block whose checksum this backend has compared or made. Blocks 64 GB apart share one.
    passed: RefCell<Vec<u64>>,
}

thread_local! {
    static STATES: RefCell<BTreeMap<u32, Rc<State>>> = const { RefCell::new(BTreeMap::new()) };
}

pub fn register() {
    unsafe extern "C-unwind" fn invalidate(_: Datum, relation: Oid) {
        if relation == pg_sys::InvalidOid { STATES.with_borrow_mut(BTreeMap::clear) } else { forget(relation) }
    }
    unsafe extern "C-unwind" fn invalidate_all(_: Datum, _cache: i32, _hash: u32) {
        STATES.with_borrow_mut(BTreeMap::clear);
    }
    // SAFETY: the callbacks only free Rust memory, and the map is never borrowed across a call to PostgreSQL.
    unsafe {
        pg_sys::CacheRegisterRelcacheCallback(Some(invalidate), Datum::null());
        // The columns know their families' operators, which an extension's update can change.
        let families = pg_sys::SysCacheIdentifier::AMOPSTRATEGY as i32;
        pg_sys::CacheRegisterSyscacheCallback(families, Some(invalidate_all), Datum::null());
    }
}

pub fn forget(index: Oid) {
    STATES.with_borrow_mut(|states| states.remove(&index.to_u32()));
}

impl State {
    #[inline]
    pub fn of(index: Relation) -> Rc<State> {
        STATES.with_borrow(|states| states.get(&index.rd_id.to_u32()).cloned()).unwrap_or_else(|| {
            let state = Rc::new(State::default());
            STATES.with_borrow_mut(|states| states.insert(index.rd_id.to_u32(), state.clone()));
            state
        })
    }

    fn place(block: u32) -> (usize, u64) {
        /// Keeps the bits of one index within a megabyte.
        const MOST_WORDS: usize = 1 << 17;
        (block as usize / 64 % MOST_WORDS, 1 << (block % 64))
    }

    #[inline]
    pub fn checksum(&self, block: u32) -> Checksum {
        let (word, bit) = Self::place(block);
        if self.passed.borrow().get(word).is_some_and(|bits| bits & bit != 0) {
            Checksum::Passed
        } else {
            Checksum::Unchecked
        }
    }

    pub fn set_checksum(&self, block: u32, checksum: Checksum) {
        let ((word, bit), mut passed) = (Self::place(block), self.passed.borrow_mut());
        if passed.len() <= word {
            passed.resize(word + 1, 0);
        }
        passed[word] = if checksum == Checksum::Passed { passed[word] | bit } else { passed[word] & !bit };
    }
}
