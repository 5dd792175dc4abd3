//! `<|>` on scalars. The operators and ordered scans both measure here, so that they agree.

use pgrx::pg_sys::{self, Datum, Oid};
use qheap_tree::model::float;

use super::{MICROSECONDS_PER_DAY, Scalar, numeric};
use crate::columns::datum;

/// The distance between an infinite date or timestamp and any other.
const ENDLESS: u64 = u64::MAX;

#[inline]
pub(in crate::columns) fn between_wholes(scalar: Scalar, a: i64, b: i64) -> u64 {
    let is_infinite = |value: i64| match scalar {
        Scalar::Date => value == i64::from(i32::MIN) || value == i64::from(i32::MAX),
        Scalar::Timestamp | Scalar::Timestamptz => value == i64::MIN || value == i64::MAX,
        _ => false,
    };
    if a != b && (is_infinite(a) || is_infinite(b)) { ENDLESS } else { a.abs_diff(b) }
}

/// In days.
pub fn between_dates(a: i32, b: i32) -> i64 {
    between_wholes(Scalar::Date, a.into(), b.into()).try_into().unwrap_or(i64::MAX)
}

/// For times of day too. The greatest interval, which PostgreSQL 17 and later call infinity, stands for an endless one.
pub fn between_moments(a: i64, b: i64) -> pg_sys::Interval {
    let day = MICROSECONDS_PER_DAY.cast_unsigned();
    match between_wholes(Scalar::Timestamp, a, b) {
        ENDLESS => pg_sys::Interval { time: i64::MAX, day: i32::MAX, month: i32::MAX },
        length => pg_sys::Interval { time: (length % day) as i64, day: (length / day) as i32, month: 0 },
    }
}

#[inline]
pub fn between_floats(a: f64, b: f64) -> f64 {
    if a == b { 0.0 } else { (a - b).abs() }
}

/// Zero only if they are equal, and infinite rather than an error if too great.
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
        if Scalar::Numeric.equal(a, b) {
            return 0.0;
        }
        let difference = datum::call(pg_sys::numeric_sub, Oid::INVALID, [a, b]);
        let difference = datum::call(pg_sys::numeric_float8_no_overflow, Oid::INVALID, [difference]);
        datum::float8(difference).abs().max(f64::MIN_POSITIVE)
    }
}

/// The double to measure from, unless the rounding of tiny numbers to zero could overstate a distance from it.
///
/// # Safety
/// `argument` is of type `numeric`.
pub(in crate::columns) unsafe fn numeric_origin(argument: Datum) -> Option<f64> {
    // SAFETY: the caller's promise.
    let origin = unsafe { approximate(argument) };
    (origin == 0.0 || (origin.is_finite() && origin.abs() > 1e20 * numeric::LEAST)).then_some(origin)
}

/// Each double is within a relative 1e-14 of its number.
pub(in crate::columns) fn numeric_lower_bound(value: f64, origin: f64) -> f64 {
    let distance = between_floats(value, origin);
    if distance.is_finite() { (distance - 1e-13 * (value.abs() + origin.abs())).max(0.0) } else { distance }
}

/// # Safety
/// `value` is of type `numeric`.
unsafe fn approximate(value: Datum) -> f64 {
    // SAFETY: the caller's promise.
    float::decode(numeric::code(unsafe { datum::content(value) }).code)
}
