//! The digits of a `numeric` as a code. Its first word is that of the double nearest to the first 15 digits, and each
//! tail holds 18 more.
//!
//! Neighbouring 15-digit decimals are at least four doubles apart. That leaves a code on each side of a number for a
//! range's exclusive ends, and one more for all the longer numbers before the next. Being a double's code, the first
//! word also lets the tree bound distances.

use qheap_tree::model::float;

use crate::columns::encoding::Code;

const HEAD_DIGITS: usize = 15;
/// This many leave a word's last bit free, to say that more digits follow.
const TAIL_DIGITS: usize = 18;
/// Where the longer numbers lie between two of 15 digits.
const LONGER: u64 = 2;
const NAN: u64 = float::INFINITY + 4;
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

/// A `numeric` as it is stored.
pub enum Number<'a> {
    Special(u64),
    Finite {
        is_negative: bool,
        /// The first group counts units of 10000 to this power.
        weight: i16,
        /// How many decimal places it is written with.
        scale: u16,
        /// Of four digits each. The last is not zero.
        groups: &'a [[u8; 2]],
    },
}

impl Number<'_> {
    /// `stored` is what follows the varlena header.
    pub fn read(stored: &[u8]) -> Number<'_> {
        let words = stored.as_chunks().0;
        let word = |at: usize| words.get(at).map(|word| u16::from_ne_bytes(*word));
        let header = word(0).unwrap_or(SPECIAL);
        match header & FORM {
            SPECIAL if header == SPECIAL_INFINITY => Number::Special(float::INFINITY),
            SPECIAL if header == SPECIAL_NEG_INFINITY => Number::Special(float::NEG_INFINITY),
            SPECIAL => Number::Special(NAN),
            // The weight is the low seven bits, with their sign, and the scale the six above them.
            SHORT => Number::Finite {
                is_negative: header & SHORT_NEGATIVE != 0,
                weight: (header << 9).cast_signed() >> 9,
                scale: header >> 7 & 63,
                groups: &words[1..],
            },
            form => Number::Finite {
                is_negative: form == LONG_NEGATIVE,
                weight: word(1).unwrap_or(0).cast_signed(),
                scale: header & !FORM,
                groups: words.get(2..).unwrap_or_default(),
            },
        }
    }

    pub fn code(&self, tail_count: usize) -> Code {
        let mut tails = vec![0; tail_count];
        let (is_negative, weight, groups) = match *self {
            Number::Special(head) => return Code { tails, ..Code::exact(head) },
            Number::Finite { is_negative, weight, groups, .. } => (is_negative, weight, groups),
        };
        let groups = groups.iter().map(|group| u16::from_ne_bytes(*group));
        let (magnitude, is_short) = truncate(groups.clone(), weight);
        let mut exact = is_short;
        if !is_short && !tails.is_empty() && (LEAST..GREATEST).contains(&magnitude) {
            let digits = groups.flat_map(|group| [1000, 100, 10, 1].map(|unit| u64::from(group / unit % 10)));
            let mut digits = digits.skip_while(|digit| *digit == 0).skip(HEAD_DIGITS);
            tails.fill_with(|| 2 * (0..TAIL_DIGITS).fold(0, |word, _| 10 * word + digits.next().unwrap_or(0)));
            exact = digits.all(|digit| digit == 0);
            tails[tail_count - 1] += u64::from(!exact);
            tails.iter_mut().filter(|_| is_negative).for_each(|word| *word = !*word);
        }
        let (steps, zero) = (magnitude.to_bits() + if is_short { 0 } else { LONGER }, float::encode(0.0));
        Code { head: if is_negative { zero - steps } else { zero + steps }, tails, exact, digest_words: 0 }
    }

    /// The decimal places that it is written with, and the fewest that would do.
    pub fn scales(&self) -> Option<(i32, i32)> {
        let Number::Finite { weight, scale, groups, .. } = *self else { return None };
        let last = groups.last().map_or(0, |group| u16::from_ne_bytes(*group));
        let zeros = [10, 100, 1000].into_iter().filter(|unit| last % unit == 0).count() as i32;
        let places = 4 * (groups.len() as i32 - 1 - i32::from(weight)) - zeros;
        Some((scale.into(), if groups.is_empty() { 0 } else { places.max(0) }))
    }
}

/// The number that has an exact code, as a literal with no needless zero.
pub fn literal(code: &Code) -> String {
    match code.head {
        float::INFINITY => return "Infinity".into(),
        float::NEG_INFINITY => return "-Infinity".into(),
        head if !(float::NEG_INFINITY..float::INFINITY).contains(&head) => return "NaN".into(),
        _ => {}
    }
    let (zero, is_long) = (float::encode(0.0), code.tails.iter().any(|word| *word != 0));
    let magnitude = f64::from_bits(code.head.abs_diff(zero).saturating_sub(if is_long { LONGER } else { 0 }));
    let leading = format!("{magnitude:.*e}", HEAD_DIGITS - 1);
    let (digits, exponent) = leading.split_once('e').expect("the format has an exponent");
    let mut digits = digits.to_owned();
    for word in code.tails.iter().filter(|_| is_long) {
        digits += &format!("{:01$}", (if code.head < zero { !word } else { *word }) / 2, TAIL_DIGITS);
    }
    format!(
        "{}{}e{exponent}",
        if code.head < zero { "-" } else { "" },
        digits.trim_end_matches('0').trim_end_matches('.')
    )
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
