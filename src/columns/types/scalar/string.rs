//! Codes for strings of bytes, which `text`, `bytea` and `bit` share.
//!
//! A string that fits is stored whole: its bytes, zeros to fill the words, and its length in the last two bytes. Of a
//! longer one the code has the start, for order, and a digest, for equality.

use qheap_tree::model::MAX_AXES;
use sha2::{Digest, Sha256};

use super::hash::hash_bytes;
use crate::columns::encoding::{Code, Comparison};

/// Room for 30 bytes. CREATE INDEX takes more if the table's values start alike.
const USUAL_WORDS: usize = 4;
/// `<>` trusts a digest to tell strings apart, so it has over 100 bits of a cryptographic hash.
pub const DIGEST_WORDS: usize = 2;
const LENGTH_BYTES: usize = 2;
/// The length of a string that did not fit.
const CUT_SHORT: u16 = u16::MAX;

/// How a column's strings become codes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Strings {
    /// One word, as in format 1.
    Hashed,
    /// Two words, which hold a short string itself and the digest of any other.
    Unordered,
    /// This many words for the start of the string, and then two for the digest.
    Ordered(usize),
}

impl Strings {
    /// `can_order` says that the type compares its values byte by byte.
    pub fn open(variant: Option<u8>, can_order: bool) -> Option<Strings> {
        match variant.map(usize::from) {
            None if can_order => Some(Strings::Ordered(USUAL_WORDS)),
            None | Some(1) => Some(Strings::Unordered),
            Some(0) => Some(Strings::Hashed),
            Some(variant) => (variant - 1 + DIGEST_WORDS <= MAX_AXES).then_some(Strings::Ordered(variant - 1)),
        }
    }

    pub fn variant(self) -> u8 {
        match self {
            Strings::Hashed => 0,
            Strings::Unordered => 1,
            Strings::Ordered(words) => words as u8 + 1,
        }
    }

    pub fn tails(self) -> usize {
        match self {
            Strings::Hashed => 0,
            Strings::Unordered => DIGEST_WORDS - 1,
            Strings::Ordered(words) => words + DIGEST_WORDS - 1,
        }
    }

    pub fn is_ordered(self) -> bool {
        matches!(self, Strings::Ordered(_))
    }

    pub fn narrows(self, comparison: Comparison) -> bool {
        match comparison {
            Comparison::Equal => true,
            Comparison::Unequal => self != Strings::Hashed,
            _ => self.is_ordered(),
        }
    }

    pub fn wider(self) -> Option<u8> {
        self.is_ordered().then(|| self.variant() + 1)
    }

    /// The words that hold a string which fits.
    fn words(self) -> usize {
        if let Strings::Ordered(words) = self { words } else { DIGEST_WORDS }
    }

    /// `length` decides between strings whose bytes differ only by zeros at the end. It is in bytes or in bits.
    pub fn code(self, bytes: &[u8], length: usize) -> Code {
        if self == Strings::Hashed {
            return Code::shared(hash_bytes(bytes));
        }
        let (room, mut packed) = (8 * self.words() - LENGTH_BYTES, [0; 8 * MAX_AXES]);
        let fits = bytes.len() <= room;
        packed[..bytes.len().min(room)].copy_from_slice(&bytes[..bytes.len().min(room)]);
        if !fits {
            let digest = Sha256::new().chain_update((length as u64).to_le_bytes()).chain_update(bytes).finalize();
            let at = if self.is_ordered() { 8 * self.words() } else { 0 };
            packed[at..][..8 * DIGEST_WORDS].copy_from_slice(&digest[..8 * DIGEST_WORDS]);
        }
        packed[room..][..LENGTH_BYTES].copy_from_slice(&(if fits { length as u16 } else { CUT_SHORT }).to_be_bytes());
        let words = packed.as_chunks().0;
        let tails = words[1..=self.tails()].iter().copied().map(u64::from_be_bytes).collect();
        Code { head: u64::from_be_bytes(words[0]), tails, exact: fits, digest_words: DIGEST_WORDS }
    }

    /// As many of a string's first bytes as its code holds.
    pub fn start_of(self, code: &Code) -> Vec<u8> {
        let (mut bytes, length) = self.decode(code);
        bytes.truncate(if length == usize::from(CUT_SHORT) && !self.is_ordered() { 0 } else { length });
        bytes
    }

    /// The bytes of an exact code, zeros and all, and its length.
    pub fn decode(self, code: &Code) -> (Vec<u8>, usize) {
        let mut bytes: Vec<u8> = code.words().take(self.words()).flat_map(u64::to_be_bytes).collect();
        let length = bytes.split_off(bytes.len() - LENGTH_BYTES);
        (bytes, u16::from_be_bytes([length[0], length[1]]).into())
    }
}
