//! Where an argument falls among a scalar column's codes, also when its type is not the column's.

use pgrx::pg_sys::{self, Datum, Oid};
use qheap_tree::model::Span;

use super::{MICROSECONDS_PER_DAY, Scalar};
use crate::columns::condition::{Choices, Code, Condition};
use crate::columns::operator::{Comparison, Operator, Test};

/// The first day and the last, counted from 2000-01-01, on which a timestamp can start.
const FIRST_DAY: i64 = -2_451_545;
const LAST_DAY: i64 = 106_751_982;
/// No time zone is this many days from UTC.
const ZONE_REACH: i64 = 9;

/// The two codes cross if no value of the column's type equals the argument.
#[derive(Clone, Copy)]
pub struct Place {
    /// That of the least value that is no less than the argument.
    first: Code,
    /// That of the greatest value that is no greater.
    last: Code,
}

impl Place {
    fn wholes(first: i64, last: i64) -> Place {
        let [first, last] = [first, last].map(|value| Code::exact(Scalar::code_of_whole(value)));
        Place { first, last }
    }

    fn at(value: i64) -> Place {
        Place::wholes(value, value)
    }

    pub fn is_exact(self) -> bool {
        self.first.exact
    }

    /// One span that holds the code of every value that compares so with the argument.
    #[inline]
    pub fn span(self, comparison: Comparison) -> Span {
        match comparison {
            Comparison::Less => self.first.below(),
            Comparison::AtMost => Span::at_most(self.last.code),
            Comparison::Equal => Span { min: self.first.code, max: self.last.code },
            Comparison::AtLeast => Span::at_least(self.first.code),
            Comparison::Greater => self.last.above(),
            Comparison::Unequal => Span::ALL,
        }
    }
}

impl Scalar {
    /// Whether a column of this type, `own`, can be compared exactly with an argument of another. A `timestamp` column
    /// takes no `timestamptz`: daylight saving makes that comparison disagree with the column's own order.
    pub fn takes(self, own: Oid, argument: Oid) -> bool {
        use pg_sys::{DATEOID, TIMESTAMPOID, TIMESTAMPTZOID};
        match self {
            Scalar::Int2 | Scalar::Int4 | Scalar::Int8 => {
                matches!(argument, pg_sys::INT2OID | pg_sys::INT4OID | pg_sys::INT8OID)
            }
            Scalar::Float4 | Scalar::Float8 => matches!(argument, pg_sys::FLOAT4OID | pg_sys::FLOAT8OID),
            Scalar::Date | Scalar::Timestamptz => matches!(argument, DATEOID | TIMESTAMPOID | TIMESTAMPTZOID),
            Scalar::Timestamp => matches!(argument, DATEOID | TIMESTAMPOID),
            _ => argument == own,
        }
    }

    /// How to read an argument of a type that this column takes.
    #[inline]
    pub fn operand(self, argument: Oid) -> Scalar {
        if self.is_ordered() { Scalar::of(argument, Oid::INVALID).unwrap_or(self) } else { self }
    }

    /// # Safety
    /// `value` is of type `argument`, which this column takes.
    #[inline]
    pub unsafe fn place(self, argument: Oid, value: Datum) -> Place {
        let operand = self.operand(argument);
        match (self, operand) {
            (Scalar::Date, Scalar::Timestamp | Scalar::Timestamptz) => among_dates(operand, operand.whole(value)),
            (Scalar::Timestamp | Scalar::Timestamptz, Scalar::Date) | (Scalar::Timestamptz, Scalar::Timestamp) => {
                among_timestamps(self, operand, operand.whole(value))
            }
            _ => {
                // SAFETY: the caller's promise.
                let code = unsafe { operand.code(value) };
                Place { first: code, last: code }
            }
        }
    }

    /// # Safety
    /// As for [`crate::columns::kind::Kind::search`].
    #[inline]
    pub unsafe fn search(self, operator: Operator, argument: Datum, choices: &mut Choices) {
        let Test::Compare(comparison) = operator.test else { return operator.refuse() };
        // SAFETY: the caller's promise.
        let place = unsafe { self.place(operator.argument, argument) };
        choices.recheck |= !place.is_exact();
        if comparison == Comparison::Unequal && place.is_exact() {
            choices.add(Condition::NOT_NULL.among(0, place.span(Comparison::Less)));
            choices.add(Condition::NOT_NULL.among(0, place.span(Comparison::Greater)));
        } else {
            choices.add(Condition::NOT_NULL.among(0, place.span(comparison)));
        }
    }
}

fn among_dates(operand: Scalar, moment: i64) -> Place {
    if moment == i64::MIN || moment == i64::MAX {
        return Place::at(moment.clamp(i32::MIN.into(), i32::MAX.into()));
    }
    let day = moment.div_euclid(MICROSECONDS_PER_DAY);
    if operand == Scalar::Timestamp {
        return Place::wholes(day + i64::from(moment % MICROSECONDS_PER_DAY != 0), day);
    }
    // Midnights never go backwards, but two coincide where a zone has skipped a day.
    let near: [i64; 2 * ZONE_REACH as usize + 1] = std::array::from_fn(|step| day - ZONE_REACH + step as i64);
    let compare = |day: i64| match day {
        ..FIRST_DAY => -1,
        // SAFETY: it takes any valid date and timestamp.
        _ => unsafe { pg_sys::date_cmp_timestamptz_internal(day as i32, moment) },
    };
    let first = near[0] + near.partition_point(|&day| compare(day) < 0) as i64;
    let after = near[0] + near.partition_point(|&day| compare(day) <= 0) as i64;
    Place::wholes(first, after - 1)
}

fn among_timestamps(column: Scalar, operand: Scalar, value: i64) -> Place {
    let mut overflow = 0;
    let moment = match (column, operand) {
        (_, Scalar::Date) if value == i64::from(i32::MIN) => i64::MIN,
        (_, Scalar::Date) if value == i64::from(i32::MAX) => i64::MAX,
        (Scalar::Timestamp, _) if value > LAST_DAY => return Place::wholes(i64::MAX, i64::MAX - 1),
        (Scalar::Timestamp, _) => value * MICROSECONDS_PER_DAY,
        // SAFETY: it takes any valid date.
        (_, Scalar::Date) => unsafe { pg_sys::date2timestamptz_opt_overflow(value as i32, &mut overflow) },
        // SAFETY: it takes any valid timestamp.
        _ => unsafe { pg_sys::timestamp2timestamptz_opt_overflow(value, &mut overflow) },
    };
    // A value out of range lies between the finite timestamps and an infinity.
    match overflow {
        0 => Place::at(moment),
        1.. => Place::wholes(i64::MAX, i64::MAX - 1),
        _ => Place::wholes(i64::MIN + 1, i64::MIN),
    }
}
