//! What a range column and a multirange column share: the codes of their outer ends, and the searches on those.

use pgrx::pg_sys::{self, Datum, Oid, RangeBound, ffi::pg_guard_ffi_boundary};

use super::ends::Ends;
use super::stored;
use crate::columns::datum;
use crate::columns::encoding::{
    Choices, Code, Codes, Comparison, Condition, Member, Operator, Position, Request, Test,
};
use crate::columns::types::scalar::values::{Comparator, tells_apart};

// pgrx leaves out multirangetypes.h.
#[repr(C)]
struct Multirange {
    header: i32,
    type_oid: Oid,
    count: u32,
}

unsafe extern "C-unwind" {
    fn multirange_get_bounds(
        range_type: *mut pg_sys::TypeCacheEntry,
        multirange: *const Multirange,
        position: u32,
        lower: *mut RangeBound,
        upper: *mut RangeBound,
    );
}

pub struct RangeType {
    pub oid: Oid,
    pub ends: Ends,
    /// PostgreSQL keeps type cache entries for the life of the backend.
    pub cache: *mut pg_sys::TypeCacheEntry,
    /// A user's canonical function may leave steps of any size between adjacent bounds.
    pub has_unknown_steps: bool,
}

/// The operators are the same for ranges and multiranges, on either side.
pub fn understand(member: &Member) -> Option<Test> {
    member.usual_test().filter(|test| match member.argument {
        pg_sys::ANYRANGEOID | pg_sys::ANYMULTIRANGEOID => matches!(
            test,
            Test::Lies(_, 0)
                | Test::Overlaps
                | Test::Contains
                | Test::Within
                | Test::Adjacent
                | Test::Compare(Comparison::Equal)
        ),
        pg_sys::ANYELEMENTOID => *test == Test::Contains,
        _ => false,
    })
}

impl RangeType {
    pub fn open(oid: Oid, request: &Request) -> Option<RangeType> {
        // SAFETY: the look-up gives an entry or raises an error. Only that of a range type has an element.
        unsafe {
            let cache = pg_sys::lookup_type_cache(oid, pg_sys::TYPECACHE_RANGE_INFO as i32);
            (*cache).rngelemtype.as_ref()?;
            let ends = Ends::open(cache, request)?;
            let has_unknown_steps =
                (*cache).rng_canonical_finfo.fn_oid != Oid::INVALID && !matches!(ends, Ends::Discrete(_));
            Some(RangeType { oid, ends, cache, has_unknown_steps })
        }
    }

    /// Never a domain.
    pub fn element_type(&self) -> Oid {
        // SAFETY: `open` saw the element's entry.
        unsafe { pg_sys::getBaseType((*(*self.cache).rngelemtype).type_id) }
    }

    pub fn holds_integers(&self) -> bool {
        matches!(self.oid, pg_sys::INT4RANGEOID | pg_sys::INT8RANGEOID)
    }

    pub fn is_built_in(&self) -> bool {
        matches!(self.ends, Ends::Discrete(_) | Ends::Timestamp) || self.oid == pg_sys::NUMRANGEOID
    }

    /// The lower bound and the upper, or `None` if the range is empty.
    ///
    /// # Safety
    /// `range` is of this type.
    #[inline]
    pub unsafe fn bounds(&self, range: Datum) -> Option<[RangeBound; 2]> {
        // SAFETY: the caller's promise.
        unsafe {
            if self.is_built_in() {
                stored::read(datum::content(range))
            } else {
                datum::range_bounds(self.cache, range)
            }
        }
    }

    /// The bounds of each range of a multirange, in order.
    ///
    /// # Safety
    /// `multirange` holds ranges of this type.
    pub unsafe fn parts(&self, multirange: Datum) -> impl DoubleEndedIterator<Item = [RangeBound; 2]> + use<> {
        // SAFETY: the caller's promise.
        let (multirange, cache) = (unsafe { datum::detoast::<Multirange>(multirange) }, self.cache);
        // SAFETY: it is whole now.
        (0..unsafe { (*multirange).count }).map(move |position| {
            let [mut lower, mut upper] = [RangeBound::default(); 2];
            pgrx::check_for_interrupts!();
            // SAFETY: the position is below the count.
            unsafe {
                pg_guard_ffi_boundary(|| multirange_get_bounds(cache, multirange, position, &mut lower, &mut upper))
            };
            [lower, upper]
        })
    }

    /// The codes of the ranges that an argument is made of. An element counts as a range of one value.
    ///
    /// # Safety
    /// `argument` is of the operator's type, which the parser has made agree with the column.
    pub unsafe fn argument_parts(&self, operator: &Operator, argument: Datum) -> Vec<[Code; 2]> {
        // SAFETY: the caller's promise.
        unsafe {
            match operator.argument {
                pg_sys::ANYMULTIRANGEOID => self.parts(argument).map(|bounds| self.codes(bounds)).collect(),
                _ => self.only_part(operator, argument).into_iter().collect(),
            }
        }
    }

    /// Like [`Self::argument_parts`], for an argument that is no multirange.
    ///
    /// # Safety
    /// As there.
    #[inline]
    pub unsafe fn only_part(&self, operator: &Operator, argument: Datum) -> Option<[Code; 2]> {
        // SAFETY: the caller's promise.
        unsafe {
            if operator.argument != pg_sys::ANYELEMENTOID {
                return Some(self.codes(self.bounds(argument)?));
            }
            let code = self.ends.code(RangeBound { val: argument, infinite: false, inclusive: true, lower: true });
            Some([code.clone(), code])
        }
    }

    /// # Safety
    /// The bounds are of this type's elements.
    #[inline]
    pub unsafe fn codes(&self, [lower, upper]: [RangeBound; 2]) -> [Code; 2] {
        // SAFETY: the caller's promise.
        unsafe { [self.ends.code(lower), self.ends.code(upper)] }
    }

    /// Adds the conditions on a row's outer ends, for an argument with these outer ends or an empty one.
    #[inline]
    pub fn search(&self, operator: &Operator, argument: Option<[&Code; 2]>, choices: &mut Choices) {
        let Some([low, high]) = argument else {
            return match operator.test {
                Test::Contains => choices.add(Condition::NOT_NULL),
                Test::Compare(Comparison::Equal) => choices.add(Condition::EMPTY_RANGE),
                _ => {}
            };
        };
        choices.recheck |= !low.exact || !high.exact;
        let rows = Condition::PRESENT;
        let condition = match operator.test {
            Test::Overlaps => rows.starting(high.at_most()).ending(low.at_least()),
            Test::Contains => rows.starting(low.at_most()).ending(high.at_least()),
            Test::Within => rows.starting(low.at_least()).ending(high.at_most()),
            Test::Compare(Comparison::Equal) => rows.starting(low.at()).ending(high.at()),
            Test::Lies(Position::Before, _) => rows.ending(low.below()),
            Test::Lies(Position::NotPast, _) => rows.ending(high.at_most()),
            Test::Lies(Position::NotAhead, _) => rows.starting(low.at_least()),
            Test::Lies(Position::After, _) => rows.starting(high.above()),
            Test::Adjacent => {
                let near = |end: &Code, step, side: fn(&Code) -> Codes| {
                    end.clone().step(step).as_ref().map_or(Codes::ALL, side)
                };
                choices.add(Condition::PRESENT.ending(low.below().and(near(low, -1, Code::at_least))));
                rows.starting(high.above().and(near(high, 1, Code::at_most)))
            }
            _ => return operator.refuse(),
        };
        choices.add(condition);
    }

    pub fn narrows(&self, operator: &Operator) -> bool {
        !matches!(self.ends, Ends::Loose(None)) && (operator.test != Test::Adjacent || !self.has_unknown_steps)
    }

    /// The ordered scalars of a range have at least one word for it.
    pub fn narrower(&self) -> Option<u8> {
        let element = self.ends.element()?;
        let words = element.tails() + 1 - element.digest_words();
        Some(element.narrower().filter(|_| words > 1 && element.wider().is_some()).map_or(0, |variant| variant + 1))
    }

    pub fn wider(&self) -> Option<u8> {
        Some(self.ends.element()?.wider()? + 1)
    }

    /// # Safety
    /// The bounds are of this type's elements.
    pub unsafe fn suits(&self, bounds: impl Iterator<Item = RangeBound>) -> bool {
        let Some(element) = self.ends.element().filter(|element| element.wider().is_some()) else { return true };
        let sample: Vec<Datum> = bounds.filter(|bound| !bound.infinite).map(|bound| bound.val).collect();
        // SAFETY: the caller's promise. A range with a scalar has its element's usual order.
        unsafe {
            let comparator = Comparator::new(self.element_type(), (*self.cache).rng_collation);
            tells_apart(element, &sample, |a, b| comparator.compare(a, b))
        }
    }
}
