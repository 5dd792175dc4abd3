//! Tests the sixteen entries of a join's node on all their bounded coordinates at once, without a branch.

/// One word of each entry.
pub type Lane = [u64; 16];

/// Passes the entries whose word in a lane lies in `min..=max`, which must not be empty.
#[derive(Clone, Copy, Debug)]
pub struct Test {
    pub lane: usize,
    pub min: u64,
    pub max: u64,
}

/// A bit for each entry that passes every test.
#[inline]
pub fn passing(lanes: &[Lane], tests: &[Test]) -> u16 {
    #[cfg(target_arch = "x86_64")]
    if is_x86_feature_detected!("avx2") {
        // SAFETY: the processor has the feature that the kernel was compiled for.
        return unsafe { passing_avx2(lanes, tests) };
    }
    passing_portable(lanes, tests)
}

/// Defines what [`passing`] returns.
pub fn passing_portable(lanes: &[Lane], tests: &[Test]) -> u16 {
    tests.iter().fold(u16::MAX, |mask, test| {
        let passes = |word: &u64| word.wrapping_sub(test.min) <= test.max - test.min;
        mask & lanes[test.lane].iter().rev().fold(0, |bits, word| bits << 1 | u16::from(passes(word)))
    })
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx2")]
fn passing_avx2(lanes: &[Lane], tests: &[Test]) -> u16 {
    use std::arch::x86_64::*;
    // AVX2 compares only signed words, so both sides are moved by half the range.
    let moved = |word: u64| _mm256_set1_epi64x((word ^ 1 << 63) as i64);
    let mut failed = [_mm256_setzero_si256(); 4];
    for test in tests {
        let (origin, width) = (moved(test.min), moved(test.max - test.min));
        for (failed, words) in failed.iter_mut().zip(lanes[test.lane].as_chunks::<4>().0) {
            // SAFETY: four words are 32 bytes, and the load needs no alignment.
            let words = unsafe { _mm256_loadu_si256(words.as_ptr().cast()) };
            *failed = _mm256_or_si256(*failed, _mm256_cmpgt_epi64(_mm256_sub_epi64(words, origin), width));
        }
    }
    let bits = |at: usize| _mm256_movemask_pd(_mm256_castsi256_pd(failed[at])) << (4 * at);
    !(bits(0) | bits(1) | bits(2) | bits(3)) as u16
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_agrees_with_its_twin() {
        let mut rng = fastrand::Rng::with_seed(1);
        let mut word = || [0u64, 1 << 63, 77][rng.usize(..3)].wrapping_add(rng.u64(..4)).wrapping_sub(2);
        for count in (0..3000).map(|round| round % 4) {
            let lanes: [Lane; 3] = std::array::from_fn(|_| std::array::from_fn(|_| word()));
            let ends = (0..count).map(|lane| (lane, word(), word()));
            let tests: Vec<Test> = ends.map(|(lane, a, b)| Test { lane, min: a.min(b), max: a.max(b) }).collect();
            assert_eq!(passing(&lanes, &tests), passing_portable(&lanes, &tests));
        }
    }
}
