//! Sets of addresses, at a few bytes for each page of the table that they touch.

use rustc_hash::FxHashMap;

use crate::model::Address;

#[derive(Default)]
pub struct AddressSet(FxHashMap<u64, u64>);

impl AddressSet {
    /// Returns false if it was there already.
    #[inline]
    pub fn insert(&mut self, address: Address) -> bool {
        let (bits, bit) = (self.0.entry(address / 64).or_default(), 1 << (address % 64));
        let absent = *bits & bit == 0;
        *bits |= bit;
        absent
    }

    #[inline]
    pub fn contains(&self, address: Address) -> bool {
        self.0.get(&(address / 64)).is_some_and(|bits| bits >> (address % 64) & 1 == 1)
    }

    #[inline]
    pub fn clear(&mut self) {
        // Clearing costs the capacity, which one large scan must not charge to every later one.
        if self.0.capacity() > 1024 + 16 * self.0.len() {
            self.0 = FxHashMap::default();
        }
        self.0.clear();
    }
}

/// What a scan has returned. Until it can meet a row twice, it only takes notes.
#[derive(Default)]
pub struct Returned {
    notes: Vec<Address>,
    set: AddressSet,
    filtering: bool,
}

impl Returned {
    const MAX_NOTES: usize = 8192;

    #[inline]
    pub fn reset(&mut self, filtering: bool) {
        self.notes.clear();
        self.set.clear();
        self.filtering = filtering;
    }

    /// Returns false if the address has been returned before.
    #[inline]
    pub fn admit(&mut self, address: Address) -> bool {
        if self.filtering {
            return self.set.insert(address);
        }
        self.notes.push(address);
        if self.notes.len() == Self::MAX_NOTES {
            self.file_notes();
        }
        true
    }

    pub fn release(&mut self) {
        self.set = AddressSet::default();
    }

    pub fn start_filtering(&mut self) {
        self.file_notes();
        self.filtering = true;
    }

    fn file_notes(&mut self) {
        for address in self.notes.drain(..) {
            self.set.insert(address);
        }
    }
}
