//! Each kernel, as dispatched on this processor, equals its portable twin and its definition, at every length and
//! alignment.

use qheap_kernels::{self as kernels, portable};

fn random_mask(rng: &mut fastrand::Rng) -> [u64; 6] {
    std::array::from_fn(|_| [0, u64::MAX, rng.u64(..), 1 << rng.u32(..64)][rng.usize(..4)])
}

#[test]
fn byte_kernels_agree() {
    let mut rng = fastrand::Rng::with_seed(1);
    for length in (0..330).chain([8128, 8129, 20_000]) {
        for alphabet in [0, 3, 255] {
            let storage: Vec<u8> = (0..length + 7).map(|_| rng.u8(..=alphabet)).collect();
            let bytes = &storage[rng.usize(..8)..][..length];
            let (min, max) = (rng.u8(..=alphabet), rng.u8(..=alphabet));
            let mut masks = [random_mask(&mut rng); 3];
            kernels::keep_bytes_within(bytes, min, max, &mut masks[0]);
            portable::keep_bytes_within(bytes, min, max, &mut masks[1]);
            for (at, byte) in bytes.iter().enumerate().take(64 * masks[2].len()) {
                masks[2][at / 64] &= !(u64::from(!(min..=max).contains(byte)) << (at % 64));
            }
            assert_eq!(masks, [masks[2]; 3], "length {length}");
            let equal = bytes.iter().filter(|byte| **byte == min).count();
            assert_eq!([kernels::count_colour(bytes, min), portable::count_colour(bytes, min)], [equal; 2]);
            let at_most = bytes.iter().filter(|byte| **byte <= max).count();
            assert_eq!([kernels::rank_bytes(bytes, max), portable::rank_bytes(bytes, max)], [at_most; 2]);
        }
    }
}

#[test]
fn word_kernels_agree() {
    let mut rng = fastrand::Rng::with_seed(2);
    let word = |rng: &mut fastrand::Rng| [0, 1, (1 << 63) - 1, 1 << 63, u64::MAX, rng.u64(..)][rng.usize(..12).min(5)];
    let bytes_of = |words: &[u64]| words.iter().flat_map(|word| word.to_le_bytes()).collect::<Vec<u8>>();
    for length in (0..330).chain([1000]).flat_map(|length| [length; 8]) {
        let mut words: Vec<u64> = (0..length).map(|_| word(&mut rng)).collect();
        let (min, max) = (word(&mut rng), word(&mut rng));
        let mut masks = [random_mask(&mut rng); 2];
        kernels::keep_words_within(&bytes_of(&words), min, max, &mut masks[0]);
        portable::keep_words_within(&bytes_of(&words), min, max, &mut masks[1]);
        assert_eq!(masks[0], masks[1], "length {length}");
        words.sort_unstable();
        let expected = words.iter().filter(|word| **word <= max).count();
        assert_eq!(kernels::rank_words(&bytes_of(&words), max), expected);
        assert_eq!(portable::rank_words(&bytes_of(&words), max), expected);
    }
}
