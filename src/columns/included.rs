//! The columns of an INCLUDE clause, which end a row's payload.
//!
//! Each is a count and then that many bytes. The count is 0 for NULL, and otherwise twice the number of bytes plus 1,
//! or plus 2 if they are a compressed varlena.

use pgrx::pg_sys::{self, Datum, Oid, ffi::pg_guard_ffi_boundary};

use super::{datum, varint};

/// As in PostgreSQL's own indexes, a value of more than a sixteenth of a page is compressed.
const COMPRESSED_FROM: usize = 510;
/// No value this large compresses to less than a page, so it is refused before it is read.
const HOPELESS_SIZE: usize = 1 << 20;

// pgrx leaves out detoast.h and toast_internals.h.
unsafe extern "C-unwind" {
    fn toast_compress_datum(value: Datum, method: std::ffi::c_char) -> Datum;
}

#[derive(Clone, Copy)]
pub struct Included {
    pub type_oid: Oid,
    /// In bytes, unless it is a varlena.
    width: Option<usize>,
    is_by_value: bool,
    may_compress: bool,
}

impl Included {
    pub fn new(type_oid: Oid) -> Included {
        let (mut width, mut is_by_value) = (0, false);
        // SAFETY: catalog look-ups of a type that exists.
        let storage = unsafe {
            pg_sys::get_typlenbyval(type_oid, &mut width, &mut is_by_value);
            pg_sys::get_typstorage(type_oid) as u8
        };
        Included {
            type_oid,
            width: usize::try_from(width).ok(),
            is_by_value,
            may_compress: storage != pg_sys::TYPSTORAGE_PLAIN,
        }
    }

    /// Adds a value, or gives its size if it is far too large. Equal values give equal bytes however the table stores
    /// them, which the verifier relies on.
    ///
    /// # Safety
    /// `value` is of this type.
    pub unsafe fn put(self, value: Option<Datum>, out: &mut Vec<u8>) -> Result<(), usize> {
        let Some(value) = value else {
            out.push(0);
            return Ok(());
        };
        let word = (value.value() as u64).to_le_bytes();
        // SAFETY: the caller's promise. A compressed value is a varlena with a long header.
        let (bytes, is_compressed) = unsafe {
            match self.width {
                Some(width) if self.is_by_value => (&word[..width], false),
                Some(width) => (std::slice::from_raw_parts(value.cast_mut_ptr(), width), false),
                None if datum::full_size(value) > HOPELESS_SIZE => return Err(datum::full_size(value)),
                None => {
                    let content = datum::content(value);
                    let compress = || {
                        let whole = datum::varlena(&[content]);
                        pg_guard_ffi_boundary(|| toast_compress_datum(whole, b'p' as _))
                    };
                    match (self.may_compress && content.len() > COMPRESSED_FROM)
                        .then(compress)
                        .filter(|it| !it.is_null())
                    {
                        Some(short) => (
                            std::slice::from_raw_parts(short.cast_mut_ptr(), pgrx::varsize_4b(short.cast_mut_ptr())),
                            true,
                        ),
                        None => (content, false),
                    }
                }
            }
        };
        varint::put(2 * bytes.len() as u64 + 1 + u64::from(is_compressed), out);
        out.extend_from_slice(bytes);
        Ok(())
    }

    /// Takes a value off the front, into the current memory context. Gives nothing if the bytes hold no such value.
    pub fn take(self, payload: &mut &[u8]) -> Option<Option<Datum>> {
        let Some(count) = usize::try_from(varint::take(payload)?).ok()?.checked_sub(1) else { return Some(None) };
        let (bytes, is_compressed) = (payload.split_off(..count / 2)?, count % 2 == 1);
        let value = match self.width {
            Some(width) if width != bytes.len() => return None,
            Some(width) if self.is_by_value => {
                let mut word = [0; 8];
                word[8 - width..].copy_from_slice(bytes);
                // PostgreSQL extends the sign of a narrow value through its datum.
                (i64::from_le_bytes(word) >> (64 - 8 * width)).into()
            }
            Some(_) => datum::copy_of(bytes),
            None if is_compressed => {
                let copy = (bytes.len() >= 2 * pg_sys::VARHDRSZ).then(|| datum::copy_of(bytes))?;
                // SAFETY: the copy is aligned, and has room for the header that is read.
                let is_sound = unsafe {
                    pgrx::varatt_is_4b_c(copy.cast_mut_ptr()) && pgrx::varsize_4b(copy.cast_mut_ptr()) == bytes.len()
                };
                is_sound.then_some(copy)?
            }
            None => datum::varlena(&[bytes]),
        };
        Some(Some(value))
    }
}
