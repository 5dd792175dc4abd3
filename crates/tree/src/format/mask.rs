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
    pub fn least(&self) -> Option<usize> {
        self.0.iter().position(|word| *word != 0).map(|at| 64 * at + self.0[at].trailing_zeros() as usize)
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

    #[inline]
    pub fn for_each(&self, mut visit: impl FnMut(usize)) {
        for (at, mut rest) in self.0.iter().copied().enumerate() {
            while rest != 0 {
                visit(64 * at + rest.trailing_zeros() as usize);
                rest &= rest - 1;
            }
        }
    }

    #[inline]
    pub fn retain(&mut self, mut keeps: impl FnMut(usize) -> bool) {
        for (at, word) in self.0.iter_mut().enumerate() {
            let (mut rest, mut dropped) = (*word, 0);
            while rest != 0 {
                let bit = rest.trailing_zeros() as usize;
                dropped |= u64::from(!keeps(64 * at + bit)) << bit;
                rest &= rest - 1;
            }
            *word &= !dropped;
        }
    }
}
