//! Keys in bulk, each with its address, at just the width that the index needs.

use qheap_geometry::Segment;

use super::key::{Address, Key, segment_of};

/// The coordinates, then the tags, then the address.
#[derive(Clone, Copy, Debug)]
pub struct Row<'a>(pub(crate) &'a [u64]);

impl<'a> Row<'a> {
    #[inline]
    pub fn coordinates(self) -> &'a [u64] {
        &self.0[..self.0.len() - 2]
    }

    #[inline]
    pub fn tags(self) -> u64 {
        self.0[self.0.len() - 2]
    }

    #[inline]
    pub fn address(self) -> Address {
        self.0[self.0.len() - 1]
    }

    #[inline]
    pub fn segment(self, axis: usize) -> Segment {
        segment_of(self.0, self.tags(), axis)
    }

    /// A coordinate as the sublists order it: the lesser end of its axis, or the greater.
    #[inline]
    pub(crate) fn sorted_end(self, coordinate: usize) -> u64 {
        let (own, other) = (self.0[coordinate], self.0[coordinate ^ 1]);
        if coordinate.is_multiple_of(2) { own.min(other) } else { own.max(other) }
    }

    #[inline]
    pub fn copy_to(self, key: &mut Key) {
        key.coordinates[..self.0.len() - 2].copy_from_slice(self.coordinates());
        key.tags = self.tags();
    }
}

#[derive(Clone, Debug)]
pub struct Rows {
    stride: usize,
    pub(crate) words: Vec<u64>,
}

impl Rows {
    pub fn new(axes: usize) -> Rows {
        Rows { stride: 2 * axes + 2, words: Vec::new() }
    }

    #[inline]
    pub fn axes(&self) -> usize {
        self.stride / 2 - 1
    }

    /// Words a row.
    #[inline]
    pub(crate) fn stride(&self) -> usize {
        self.stride
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.words.len() / self.stride
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.words.is_empty()
    }

    #[inline]
    pub fn clear(&mut self) {
        self.words.clear();
    }

    #[inline]
    pub fn get(&self, index: usize) -> Row<'_> {
        Row(&self.words[index * self.stride..][..self.stride])
    }

    #[inline]
    pub fn iter(&self) -> impl ExactSizeIterator<Item = Row<'_>> + Clone {
        self.words.chunks_exact(self.stride).map(Row)
    }

    #[inline]
    pub fn push(&mut self, row: Row) {
        self.words.extend_from_slice(row.0);
    }

    #[inline]
    pub fn push_parts(&mut self, coordinates: &[u64], tags: u64, address: Address) {
        self.words.extend_from_slice(&coordinates[..self.stride - 2]);
        self.words.extend([tags, address]);
    }

    /// Adds these rows of `from`. Asking for them all first lets their cache misses overlap.
    #[inline]
    pub(crate) fn gather(&mut self, from: &Rows, indexes: impl Iterator<Item = usize> + Clone) {
        indexes.clone().for_each(|index| qheap_kernels::prefetch_all(bytemuck::cast_slice(from.get(index).0)));
        indexes.for_each(|index| self.push(from.get(index)));
    }

    /// Replaces a row, or adds one at the end.
    #[inline]
    pub(crate) fn put(&mut self, index: usize, row: Row) {
        match self.words.get_mut(index * self.stride..(index + 1) * self.stride) {
            Some(words) => words.copy_from_slice(row.0),
            None => self.push(row),
        }
    }

    /// Adds zeroed rows for the caller to fill.
    #[inline]
    pub(crate) fn grow(&mut self, rows: usize) -> &mut [u64] {
        let start = self.words.len();
        self.words.resize(start + rows * self.stride, 0);
        &mut self.words[start..]
    }
}
