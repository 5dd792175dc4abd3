//! Reading and making datums without going through the function manager.

use std::ffi::CStr;

use pgrx::pg_sys::{self, Datum, Oid};
use qheap_geometry::{Point, Rect, Segment};

use crate::host::function::Frame;

/// # Safety
/// `datum` points to a `T`.
#[inline]
pub unsafe fn read<T: Copy>(datum: Datum) -> T {
    // SAFETY: the caller's promise.
    unsafe { datum.cast_mut_ptr::<T>().read_unaligned() }
}

/// A copy of `value` in the current memory context.
pub fn allocate<T: Copy>(value: T) -> Datum {
    // SAFETY: palloc returns enough aligned memory or raises an error, and pgrx checks the thread.
    unsafe {
        let copy = pg_sys::palloc(size_of::<T>()).cast::<T>();
        copy.write(value);
        Datum::from(copy)
    }
}

/// An aligned copy of some bytes in the current memory context.
pub fn copy_of(bytes: &[u8]) -> Datum {
    // SAFETY: palloc returns that much memory or raises an error.
    unsafe {
        let copy = pg_sys::palloc(bytes.len()).cast::<u8>();
        copy.copy_from_nonoverlapping(bytes.as_ptr(), bytes.len());
        copy.into()
    }
}

/// The size of a varlena once it is fetched and decompressed, found without doing either.
///
/// # Safety
/// `datum` points to a varlena.
pub unsafe fn full_size(datum: Datum) -> usize {
    unsafe extern "C-unwind" {
        fn toast_raw_datum_size(value: Datum) -> usize;
    }
    // SAFETY: the caller's promise.
    unsafe { pg_sys::ffi::pg_guard_ffi_boundary(|| toast_raw_datum_size(datum)) }
}

/// What follows a varlena's header, in place unless it is compressed or stored out of line.
///
/// # Safety
/// `datum` points to a varlena that outlives the result, as does the current memory context.
#[inline]
pub unsafe fn content<'a>(datum: Datum) -> &'a [u8] {
    // SAFETY: the caller's promise.
    unsafe {
        let mut value = datum.cast_mut_ptr::<pg_sys::varlena>();
        if pgrx::varatt_is_1b_e(value) || pgrx::varatt_is_4b_c(value) {
            value = pg_sys::pg_detoast_datum_packed(value);
        }
        pgrx::varlena_to_byte_slice(value)
    }
}

/// A varlena that is whole and aligned, as PostgreSQL's own structs need.
///
/// # Safety
/// `datum` points to a varlena.
pub unsafe fn detoast<T>(datum: Datum) -> *mut T {
    // SAFETY: the caller's promise.
    unsafe { pg_sys::pg_detoast_datum(datum.cast_mut_ptr()).cast() }
}

/// Calls a built-in function from a frame on the stack.
///
/// # Safety
/// `function` takes these arguments, needs no `FmgrInfo` and never returns NULL.
pub unsafe fn call<const N: usize>(
    function: unsafe fn(pg_sys::FunctionCallInfo) -> Datum,
    collation: Oid,
    arguments: [Datum; N],
) -> Datum {
    // SAFETY: the caller's promise.
    unsafe { function(Frame::new(collation, arguments).as_call()) }
}

pub fn type_name(type_oid: Oid) -> String {
    let flags = pg_sys::FORMAT_TYPE_ALLOW_INVALID as u16;
    // SAFETY: with this flag the result is a C string for any OID.
    unsafe { CStr::from_ptr(pg_sys::format_type_extended(type_oid, -1, flags)).to_string_lossy().into_owned() }
}

#[inline]
pub fn float8(datum: Datum) -> f64 {
    f64::from_bits(datum.value() as u64)
}

#[inline]
pub fn float4(datum: Datum) -> f32 {
    f32::from_bits(datum.value() as u32)
}

/// # Safety
/// `datum` is a `point`.
#[inline]
pub unsafe fn point(datum: Datum) -> Point {
    // SAFETY: the caller's promise.
    let [x, y] = unsafe { read(datum) };
    Point { x, y }
}

/// # Safety
/// `datum` is an `lseg`.
#[inline]
pub unsafe fn segment(datum: Datum) -> Segment {
    // SAFETY: the caller's promise.
    let [from, to] = unsafe { read::<[[f64; 2]; 2]>(datum) }.map(|[x, y]| Point { x, y });
    Segment { from, to }
}

/// The corners as stored: PostgreSQL's `#` can leave the low one above the high one.
///
/// # Safety
/// `datum` is a `box`.
#[inline]
pub unsafe fn rect(datum: Datum) -> Rect {
    // SAFETY: the caller's promise.
    let [high, low] = unsafe { read::<[[f64; 2]; 2]>(datum) }.map(|[x, y]| Point { x, y });
    Rect { low, high }
}

/// The area between a box's corners, whichever way round they are, or `None` if it has a NaN.
///
/// # Safety
/// `datum` is a `box`.
#[inline]
pub unsafe fn area(datum: Datum) -> Option<Rect> {
    // SAFETY: the caller's promise.
    let Rect { low, high } = unsafe { rect(datum) };
    (!has_nan([low, high])).then(|| Segment { from: low, to: high }.bounds())
}

#[inline]
pub fn has_nan<const N: usize>(points: [Point; N]) -> bool {
    points.iter().any(|point| point.x.is_nan() || point.y.is_nan())
}

/// Two points as they lie in an `lseg`, or in a `box` with the high corner first.
#[inline]
pub fn point_pair(first: Point, second: Point) -> [f64; 4] {
    [first.x, first.y, second.x, second.y]
}

/// A varlena of these bytes, one part after the other, in the current memory context.
pub fn varlena(parts: &[&[u8]]) -> Datum {
    let length = pg_sys::VARHDRSZ + parts.iter().map(|part| part.len()).sum::<usize>();
    // SAFETY: palloc returns that much aligned memory or raises an error, and the parts add up to it.
    unsafe {
        let start = pg_sys::palloc(length).cast::<u8>();
        pgrx::set_varsize_4b(start.cast(), length as i32);
        let mut next = start.add(pg_sys::VARHDRSZ);
        for part in parts {
            next.copy_from_nonoverlapping(part.as_ptr(), part.len());
            next = next.add(part.len());
        }
        start.into()
    }
}

/// The lower bound and the upper, or `None` if the range is empty.
///
/// # Safety
/// `range` is of the type whose cache entry this is.
pub unsafe fn range_bounds(range_type: *mut pg_sys::TypeCacheEntry, range: Datum) -> Option<[pg_sys::RangeBound; 2]> {
    let ([mut lower, mut upper], mut is_empty) = ([pg_sys::RangeBound::default(); 2], false);
    // SAFETY: the caller's promise.
    unsafe { pg_sys::range_deserialize(range_type, detoast(range), &mut lower, &mut upper, &mut is_empty) };
    (!is_empty).then_some([lower, upper])
}
