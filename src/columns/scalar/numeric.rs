//! The code of a `numeric`: that of the double nearest to its first 15 digits.
//!
//! Neighbouring 15-digit decimals are at least four doubles apart. That leaves a code on each side of a number for a
//! range's exclusive ends, and one more for all the longer numbers before the next. Being a double's code, it also lets
//! the tree bound distances.

use qheap_tree::model::float;

use crate::columns::condition::Code;

const DIGITS_END: u64 = 1_000_000_000_000_000;
/// Numbers outside these magnitudes share the codes at their edges.
pub const LEAST: f64 = 1e-300;
const GREATEST: f64 = 1e300;

// The header of the stored form.
const FORM: u16 = 0xC000;
const LONG_NEGATIVE: u16 = 0x4000;
const SHORT: u16 = 0x8000;
const SHORT_NEGATIVE: u16 = 0x2000;
const SPECIAL: u16 = 0xC000;
const SPECIAL_INFINITY: u16 = 0xD000;
const SPECIAL_NEG_INFINITY: u16 = 0xF000;

/// The powers of ten that a double holds exactly.
const POWERS_OF_TEN: [f64; 23] = {
    let (mut powers, mut exponent) = ([1.0; 23], 1);
    while exponent < powers.len() {
        powers[exponent] = powers[exponent - 1] * 10.0;
        exponent += 1;
    }
    powers
};

/// `stored` is what follows the varlena header.
pub fn code(stored: &[u8]) -> Code {
    let mut words = stored.as_chunks().0.iter().map(|word| u16::from_ne_bytes(*word));
    let header = words.next().unwrap_or(SPECIAL);
    let (is_negative, weight) = match header & FORM {
        SPECIAL if header == SPECIAL_INFINITY => return Code::exact(float::INFINITY),
        SPECIAL if header == SPECIAL_NEG_INFINITY => return Code::exact(float::NEG_INFINITY),
        SPECIAL => return Code::exact(float::INFINITY + 4),
        // The weight is the low seven bits, with their sign.
        SHORT => (header & SHORT_NEGATIVE != 0, (header << 9).cast_signed() >> 9),
        form => (form == LONG_NEGATIVE, words.next().unwrap_or(0).cast_signed()),
    };
    let (magnitude, exact) = truncate(words, weight);
    let steps = magnitude.to_bits() + if exact { 0 } else { 2 };
    let zero = float::encode(0.0);
    Code { code: if is_negative { zero - steps } else { zero + steps }, exact }
}

/// The first 15 digits as a double, and whether they are all. The first of `digits` counts units of 10000^`weight`.
fn truncate(digits: impl Iterator<Item = u16>, weight: i16) -> (f64, bool) {
    let (mut leading, mut exponent, mut exact) = (0u64, 4 * (i32::from(weight) + 1), true);
    for digit in digits {
        if leading < DIGITS_END {
            leading = leading * 10_000 + u64::from(digit);
            exponent -= 4;
        } else {
            exact &= digit == 0;
        }
    }
    while leading >= DIGITS_END {
        exact &= leading % 10 == 0;
        leading /= 10;
        exponent += 1;
    }
    // Each way rounds once, so every platform gets the same double.
    let magnitude = match POWERS_OF_TEN.get(exponent.unsigned_abs() as usize) {
        Some(power) if exponent < 0 => leading as f64 / power,
        Some(power) => leading as f64 * power,
        None => format!("{leading}e{exponent}").parse().expect("digits and an exponent make a number"),
    };
    match magnitude {
        GREATEST.. => (GREATEST, false),
        LEAST.. => (magnitude, exact),
        _ => (0.0, leading == 0),
    }
}
