//! Reading and making datums without going through the function manager.

use std::ffi::CStr;

use pgrx::pg_sys::{self, Datum, Oid};
use qheap_geometry::{Point, Rect, Segment};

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

/// Calls a built-in function of one or two arguments from a frame on the stack.
///
/// # Safety
/// `function` takes these arguments, needs no `FmgrInfo` and never returns NULL.
pub unsafe fn call<const N: usize>(
    function: unsafe fn(pg_sys::FunctionCallInfo) -> Datum,
    collation: Oid,
    arguments: [Datum; N],
) -> Datum {
    #[repr(C)]
    struct Frame<const N: usize> {
        head: pg_sys::FunctionCallInfoBaseData,
        arguments: [pg_sys::NullableDatum; N],
    }
    let mut frame = Frame {
        head: pg_sys::FunctionCallInfoBaseData { fncollation: collation, nargs: N as i16, ..Default::default() },
        arguments: arguments.map(|value| pg_sys::NullableDatum { value, isnull: false }),
    };
    // SAFETY: the arguments lie where the head's flexible array starts; the rest is the caller's promise.
    unsafe { function((&raw mut frame).cast()) }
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
