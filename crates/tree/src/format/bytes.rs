//! Little-endian fields. A read past the end gives zero, so that damage can never become a panic.

use crate::{Error, Result};

#[inline]
fn array_at<const N: usize>(bytes: &[u8], at: usize) -> [u8; N] {
    bytes.get(at..at + N).and_then(|field| field.try_into().ok()).unwrap_or([0; N])
}

#[inline]
pub fn u8_at(bytes: &[u8], at: usize) -> u8 {
    bytes.get(at).copied().unwrap_or(0)
}

#[inline]
pub fn u16_at(bytes: &[u8], at: usize) -> u16 {
    u16::from_le_bytes(array_at(bytes, at))
}

#[inline]
pub fn u32_at(bytes: &[u8], at: usize) -> u32 {
    u32::from_le_bytes(array_at(bytes, at))
}

#[inline]
pub fn u64_at(bytes: &[u8], at: usize) -> u64 {
    u64::from_le_bytes(array_at(bytes, at))
}

#[inline]
pub fn slice_at(bytes: &[u8], at: usize, length: usize) -> Result<&[u8]> {
    bytes.get(at..at + length).ok_or(Error::flaw("a section runs past the end of the page"))
}

/// The field of up to 57 bits that starts at bit `at`.
#[inline]
pub fn bits_at(bytes: &[u8], at: usize, width: u8) -> u64 {
    (u64_at(bytes, at / 8) >> (at % 8)) & !(u64::MAX << (width & 63))
}

/// Sets a field of up to 57 bits, which must be zero and have eight bytes from its start to the end of `bytes`.
#[inline]
pub fn put_bits(bytes: &mut [u8], at: usize, value: u64) {
    let word = u64_at(bytes, at / 8) | value << (at % 8);
    bytes[at / 8..][..8].copy_from_slice(&word.to_le_bytes());
}

#[inline]
pub fn bit_width(value: u64) -> u8 {
    (u64::BITS - value.leading_zeros()) as u8
}
