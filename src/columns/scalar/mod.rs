//! Values without extent, each one code on one axis.

pub mod distance;
mod hash;
pub mod numeric;
mod place;

use pgrx::pg_sys::{self, Datum, Oid};
use qheap_tree::model::{Key, Tag, float};

use super::condition::Code;
use super::datum;
use super::operator::Comparison;
use hash::Hashed;

const MICROSECONDS_PER_DAY: i64 = 86_400_000_000;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Scalar {
    Int2,
    Int4,
    Int8,
    Bool,
    Oid,
    /// Of this type. The code is the label's OID, which says nothing of its order.
    Enum(Oid),
    Money,
    Date,
    Time,
    Timestamp,
    Timestamptz,
    Interval,
    Float4,
    Float8,
    Numeric,
    Hashed(Hashed),
}

impl Scalar {
    pub fn of(type_oid: Oid, collation: Oid) -> Option<Scalar> {
        Some(match type_oid {
            pg_sys::INT2OID => Scalar::Int2,
            pg_sys::INT4OID => Scalar::Int4,
            pg_sys::INT8OID => Scalar::Int8,
            pg_sys::BOOLOID => Scalar::Bool,
            pg_sys::OIDOID => Scalar::Oid,
            pg_sys::ANYENUMOID => Scalar::Enum(type_oid),
            pg_sys::MONEYOID => Scalar::Money,
            pg_sys::DATEOID => Scalar::Date,
            pg_sys::TIMEOID => Scalar::Time,
            pg_sys::TIMESTAMPOID => Scalar::Timestamp,
            pg_sys::TIMESTAMPTZOID => Scalar::Timestamptz,
            pg_sys::INTERVALOID => Scalar::Interval,
            pg_sys::FLOAT4OID => Scalar::Float4,
            pg_sys::FLOAT8OID => Scalar::Float8,
            pg_sys::NUMERICOID => Scalar::Numeric,
            _ => Scalar::Hashed(Hashed::of(type_oid, collation)?),
        })
    }

    pub fn is_integer(self) -> bool {
        matches!(self, Scalar::Int2 | Scalar::Int4 | Scalar::Int8)
    }

    /// Whether codes follow the order of the values.
    pub fn is_ordered(self) -> bool {
        !matches!(self, Scalar::Enum(_) | Scalar::Hashed(_))
    }

    /// The built-in range type that can bound such values.
    pub fn range_type(self) -> Option<Oid> {
        match self {
            Scalar::Int2 | Scalar::Int4 | Scalar::Int8 => Some(pg_sys::INT8RANGEOID),
            Scalar::Float4 | Scalar::Float8 | Scalar::Numeric => Some(pg_sys::NUMRANGEOID),
            Scalar::Date => Some(pg_sys::DATERANGEOID),
            Scalar::Timestamp => Some(pg_sys::TSRANGEOID),
            Scalar::Timestamptz => Some(pg_sys::TSTZRANGEOID),
            _ => None,
        }
    }

    #[inline]
    pub fn code_of_whole(value: i64) -> u64 {
        value.cast_unsigned() ^ (1 << 63)
    }

    #[inline]
    pub fn whole_of_code(code: u64) -> i64 {
        (code ^ (1 << 63)).cast_signed()
    }

    /// The integer inside a datum of a type that is one.
    #[inline]
    pub fn whole(self, value: Datum) -> i64 {
        let bits = value.value();
        match self {
            Scalar::Bool => (bits as u8 != 0).into(),
            Scalar::Int2 => (bits as i16).into(),
            Scalar::Int4 | Scalar::Date => (bits as i32).into(),
            Scalar::Oid | Scalar::Enum(_) => (bits as u32).into(),
            _ => bits as i64,
        }
    }

    /// # Safety
    /// `value` is of this type.
    #[inline]
    pub unsafe fn code(self, value: Datum) -> Code {
        // SAFETY: the caller's promise.
        unsafe {
            match self {
                Scalar::Float4 => Code::exact(float::encode(datum::float4(value).into())),
                Scalar::Float8 => Code::exact(float::encode(datum::float8(value))),
                Scalar::Numeric => numeric::code(datum::content(value)),
                Scalar::Interval => interval_code(datum::read(value)),
                Scalar::Hashed(hashed) => Code::shared(hashed.hash(value)),
                _ => Code::exact(Scalar::code_of_whole(self.whole(value))),
            }
        }
    }

    /// # Safety
    /// `value` is of this type.
    #[inline]
    pub unsafe fn encode(self, value: Datum, axis: usize, key: &mut Key) {
        // SAFETY: the caller's promise.
        let Code { code, exact } = unsafe { self.code(value) };
        let is_negative_zero = match self {
            Scalar::Float4 => datum::float4(value).to_bits() == (-0.0f32).to_bits(),
            Scalar::Float8 => datum::float8(value).to_bits() == (-0.0f64).to_bits(),
            _ => false,
        };
        key.set(axis, code, code);
        key.tags |= u64::from(!exact || is_negative_zero) * Tag::Inexact.on(axis);
    }

    /// Equal numerics and intervals may be written differently, and a code does not say how.
    pub fn can_return(self) -> bool {
        !matches!(self, Scalar::Numeric | Scalar::Interval | Scalar::Hashed(_))
    }

    pub fn decode(self, code: u64) -> Option<Datum> {
        let real = if code == float::NAN { f64::NAN } else { float::decode(code) };
        self.can_return().then(|| match self {
            Scalar::Float4 => Datum::from((real as f32).to_bits().cast_signed()),
            Scalar::Float8 => Datum::from(real.to_bits()),
            _ => Datum::from(Scalar::whole_of_code(code)),
        })
    }

    /// # Safety
    /// `a` and `b` are of this type, or both are integers.
    pub unsafe fn equal(self, a: Datum, b: Datum) -> bool {
        // PostgreSQL extends the sign of a narrow integer through its datum, so the widths need not match.
        let scalar = if self.is_integer() { Scalar::Int8 } else { self };
        // SAFETY: the caller's promise.
        unsafe { scalar.compare(a, Comparison::Equal, b) }
    }

    /// # Safety
    /// `a` and `b` are of this type.
    pub unsafe fn compare(self, a: Datum, comparison: Comparison, b: Datum) -> bool {
        // SAFETY: the caller's promise.
        let order = unsafe {
            let by = |function| (datum::call(function, Oid::INVALID, [a, b]).value() as i32).cmp(&0);
            match self {
                Scalar::Numeric => by(pg_sys::numeric_cmp),
                Scalar::Interval => by(pg_sys::interval_cmp),
                Scalar::Hashed(hashed) => return hashed.equal(a, b) == (comparison == Comparison::Equal),
                _ => self.code(a).code.cmp(&self.code(b).code),
            }
        };
        match comparison {
            Comparison::Less => order.is_lt(),
            Comparison::AtMost => order.is_le(),
            Comparison::Equal => order.is_eq(),
            Comparison::AtLeast => order.is_ge(),
            Comparison::Greater => order.is_gt(),
            Comparison::Unequal => order.is_ne(),
        }
    }
}

/// PostgreSQL compares intervals as if every month had 30 days.
fn interval_code(interval: pg_sys::Interval) -> Code {
    let days = i128::from(interval.month) * 30 + i128::from(interval.day);
    let length = days * i128::from(MICROSECONDS_PER_DAY) + i128::from(interval.time);
    let clamped = length.clamp(i64::MIN.into(), i64::MAX.into()) as i64;
    Code { code: Scalar::code_of_whole(clamped), exact: clamped != i64::MIN && clamped != i64::MAX }
}
