//! `macaddr` and `macaddr8`, whose bytes make one word.

use pgrx::pg_sys::{self, Datum};

use super::values::{Scalar, Values};
use crate::columns::datum;
use crate::columns::encoding::{Code, Request, class};

class!(Values<HardwareAddress>, qheap_macaddr_encoding_wrapper, pg_finfo_qheap_macaddr_encoding_wrapper);

pub struct HardwareAddress {
    length: usize,
}

impl Scalar for HardwareAddress {
    fn open(request: &Request) -> Option<HardwareAddress> {
        match (request.class_type, request.variant) {
            (pg_sys::MACADDROID, None | Some(1)) => Some(HardwareAddress { length: 6 }),
            (pg_sys::MACADDR8OID, None | Some(1)) => Some(HardwareAddress { length: 8 }),
            _ => None,
        }
    }

    unsafe fn code(&self, value: Datum) -> Code {
        let mut bytes = [0; 8];
        // SAFETY: the caller's promise; the value is this many bytes.
        bytes[..self.length].copy_from_slice(unsafe { std::slice::from_raw_parts(value.cast_mut_ptr(), self.length) });
        Code::exact(u64::from_be_bytes(bytes))
    }

    fn decode(&self, code: &Code, _: bool) -> Option<Datum> {
        Some(datum::allocate(code.head.to_be_bytes()))
    }

    fn variant(&self) -> u8 {
        1
    }
}
