//! `<|>` on scalars. Each result type is wide enough to keep the order of the distances.

use pgrx::{AnyNumeric, pg_extern};

use super::raw::Raw;
use crate::columns::{datum, distance};

#[pg_extern(sql = false)]
fn qheap_int2_int2_distance(a: i16, b: i16) -> i64 {
    (i64::from(a) - i64::from(b)).abs()
}

#[pg_extern(sql = false)]
fn qheap_int2_int4_distance(a: i16, b: i32) -> i64 {
    (i64::from(a) - i64::from(b)).abs()
}

#[pg_extern(sql = false)]
fn qheap_int2_int8_distance(a: i16, b: i64) -> AnyNumeric {
    i64::from(a).abs_diff(b).into()
}

#[pg_extern(sql = false)]
fn qheap_int4_int2_distance(a: i32, b: i16) -> i64 {
    (i64::from(a) - i64::from(b)).abs()
}

#[pg_extern(sql = false)]
fn qheap_int4_int4_distance(a: i32, b: i32) -> i64 {
    (i64::from(a) - i64::from(b)).abs()
}

#[pg_extern(sql = false)]
fn qheap_int4_int8_distance(a: i32, b: i64) -> AnyNumeric {
    i64::from(a).abs_diff(b).into()
}

#[pg_extern(sql = false)]
fn qheap_int8_int2_distance(a: i64, b: i16) -> AnyNumeric {
    a.abs_diff(b.into()).into()
}

#[pg_extern(sql = false)]
fn qheap_int8_int4_distance(a: i64, b: i32) -> AnyNumeric {
    a.abs_diff(b.into()).into()
}

#[pg_extern(sql = false)]
fn qheap_int8_int8_distance(a: i64, b: i64) -> AnyNumeric {
    a.abs_diff(b).into()
}

#[pg_extern(sql = false)]
fn qheap_float4_float4_distance(a: f32, b: f32) -> f64 {
    distance::between_floats(a.into(), b.into())
}

#[pg_extern(sql = false)]
fn qheap_float4_float8_distance(a: f32, b: f64) -> f64 {
    distance::between_floats(a.into(), b)
}

#[pg_extern(sql = false)]
fn qheap_float8_float4_distance(a: f64, b: f32) -> f64 {
    distance::between_floats(a, b.into())
}

#[pg_extern(sql = false)]
fn qheap_float8_float8_distance(a: f64, b: f64) -> f64 {
    distance::between_floats(a, b)
}

#[pg_extern(sql = false)]
fn qheap_numeric_distance(a: Raw, b: Raw) -> f64 {
    // SAFETY: declared on two numerics.
    unsafe { distance::between_numerics(a.0, b.0) }
}

#[pg_extern(sql = false)]
fn qheap_date_distance(a: i32, b: i32) -> i64 {
    distance::between_dates(a, b)
}

/// For `time`, `timestamp` and `timestamptz`, which all count microseconds.
#[pg_extern(sql = false)]
fn qheap_moment_distance(a: i64, b: i64) -> Raw {
    Raw(datum::allocate(distance::between_moments(a, b)))
}
