//! Tests the sixteen entries of a join's node on all their bounded coordinates at once, without a branch.
//!
//! [`sift`] tests many nodes by short stand-ins for their words, and [`passing`] tests one by the words themselves.

/// One word of each entry.
pub type Lane = [u64; 16];

/// Passes the entries whose word in a lane lies in `min..=max`, which must not be empty.
#[derive(Clone, Copy, Debug)]
pub struct Test {
    /// The lane's position in its node.
    pub lane: usize,
    /// The least word that passes.
    pub min: u64,
    /// The greatest word that passes.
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

/// A number for each entry, none of them negative, in one cache line.
#[derive(Clone, Copy, Debug)]
#[repr(align(64))]
pub struct Sketch(pub [i32; 16]);

/// A node to test, and the window to test it by.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[repr(C)]
pub struct Visit {
    /// The window's number.
    pub window: u32,
    /// The node's number.
    pub target: u32,
}

/// What [`sift`] says of one node.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Verdict {
    /// A bit for each entry that is at most the limit in every sketch.
    pub passing: u16,
    /// One of those entries equals a limit.
    pub has_tie: bool,
}

/// Gives each visit its verdict. Each node has `width` sketches, and each window as many limits, none of them negative.
///
/// No branch depends on a node's contents, so the processor fetches several nodes at once.
#[inline]
pub fn sift(sketches: &[Sketch], limits: &[i32], width: usize, visits: &[Visit], verdicts: &mut [Verdict]) {
    #[cfg(target_arch = "x86_64")]
    if is_x86_feature_detected!("avx2") {
        // SAFETY: the processor has the feature that the kernel was compiled for.
        return unsafe { sift_avx2(sketches, limits, width, visits, verdicts) };
    }
    sift_portable(sketches, limits, width, visits, verdicts);
}

/// Defines what [`sift`] does.
pub fn sift_portable(sketches: &[Sketch], limits: &[i32], width: usize, visits: &[Visit], verdicts: &mut [Verdict]) {
    for (visit, verdict) in visits.iter().zip(verdicts) {
        let mut slack = [i32::MAX; 16];
        for (sketch, limit) in visit.tests(sketches, limits, width) {
            slack = std::array::from_fn(|entry| slack[entry].min(limit - sketch.0[entry]));
        }
        let passing = (0..16).fold(0, |bits, entry| bits | u16::from(slack[entry] >= 0) << entry);
        *verdict = Verdict { passing, has_tie: slack.iter().fold(false, |any, slack| any | (*slack == 0)) };
    }
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx2")]
fn sift_avx2(sketches: &[Sketch], limits: &[i32], width: usize, visits: &[Visit], verdicts: &mut [Verdict]) {
    use std::arch::x86_64::*;
    /// A processor drops or stalls on requests for more than a few dozen cache lines.
    const NODES_AHEAD: usize = 10;
    visits.iter().take(NODES_AHEAD).for_each(|visit| visit.prefetch(sketches, width));
    for (at, (visit, verdict)) in visits.iter().zip(verdicts).enumerate() {
        visits.get(at + NODES_AHEAD).inspect(|later| later.prefetch(sketches, width));
        let mut slack = [_mm256_set1_epi32(i32::MAX); 2];
        for (sketch, limit) in visit.tests(sketches, limits, width) {
            for (slack, numbers) in slack.iter_mut().zip(sketch.0.as_chunks::<8>().0) {
                // SAFETY: eight numbers are 32 bytes, and the load needs no alignment.
                let numbers = unsafe { _mm256_loadu_si256(numbers.as_ptr().cast()) };
                *slack = _mm256_min_epi32(*slack, _mm256_sub_epi32(_mm256_set1_epi32(*limit), numbers));
            }
        }
        let signs = |numbers| _mm256_movemask_ps(_mm256_castsi256_ps(numbers));
        let zeros = _mm256_cmpeq_epi32(_mm256_min_epu32(slack[0], slack[1]), _mm256_setzero_si256());
        *verdict = Verdict { passing: !(signs(slack[0]) | signs(slack[1]) << 8) as u16, has_tie: signs(zeros) != 0 };
    }
}

/// For each mask of four bits, the positions of those that are set, as targets.
const SET_BITS: [[Visit; 4]; 16] = {
    let (mut table, mut at) = ([[Visit { window: 0, target: 0 }; 4]; 16], 0u32);
    while at < 16 * 4 {
        let (mask, bit) = (at / 4, at % 4);
        table[mask as usize][(mask % (1 << bit)).count_ones() as usize].target = bit;
        at += 1;
    }
    table
};

/// Writes a visit to each entry that has passed, and returns their number. Entry `e` of node `n` becomes the target
/// `16 n + e`. `children` must have room for every entry, and may be overwritten beyond those that count.
#[inline]
pub fn spread(parents: &[Visit], verdicts: &[Verdict], children: &mut [Visit]) -> usize {
    #[cfg(target_arch = "x86_64")]
    if is_x86_feature_detected!("avx2") && is_x86_feature_detected!("popcnt") {
        // SAFETY: the processor has the features that the kernel was compiled for.
        return unsafe { spread_avx2(parents, verdicts, children) };
    }
    spread_portable(parents, verdicts, children)
}

/// Defines what [`spread`] does.
pub fn spread_portable(parents: &[Visit], verdicts: &[Verdict], children: &mut [Visit]) -> usize {
    let mut count = 0;
    for (&Visit { window, target }, verdict) in parents.iter().zip(verdicts) {
        // Writing four and keeping some costs less than a loop whose length cannot be foreseen.
        for first in [0, 4, 8, 12] {
            let mask = usize::from(verdict.passing >> first & 15);
            let four = SET_BITS[mask].map(|bit| Visit { window, target: 16 * target + first + bit.target });
            children[count..count + 4].copy_from_slice(&four);
            count += mask.count_ones() as usize;
        }
    }
    count
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx2,popcnt")]
fn spread_avx2(parents: &[Visit], verdicts: &[Verdict], children: &mut [Visit]) -> usize {
    use std::arch::x86_64::*;
    let mut count = 0;
    for (&Visit { window, target }, verdict) in parents.iter().zip(verdicts) {
        let room = &mut children[count..count + 16];
        let node = _mm256_set1_epi64x(i64::from(window) | i64::from(16 * target) << 32);
        for first in [0, 4, 8, 12] {
            let bits = &SET_BITS[usize::from(verdict.passing >> first & 15)];
            let place = &mut room[(verdict.passing % (1 << first)).count_ones() as usize..][..4];
            let entries = _mm256_add_epi32(node, _mm256_set1_epi64x(first << 32));
            // SAFETY: four visits are eight numbers of 32 bits, and neither the load nor the store needs alignment.
            unsafe {
                let four = _mm256_add_epi32(entries, _mm256_loadu_si256(bits.as_ptr().cast()));
                _mm256_storeu_si256(place.as_mut_ptr().cast(), four);
            }
        }
        count += verdict.passing.count_ones() as usize;
    }
    count
}

impl Visit {
    /// Starts to bring in the node's sketches.
    #[cfg(target_arch = "x86_64")]
    #[inline(always)]
    fn prefetch(&self, sketches: &[Sketch], width: usize) {
        (0..width).for_each(|at| crate::prefetch(sketches.as_ptr().wrapping_add(self.target as usize * width + at)));
    }

    /// Each of the node's sketches, with the window's limit for it.
    #[inline(always)]
    fn tests<'a>(
        self,
        sketches: &'a [Sketch],
        limits: &'a [i32],
        width: usize,
    ) -> impl Iterator<Item = (&'a Sketch, &'a i32)> {
        sketches[self.target as usize * width..][..width].iter().zip(&limits[self.window as usize * width..][..width])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sifting_agrees_with_its_twin() {
        let mut rng = fastrand::Rng::with_seed(1);
        let mut number = || [0, 1 << 30, i32::MAX - 39][rng.usize(..3)] + rng.i32(0..40);
        let visits: Vec<Visit> = (0..900).map(|at| Visit { window: at / 30, target: at % 30 }).collect();
        for width in 1..6 {
            let sketches: Vec<Sketch> = (0..30 * width).map(|_| Sketch(std::array::from_fn(|_| number()))).collect();
            let limits: Vec<i32> = (0..30 * width).map(|_| number()).collect();
            let [mut found, mut expected] = [[Verdict::default(); 900]; 2];
            sift(&sketches, &limits, width, &visits, &mut found);
            sift_portable(&sketches, &limits, width, &visits, &mut expected);
            assert_eq!(found, expected);
            assert!(found.iter().any(|it| it.has_tie) && found.iter().any(|it| it.passing != 0 && !it.has_tie));
        }
    }

    #[test]
    fn spreading_lists_the_bits_of_every_mask() {
        let parents: Vec<Visit> = (0..1 << 16).map(|at| Visit { window: at % 7, target: at }).collect();
        let verdicts: Vec<Verdict> = (0..=u16::MAX).map(|passing| Verdict { passing, has_tie: false }).collect();
        let entries = (0..1 << 20).filter(|entry| (entry / 16) >> (entry % 16) & 1 != 0);
        let expected: Vec<Visit> = entries.map(|target| Visit { window: target / 16 % 7, target }).collect();
        for kernel in [spread, spread_portable] {
            let mut children = vec![Visit::default(); 1 << 20];
            let count = kernel(&parents, &verdicts, &mut children);
            assert!(children[..count] == expected);
        }
    }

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
