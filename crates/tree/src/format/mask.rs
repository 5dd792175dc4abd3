//! A set of slots in a tile, or of children in a node, as one bit each. A *slot* is a row's place in its page.
//!
//! A search starts with all bits set, and each test clears some.

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Mask<const WORDS: usize>(pub [u64; WORDS]);

impl<const WORDS: usize> Mask<WORDS> {
    pub const EMPTY: Self = Mask([0; WORDS]);

    #[inline]
    pub fn first(count: usize) -> Self {
        let mut mask = Self::EMPTY;
        mask.0[..count / 64].fill(u64::MAX);
        if let Some(word) = mask.0.get_mut(count / 64) {
            *word = (1 << (count % 64)) - 1;
        }
        mask
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.0.iter().map(|word| word.count_ones() as usize).sum()
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.0.iter().fold(0, |any, word| any | word) == 0
    }

    #[inline]
    pub fn insert(&mut self, member: usize) {
        self.0[member / 64] |= 1 << (member % 64);
    }

    #[inline]
    pub fn and(&self, other: &Self) -> Self {
        Mask(std::array::from_fn(|word| self.0[word] & other.0[word]))
    }

    #[inline]
    pub fn without(&self, other: &Self) -> Self {
        Mask(std::array::from_fn(|word| self.0[word] & !other.0[word]))
    }

    /// The words that have members. Most have none, and the processor would guess wrong at a test of each.
    #[inline]
    fn used_words(&self) -> impl Iterator<Item = usize> + use<WORDS> {
        let used = self.0.iter().rev().fold(0, |used, word| used << 1 | u64::from(*word != 0));
        bits_of(used).map(|at| at % WORDS)
    }

    #[inline]
    pub fn for_each(&self, mut visit: impl FnMut(usize)) {
        for at in self.used_words() {
            bits_of(self.0[at]).for_each(|bit| visit(64 * at + bit));
        }
    }

    #[inline]
    pub fn retain(&mut self, mut keeps: impl FnMut(usize) -> bool) {
        for at in self.used_words() {
            self.0[at] = bits_of(self.0[at]).fold(0, |kept, bit| kept | u64::from(keeps(64 * at + bit)) << bit);
        }
    }
}

/// The places of a word's set bits, lowest first.
#[inline]
fn bits_of(mut word: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let lowest = (word != 0).then(|| word.trailing_zeros() as usize)?;
        word &= word - 1;
        Some(lowest)
    })
}
