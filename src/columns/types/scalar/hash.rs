//! The one-word hash of format 1. Indexes of that format use it, and so do those with no axes to spare.

/// Every step is a bijection of the state, so strings of one length that differ in one word never collide.
pub const fn hash_bytes(mut bytes: &[u8]) -> u64 {
    let mut state = mix(bytes.len() as u64);
    while let Some((word, rest)) = bytes.split_first_chunk() {
        state = mix(state ^ u64::from_le_bytes(*word));
        bytes = rest;
    }
    let mut tail = 0;
    while let [rest @ .., last] = bytes {
        tail = tail << 8 | *last as u64;
        bytes = rest;
    }
    mix(mix(state ^ tail))
}

const fn mix(state: u64) -> u64 {
    // 2^64 divided by the golden ratio.
    const SPREAD: u64 = 0x9E37_79B9_7F4A_7C15;
    let state = (state ^ state >> 32).wrapping_add(SPREAD).wrapping_mul(SPREAD);
    state ^ state >> 29
}

// Indexes on disk hold these hashes, so a change to them must not compile.
const _: () = {
    assert!(hash_bytes(b"") == 0x748B_A9DB_350A_F4F6);
    assert!(hash_bytes(b"N14228") == 0xB655_2B68_E5D8_C30B);
    assert!(hash_bytes(b"customer-account-4711") == 0xA443_D3CB_06C9_9A4B);
};
