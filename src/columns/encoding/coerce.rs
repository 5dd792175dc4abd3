//! Arguments of type `"any"`, which arrive without the coercion that the parser gives to others.

use std::ffi::CStr;

use pgrx::pg_sys::{self, CoercionContext, CoercionForm, Datum, Oid};

/// A value with its type, which is never a domain.
#[derive(Clone, Copy)]
pub struct Typed {
    pub value: Datum,
    pub type_oid: Oid,
}

impl Typed {
    /// The text of a literal that has no type yet.
    ///
    /// # Safety
    /// The value is of its type, and outlives the result.
    pub unsafe fn literal<'a>(self) -> Option<&'a [u8]> {
        // SAFETY: a value of type `unknown` is a C string.
        (self.type_oid == pg_sys::UNKNOWNOID)
            .then(|| unsafe { CStr::from_ptr(self.value.cast_mut_ptr()) }.to_bytes().trim_ascii())
    }

    /// Whether this is a literal in the syntax of ranges.
    ///
    /// # Safety
    /// The value is of its type.
    pub unsafe fn looks_like_range(self) -> bool {
        // SAFETY: the caller's promise.
        let literal = unsafe { self.literal() };
        literal.is_some_and(|text| matches!(text, [b'[' | b'(', ..]) || text.eq_ignore_ascii_case(b"empty"))
    }

    /// Parses a literal, or applies an implicit cast if there is one.
    ///
    /// # Safety
    /// The value is of its type.
    pub unsafe fn coerce(self, target: Oid) -> Option<Typed> {
        if self.type_oid == target {
            return Some(self);
        }
        let (mut length, mut by_value) = (0, false);
        // SAFETY: the constant holds a value of its declared type, and evaluating an expression gives a constant.
        unsafe {
            pg_sys::get_typlenbyval(self.type_oid, &mut length, &mut by_value);
            let collation = pg_sys::get_typcollation(self.type_oid);
            let source = pg_sys::makeConst(self.type_oid, -1, collation, length.into(), self.value, false, by_value);
            let cast = pg_sys::coerce_to_target_type(
                std::ptr::null_mut(),
                source.cast(),
                self.type_oid,
                target,
                -1,
                CoercionContext::COERCION_IMPLICIT,
                CoercionForm::COERCE_IMPLICIT_CAST,
                -1,
            );
            if cast.is_null() {
                return None;
            }
            pg_sys::assign_expr_collations(std::ptr::null_mut(), cast);
            let result = &*pg_sys::evaluate_expr(cast.cast(), target, -1, Oid::INVALID).cast::<pg_sys::Const>();
            (!result.constisnull).then_some(Typed { value: result.constvalue, type_oid: target })
        }
    }
}
