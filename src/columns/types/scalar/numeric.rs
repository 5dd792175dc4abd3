//! `numeric`. Its variant is the number of tails that hold the digits after the first 15.

use std::ffi::CString;

use pgrx::pg_sys::{self, Datum, Oid};
use qheap_tree::model::{Distance, Key, MAX_AXES, Target, float};

use super::digits::{self, LEAST, Number};
use super::real::between_floats;
use super::values::{Scalar, Spellings, Values};
use crate::columns::datum;
use crate::columns::encoding::{Code, Measure, Operator, Request, class};

class!(Values<Numeric>, qheap_numeric_encoding_wrapper, pg_finfo_qheap_numeric_encoding_wrapper);

/// 51 digits, which hold any 128-bit number.
const USUAL_TAILS: u8 = 2;
/// The second way of writing a number is that of prices.
const OTHER_SCALE: i32 = 2;

pub struct Numeric {
    tails: u8,
}

impl Scalar for Numeric {
    fn open(request: &Request) -> Option<Numeric> {
        let tails = request.variant.unwrap_or(USUAL_TAILS);
        (request.class_type == pg_sys::NUMERICOID && usize::from(tails) < MAX_AXES).then_some(Numeric { tails })
    }

    fn has_distance(_: Oid) -> bool {
        true
    }

    unsafe fn code(&self, value: Datum) -> Code {
        // SAFETY: the caller's promise.
        Number::read(unsafe { datum::content(value) }).code(self.tails())
    }

    unsafe fn spellings(&self, value: Datum, code: &Code) -> Spellings {
        // SAFETY: the caller's promise.
        match Number::read(unsafe { datum::content(value) }).scales() {
            Some((written, fewest)) if code.exact && self.can_return() => {
                Spellings { usual: written == fewest, other: written == OTHER_SCALE }
            }
            _ => Spellings { usual: code.exact, other: code.exact },
        }
    }

    fn keeps_originals(&self) -> bool {
        true
    }

    fn can_return(&self) -> bool {
        self.tails > 0
    }

    fn decode(&self, code: &Code, is_spelled_otherwise: bool) -> Option<Datum> {
        let literal = CString::new(digits::literal(code)).ok()?;
        // SAFETY: each function takes these arguments. The literal's type modifier is none.
        unsafe {
            let number =
                datum::call(pg_sys::numeric_in, Oid::INVALID, [literal.as_ptr().into(), 0.into(), (-1).into()]);
            let with_places = || datum::call(pg_sys::numeric_round, Oid::INVALID, [number, OTHER_SCALE.into()]);
            Some(if is_spelled_otherwise { with_places() } else { number })
        }
    }

    unsafe fn measure(&self, _: &Operator, argument: Datum, axis: usize) -> Option<Box<dyn Measure>> {
        // SAFETY: the caller's promise.
        let origin = unsafe { approximate(argument) };
        // The rounding of tiny numbers to zero could overstate a distance from an origin among them.
        let is_usable = origin == 0.0 || (origin.is_finite() && origin.abs() > 1e20 * LEAST);
        Some(Box::new(LeastDistance { axis, origin: is_usable.then_some(origin) }))
    }

    fn range_type(&self) -> Option<Oid> {
        Some(pg_sys::NUMRANGEOID)
    }

    fn tails(&self) -> usize {
        self.tails.into()
    }

    fn variant(&self) -> u8 {
        self.tails
    }

    fn narrower(&self) -> Option<u8> {
        self.tails.checked_sub(1)
    }

    fn wider(&self) -> Option<u8> {
        Some(self.tails + 1)
    }
}

struct LeastDistance {
    axis: usize,
    origin: Option<f64>,
}

impl Measure for LeastDistance {
    fn target(&self) -> Target {
        self.origin.map_or(Target::Unbounded, |value| Target::Real { axis: self.axis, value })
    }

    fn is_lossy(&self) -> bool {
        true
    }

    /// Each double is within a relative 1e-14 of its number.
    fn distance(&self, key: &Key) -> Distance {
        let Some(origin) = self.origin else { return Distance::real(0.0) };
        let value = float::decode(key.low(self.axis));
        let distance = between_floats(value, origin);
        Distance::real(if distance.is_finite() {
            (distance - 1e-13 * (value.abs() + origin.abs())).max(0.0)
        } else {
            distance
        })
    }
}

/// `<|>`. Zero only if they are equal, and infinite rather than an error if too great.
///
/// # Safety
/// `a` and `b` are of type `numeric`.
pub unsafe fn between_numerics(a: Datum, b: Datum) -> f64 {
    // SAFETY: the caller's promise, and a difference is a numeric too.
    unsafe {
        let [near_a, near_b] = [a, b].map(|value| approximate(value));
        if !near_a.is_finite() || !near_b.is_finite() {
            return between_floats(near_a, near_b);
        }
        if datum::call(pg_sys::numeric_eq, Oid::INVALID, [a, b]).value() != 0 {
            return 0.0;
        }
        let difference = datum::call(pg_sys::numeric_sub, Oid::INVALID, [a, b]);
        let difference = datum::call(pg_sys::numeric_float8_no_overflow, Oid::INVALID, [difference]);
        datum::float8(difference).abs().max(f64::MIN_POSITIVE)
    }
}

/// # Safety
/// `value` is of type `numeric`.
unsafe fn approximate(value: Datum) -> f64 {
    // SAFETY: the caller's promise.
    float::decode(Number::read(unsafe { datum::content(value) }).code(0).head)
}
