//! Lets `#[pg_extern]` pass datums of types that pgrx does not know, or would copy.

use pgrx::callconv::{Arg, ArgAbi, BoxRet, FcInfo};
use pgrx::pg_sys::Datum;

/// An argument or result whose type only the SQL script states.
pub struct Raw(pub Datum);

// SAFETY: any datum is a valid `Raw`.
unsafe impl<'call> ArgAbi<'call> for Raw {
    unsafe fn unbox_arg_unchecked(argument: Arg<'_, 'call>) -> Raw {
        // SAFETY: this takes the datum as it is.
        Raw(unsafe { argument.unbox_arg_using_from_datum() }.expect("the function is declared strict"))
    }
}

// SAFETY: each function returns a datum of its declared type.
unsafe impl BoxRet for Raw {
    unsafe fn box_into<'call>(self, call: &mut FcInfo<'call>) -> pgrx::datum::Datum<'call> {
        // SAFETY: as above.
        unsafe { call.return_raw_datum(self.0) }
    }
}

pgrx::impl_sql_translatable!(Raw, "internal");
