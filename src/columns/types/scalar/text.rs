//! `text`, `varchar`, `char` and `citext`.
//!
//! Codes keep the order of text only in a collation that compares bytes. Any other gives codes for equality alone.

use std::ffi::{CStr, c_char};

use pgrx::pg_sys::{self, Datum, Oid, ffi::pg_guard_ffi_boundary};

use super::string::{DIGEST_WORDS, Strings};
use super::values::{Neighbours, Scalar, Spellings, Values};
use crate::columns::datum;
use crate::columns::encoding::{Choices, Code, Comparison, Pairing, Request, class};
use crate::host::{catalog, compat};

class!(Values<Text>, qheap_text_encoding_wrapper, pg_finfo_qheap_text_encoding_wrapper);

/// The variant that stores strings in lower case. It is recorded, since a column can change between `text` and
/// `citext` and keep its index.
const LOWER_CASE: u8 = 128;

pub struct Text {
    strings: Strings,
    is_lower_case: bool,
    /// Trailing spaces do not count, as in `char(n)`.
    is_padded: bool,
    collation: Oid,
    /// Equal strings have equal bytes.
    is_deterministic: bool,
    compares_bytes: bool,
    /// The column's type, if that is `citext`.
    citext: Option<Oid>,
    /// The class is one for `citext`, and so has its operators in place of those of `text`.
    has_citext_operators: bool,
}

impl Text {
    /// # Safety
    /// `value` is text, and outlives the result.
    unsafe fn significant_bytes<'a>(&self, value: Datum) -> &'a [u8] {
        // SAFETY: the caller's promise.
        let mut bytes = unsafe { datum::content(value) };
        while let (true, [rest @ .., b' ']) = (self.is_padded, bytes) {
            bytes = rest;
        }
        bytes
    }
}

/// As `citext` folds a string before it compares it.
fn in_lower_case<'a>(bytes: &[u8]) -> &'a [u8] {
    unsafe extern "C-unwind" {
        fn str_tolower(text: *const c_char, length: usize, collation: Oid) -> *mut c_char;
    }
    let fold = || {
        // SAFETY: it reads this many bytes.
        unsafe { str_tolower(bytes.as_ptr().cast(), bytes.len(), pg_sys::DEFAULT_COLLATION_OID) }
    };
    // SAFETY: the result is a C string in the current memory context.
    unsafe { CStr::from_ptr(pg_guard_ffi_boundary(fold)) }.to_bytes()
}

impl Scalar for Text {
    fn open(request: &Request) -> Option<Text> {
        let Request { class_type, column_type, collation, .. } = *request;
        let citext = catalog::is_type_of_extension(column_type, c"citext").then_some(column_type);
        if !matches!(class_type, pg_sys::TEXTOID | pg_sys::BPCHAROID) && Some(class_type) != citext {
            return None;
        }
        let has_collation = collation != Oid::INVALID;
        // SAFETY: a catalog look-up that raises an error for an unknown OID.
        let is_deterministic = !has_collation || unsafe { pg_sys::get_collation_isdeterministic(collation) };
        let compares_bytes = has_collation && compat::collation_compares_bytes(collation);
        let (strings, is_lower_case) = match request.variant {
            None if !is_deterministic && Some(class_type) != citext => (Strings::Hashed, false),
            None if citext.is_some() && class_type != pg_sys::BPCHAROID => (Strings::Unordered, true),
            Some(LOWER_CASE) => (Strings::Unordered, true),
            variant => (Strings::open(variant, compares_bytes)?, false),
        };
        let (is_padded, has_citext_operators) = (class_type == pg_sys::BPCHAROID, Some(class_type) == citext);
        Some(Text {
            strings,
            is_lower_case,
            is_padded,
            collation,
            is_deterministic,
            compares_bytes,
            citext,
            has_citext_operators,
        })
    }

    unsafe fn code(&self, value: Datum) -> Code {
        // SAFETY: the caller's promise.
        unsafe {
            let bytes = self.significant_bytes(value);
            if !self.is_deterministic && !self.is_lower_case {
                // Not `hashbpcharextended`: under such a collation, PostgreSQL 15's counts the trailing spaces.
                let arguments = [datum::varlena(&[bytes]), Datum::from(0)];
                return Code::shared(datum::call(pg_sys::hashtextextended, self.collation, arguments).value() as u64);
            }
            let bytes = if self.is_lower_case { in_lower_case(bytes) } else { bytes };
            self.strings.code(bytes, bytes.len())
        }
    }

    fn is_ordered(&self) -> bool {
        self.strings.is_ordered() && self.compares_bytes
    }

    fn narrows(&self, comparison: Comparison, _: Oid) -> bool {
        match (self.has_citext_operators, self.is_lower_case) {
            (true, false) => false,
            (false, true) => comparison == Comparison::Equal,
            _ => self.strings.narrows(comparison) && (self.compares_bytes || !comparison.needs_order()),
        }
    }

    unsafe fn locate(&self, _: Oid, value: Datum) -> Neighbours {
        // SAFETY: the caller's promise.
        let code = unsafe { self.code(value) };
        Neighbours::at(Code { exact: code.exact && self.is_lower_case == self.citext.is_some(), ..code })
    }

    unsafe fn search(&self, comparison: Comparison, _: Oid, value: Datum, choices: &mut Choices) {
        // The operators of `text` tell apart what a code in lower case does not.
        choices.recheck |= self.is_lower_case && !self.has_citext_operators;
        // SAFETY: the caller's promise.
        Neighbours::at(unsafe { self.code(value) }).search(comparison, choices);
    }

    unsafe fn spellings(&self, value: Datum, code: &Code) -> Spellings {
        // SAFETY: the caller's promise.
        let lost_spaces = || self.is_padded && unsafe { datum::content(value) }.last() == Some(&b' ');
        Spellings { usual: code.exact && !self.is_lower_case && !lost_spaces(), other: false }
    }

    fn keeps_originals(&self) -> bool {
        true
    }

    fn start_of(&self, code: &Code) -> Vec<u8> {
        self.strings.start_of(code)
    }

    fn can_return(&self) -> bool {
        self.strings != Strings::Hashed && !self.is_lower_case
    }

    fn decode(&self, code: &Code, _: bool) -> Option<Datum> {
        let (bytes, length) = self.strings.decode(code);
        Some(datum::varlena(&[bytes.get(..length)?]))
    }

    fn compared_as(&self, request: &Request) -> Oid {
        self.citext.unwrap_or(request.class_type)
    }

    fn pairing(&self) -> Pairing {
        if self.citext.is_some() && !self.is_lower_case { Pairing::Unrelated } else { Pairing::Decides }
    }

    fn kin(&self, _: &Request) -> Oid {
        if self.is_padded { pg_sys::BPCHAROID } else { pg_sys::TEXTOID }
    }

    fn tails(&self) -> usize {
        self.strings.tails()
    }

    fn digest_words(&self) -> usize {
        DIGEST_WORDS
    }

    fn variant(&self) -> u8 {
        if self.is_lower_case { LOWER_CASE } else { self.strings.variant() }
    }

    fn narrower(&self) -> Option<u8> {
        self.strings.variant().checked_sub(1)
    }

    fn wider(&self) -> Option<u8> {
        self.strings.wider()
    }

    fn advice(&self) -> &'static str {
        match self.citext {
            Some(_) if !self.has_citext_operators => {
                "For the = and <> of citext, create the extension qheap_gist_citext and then the index again."
            }
            None if !self.compares_bytes && self.is_deterministic => {
                "Equality is fast. For order, use a B-tree, or COLLATE \"C\" in both the index and the query."
            }
            _ => "Use a B-tree or a GiST index for such queries.",
        }
    }

    fn missed_operators(&self) -> Option<&'static str> {
        (self.citext.is_some() && !self.has_citext_operators).then_some("the operators of citext")
    }
}
