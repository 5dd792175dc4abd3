//! Types that are searched by equality alone, and stored as a hash.

use pgrx::pg_sys::{self, Datum, Oid};

use crate::columns::datum;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Hashed {
    Text {
        /// Trailing spaces do not count, as in `char(n)`.
        is_padded: bool,
        collation: Oid,
        /// Equal strings have equal bytes.
        is_deterministic: bool,
    },
    Bytea,
    Inet,
    Uuid,
}

impl Hashed {
    pub fn of(type_oid: Oid, collation: Oid) -> Option<Hashed> {
        match type_oid {
            pg_sys::TEXTOID | pg_sys::BPCHAROID => Some(Hashed::Text {
                is_padded: type_oid == pg_sys::BPCHAROID,
                collation,
                // SAFETY: a catalog look-up that raises an error for an unknown OID.
                is_deterministic: collation == Oid::INVALID
                    || unsafe { pg_sys::get_collation_isdeterministic(collation) },
            }),
            pg_sys::BYTEAOID => Some(Hashed::Bytea),
            pg_sys::INETOID => Some(Hashed::Inet),
            pg_sys::UUIDOID => Some(Hashed::Uuid),
            _ => None,
        }
    }

    /// # Safety
    /// `value` is of this type.
    #[inline]
    pub unsafe fn hash(self, value: Datum) -> u64 {
        // SAFETY: the caller's promise.
        unsafe {
            let bytes = self.significant_bytes(value);
            let Hashed::Text { is_deterministic: false, collation, .. } = self else { return hash_bytes(bytes) };
            // Not `hashbpcharextended`: under such a collation, PostgreSQL 15's counts the trailing spaces.
            let text = pg_sys::cstring_to_text_with_len(bytes.as_ptr().cast(), bytes.len() as i32);
            datum::call(pg_sys::hashtextextended, collation, [text.into(), Datum::from(0)]).value() as u64
        }
    }

    /// # Safety
    /// `a` and `b` are of this type.
    pub unsafe fn equal(self, a: Datum, b: Datum) -> bool {
        // SAFETY: the caller's promise.
        unsafe {
            let Hashed::Text { is_deterministic: false, is_padded, collation } = self else {
                return self.significant_bytes(a) == self.significant_bytes(b);
            };
            datum::call(if is_padded { pg_sys::bpchareq } else { pg_sys::texteq }, collation, [a, b]).value() != 0
        }
    }

    /// # Safety
    /// `value` is of this type, and outlives the result.
    #[inline]
    unsafe fn significant_bytes<'a>(self, value: Datum) -> &'a [u8] {
        // SAFETY: a uuid is 16 bytes, and the other types are varlenas.
        let mut bytes =
            unsafe { if self == Hashed::Uuid { &*value.cast_mut_ptr::<[u8; 16]>() } else { datum::content(value) } };
        while let (Hashed::Text { is_padded: true, .. }, [rest @ .., b' ']) = (self, bytes) {
            bytes = rest;
        }
        bytes
    }
}

/// Every step is a bijection of the state, so strings of one length that differ in one word never collide.
const fn hash_bytes(mut bytes: &[u8]) -> u64 {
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
