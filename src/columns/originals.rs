//! Keeps in a row's payload a value that its codes do not spell out, such as long text or 1.50.
//!
//! Without it an index-only scan would read the table for that row, even if the query did not name the column.

use pgrx::pg_sys::{self, Datum, Oid};

use super::datum;

/// A longer value is read from the table. Sixteen of this size still fit in a row.
const LONGEST: usize = 256;

#[derive(Clone, Copy)]
pub struct Originals {
    /// In bytes, unless the type is a varlena.
    width: Option<usize>,
}

impl Originals {
    /// Gives nothing for a type that is passed by value.
    pub fn of(type_oid: Oid) -> Option<Originals> {
        let (mut length, mut is_by_value) = (0, false);
        // SAFETY: a catalog look-up that raises an error for an unknown OID.
        unsafe { pg_sys::get_typlenbyval(type_oid, &mut length, &mut is_by_value) };
        (!is_by_value && length >= -1).then(|| Originals { width: usize::try_from(length).ok() })
    }

    /// Adds the bytes of a value that follow `start`, which its codes hold, or nothing if it is too long.
    ///
    /// # Safety
    /// `value` is of this type.
    pub unsafe fn put(self, value: Datum, start: &[u8], payload: &mut Vec<u8>) {
        // SAFETY: the caller's promise.
        let bytes = unsafe {
            match self.width {
                Some(width) => std::slice::from_raw_parts(value.cast_mut_ptr(), width),
                None if datum::full_size(value) <= LONGEST => datum::content(value),
                None => return,
            }
        };
        payload.extend_from_slice(bytes.strip_prefix(start).unwrap_or_default());
    }

    /// The value, in the current memory context, unless these are too many bytes or too few.
    pub fn take(self, start: &[u8], rest: &[u8]) -> Option<Datum> {
        match self.width {
            Some(width) => (start.len() + rest.len() == width).then(|| datum::copy_of(&[start, rest].concat())),
            None => Some(datum::varlena(&[start, rest])),
        }
    }
}
