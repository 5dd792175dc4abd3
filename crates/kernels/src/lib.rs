//! The inner loops of a search. Each runs on AVX2 where the processor has it, and on its [`portable`] twin elsewhere.
//!
//! A `mask` holds one bit for each element. Words are little-endian `u64`s at any alignment, as they lie in a page.

#![warn(missing_docs)]

pub mod ablation;
#[cfg(target_arch = "x86_64")]
mod avx2;
pub mod entries;
pub mod portable;

macro_rules! dispatch {
    ($($(#[$doc:meta])* fn $name:ident($($argument:ident: $type:ty),*) $(-> $result:ty)?;)*) => {$(
        $(#[$doc])*
        #[inline]
        pub fn $name($($argument: $type),*) $(-> $result)? {
            if ablation::is_off(ablation::Technique::VectorKernels) {
                return ablation::plain::$name($($argument),*);
            }
            #[cfg(target_arch = "x86_64")]
            if is_x86_feature_detected!("avx2") && is_x86_feature_detected!("popcnt") {
                // SAFETY: the processor has the features that the kernel was compiled for.
                return unsafe { avx2::$name($($argument),*) };
            }
            portable::$name($($argument),*)
        }
    )*};
}

dispatch! {
    /// Clears the bit of each byte outside `min..=max`.
    fn keep_bytes_within(bytes: &[u8], min: u8, max: u8, mask: &mut [u64]);
    /// Clears the bit of each word outside `min..=max`.
    fn keep_words_within(words: &[u8], min: u64, max: u64, mask: &mut [u64]);
    /// How many bytes equal `colour`.
    fn count_colour(bytes: &[u8], colour: u8) -> usize;
    /// How many bytes are at most `key`. A catalog ranks a key among its sketches with it, in the place of a Q-heap.
    fn rank_bytes(bytes: &[u8], key: u8) -> usize;
    /// How many of the sorted words are at most `key`. A catalog finds a key's block with it.
    fn rank_words(words: &[u8], key: u64) -> usize;
}

/// Asks for the cache line that holds `address`. Any address will do, since nothing is read.
#[inline]
pub fn prefetch<T>(address: *const T) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: SSE is part of x86-64, and a prefetch never faults.
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(address.cast());
    }
    #[cfg(target_arch = "aarch64")]
    // SAFETY: every 64-bit ARM has this instruction. It is only a hint, which changes nothing and never faults.
    unsafe {
        std::arch::asm!("prfm pldl1keep, [{}]", in(reg) address, options(nostack, readonly, preserves_flags));
    }
    #[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
    let _ = address;
}

/// Asks for every cache line of `bytes` at once, so that their misses overlap.
#[inline]
pub fn prefetch_all(bytes: &[u8]) {
    bytes.iter().step_by(64).chain(bytes.last()).for_each(|byte| prefetch(byte));
}
