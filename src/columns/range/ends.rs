//! The codes of a range's bounds. They follow PostgreSQL's order of bounds, lower and upper ones together.

use pgrx::pg_sys::{self, Datum, Oid, RangeBound};

use crate::columns::condition::Code;
use crate::columns::scalar::Scalar;

const NO_LOWER_BOUND: u64 = 0;
const NO_UPPER_BOUND: u64 = u64::MAX;

/// Makes the earliest timestamp positive.
const TIMESTAMP_SHIFT: i64 = 1 << 58;
const TIMESTAMP_NEG_INFINITY: u64 = 4;
const TIMESTAMP_INFINITY: u64 = u64::MAX - 3;
/// Shared by the timestamps from about the year 285,000 on, which would need a 65th bit.
const TIMESTAMP_FAR: u64 = u64::MAX - 7;
const TIMESTAMP_LAST_EXACT: i64 = i64::MAX - TIMESTAMP_SHIFT - 8;

/// In all but `Loose`, an exclusive bound is one code inside the inclusive bound of the same value.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Ends {
    /// The codes of the first element and the last.
    Discrete(Scalar),
    /// Twice the value, which leaves room for exclusive bounds.
    Timestamp,
    /// The numeric's own code, which has that room.
    Numeric,
    /// For a user's type: the element's code, inclusive or not, or one code for all if its order is unknown.
    Loose(Option<Scalar>),
}

impl Ends {
    pub fn built_in(type_oid: Oid) -> Option<Ends> {
        match type_oid {
            pg_sys::INT4RANGEOID => Some(Ends::Discrete(Scalar::Int4)),
            pg_sys::INT8RANGEOID => Some(Ends::Discrete(Scalar::Int8)),
            pg_sys::DATERANGEOID => Some(Ends::Discrete(Scalar::Date)),
            pg_sys::TSRANGEOID | pg_sys::TSTZRANGEOID => Some(Ends::Timestamp),
            pg_sys::NUMRANGEOID => Some(Ends::Numeric),
            _ => None,
        }
    }

    /// # Safety
    /// `bound` is of this type's elements.
    #[inline]
    pub unsafe fn code(self, bound: RangeBound) -> Code {
        if bound.infinite {
            let code = if bound.lower { NO_LOWER_BOUND } else { NO_UPPER_BOUND };
            return Code { code, exact: !matches!(self, Ends::Loose(_)) };
        }
        let inward = i64::from(!bound.inclusive) * if bound.lower { 1 } else { -1 };
        let value = match self {
            Ends::Discrete(element) => {
                let code = Scalar::code_of_whole(element.whole(bound.val)).saturating_add_signed(inward);
                // The least bigints give up their codes to keep the first free. The next counts as shared too,
                // so that an exact bound never has a shared code for a neighbour.
                return Code { code: code.max(NO_LOWER_BOUND + 1), exact: code > NO_LOWER_BOUND + 2 };
            }
            Ends::Timestamp => match Scalar::Timestamp.whole(bound.val) {
                i64::MIN => Code::exact(TIMESTAMP_NEG_INFINITY),
                i64::MAX => Code::exact(TIMESTAMP_INFINITY),
                moment @ ..=TIMESTAMP_LAST_EXACT => Code::exact(((moment + TIMESTAMP_SHIFT) as u64) << 1),
                _ => Code::shared(TIMESTAMP_FAR),
            },
            // SAFETY: the caller's promise.
            Ends::Numeric => unsafe { Scalar::Numeric.code(bound.val) },
            // SAFETY: the caller's promise.
            Ends::Loose(Some(element)) => Code::shared(unsafe { element.code(bound.val) }.code),
            Ends::Loose(None) => Code::shared(1 << 63),
        };
        if value.exact { Code::exact(value.code.wrapping_add_signed(inward)) } else { value }
    }

    /// The bound that has this exact code, if codes say how their bounds were written.
    pub fn bound(self, code: u64, lower: bool) -> Option<RangeBound> {
        let outward = if lower { -1 } else { 1 };
        let (value, inclusive) = match self {
            Ends::Numeric | Ends::Loose(_) => return None,
            _ if code == if lower { NO_LOWER_BOUND } else { NO_UPPER_BOUND } => {
                return Some(RangeBound { val: Datum::from(0), infinite: true, inclusive: false, lower });
            }
            Ends::Discrete(element) => {
                let inner = Scalar::whole_of_code(code);
                let outer = inner.wrapping_add(outward);
                // The canonical form is [a, b), but it leaves infinite dates as they were written.
                let is_endless =
                    |day: i64| element == Scalar::Date && (day == i64::from(i32::MIN) || day == i64::from(i32::MAX));
                if is_endless(inner) || (lower && !is_endless(outer)) { (inner, true) } else { (outer, false) }
            }
            Ends::Timestamp => {
                let inclusive = code.is_multiple_of(2);
                let moment = match if inclusive { code } else { code.wrapping_add_signed(outward) } {
                    TIMESTAMP_NEG_INFINITY => i64::MIN,
                    TIMESTAMP_INFINITY => i64::MAX,
                    code => (code >> 1) as i64 - TIMESTAMP_SHIFT,
                };
                (moment, inclusive)
            }
        };
        Some(RangeBound { val: Datum::from(value), infinite: false, inclusive, lower })
    }
}
