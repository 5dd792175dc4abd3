//! The kernels in plain Rust. They define what the vector ones must return.

#[inline]
fn keep<T>(elements: &[T], mask: &mut [u64], passes: impl Fn(&T) -> bool) {
    for (group, bits) in elements.chunks(64).zip(mask).filter(|(_, bits)| **bits != 0) {
        let failed =
            group.iter().enumerate().fold(0, |failed, (at, element)| failed | u64::from(!passes(element)) << at);
        *bits &= !failed;
    }
}

pub fn keep_bytes_within(bytes: &[u8], min: u8, max: u8, mask: &mut [u64]) {
    keep(bytes, mask, |byte| (min..=max).contains(byte));
}

pub fn keep_words_within(words: &[u8], min: u64, max: u64, mask: &mut [u64]) {
    keep(words.as_chunks().0, mask, |word| (min..=max).contains(&u64::from_le_bytes(*word)));
}

pub fn count_colour(bytes: &[u8], colour: u8) -> usize {
    bytes.iter().filter(|byte| **byte == colour).count()
}

pub fn rank_bytes(bytes: &[u8], key: u8) -> usize {
    bytes.iter().filter(|byte| **byte <= key).count()
}

pub fn rank_words(words: &[u8], key: u64) -> usize {
    words.as_chunks().0.partition_point(|word| u64::from_le_bytes(*word) <= key)
}
