//! The operators of a range column, against a range, a multirange or an element.

use pgrx::pg_sys::{self, Datum, Oid, RangeBound};
use qheap_tree::model::Span;

use super::Range;
use super::ends::Ends;
use crate::columns::condition::{Choices, Code, Condition};
use crate::columns::datum;
use crate::columns::operator::{Comparison, Operator, Position, Test};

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

impl Range {
    /// # Safety
    /// As for [`crate::columns::kind::Kind::search`].
    #[inline]
    pub unsafe fn search(self, operator: Operator, argument: Datum, choices: &mut Choices) {
        if operator.test == Test::Within {
            choices.add(Condition::EMPTY_RANGE);
        }
        // SAFETY: the caller's promise; the parser makes a polymorphic argument agree with the column.
        unsafe {
            match operator.argument {
                pg_sys::ANYELEMENTOID => {
                    let element = RangeBound { val: argument, infinite: false, inclusive: true, lower: true };
                    self.search_codes(operator, Some([self.ends.code(element); 2]), choices);
                }
                pg_sys::ANYMULTIRANGEOID => self.search_multirange(operator, datum::detoast(argument), choices),
                _ => self.search_codes(operator, self.codes(argument), choices),
            }
        }
    }

    /// # Safety
    /// `multirange` is whole, and holds ranges of this type.
    unsafe fn search_multirange(self, operator: Operator, multirange: *const Multirange, choices: &mut Choices) {
        let part = |position| {
            let [mut lower, mut upper] = [RangeBound::default(); 2];
            // SAFETY: the caller's promise, and every position is below the count.
            unsafe {
                pg_sys::ffi::pg_guard_ffi_boundary(|| {
                    multirange_get_bounds(self.type_cache, multirange, position, &mut lower, &mut upper)
                });
                [lower, upper].map(|bound| self.ends.code(bound))
            }
        };
        // SAFETY: the caller's promise.
        let count = unsafe { (*multirange).count };
        if matches!(operator.test, Test::Overlaps | Test::Within) {
            (0..count).for_each(|position| self.search_codes(operator, Some(part(position)), choices));
        } else {
            // The other operators look only at the outer ends.
            self.search_codes(operator, count.checked_sub(1).map(|last| [part(0)[0], part(last)[1]]), choices);
        }
    }

    #[inline]
    fn search_codes(self, operator: Operator, argument: Option<[Code; 2]>, choices: &mut Choices) {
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
            Test::Overlaps => rows.overlapping(0, Span { min: low.code, max: high.code }),
            Test::Contains => rows.low(0, Span::at_most(low.code)).high(0, Span::at_least(high.code)),
            Test::Within => rows.low(0, Span::at_least(low.code)).high(0, Span::at_most(high.code)),
            Test::Compare(Comparison::Equal) => rows.low(0, Span::at(low.code)).high(0, Span::at(high.code)),
            Test::Lies(Position::Before, _) => rows.high(0, low.below()),
            Test::Lies(Position::NotPast, _) => rows.high(0, Span::at_most(high.code)),
            Test::Lies(Position::NotAhead, _) => rows.low(0, Span::at_least(low.code)),
            Test::Lies(Position::After, _) => rows.low(0, high.above()),
            Test::Adjacent => {
                let step = self.widest_step();
                choices.add(rows.high(0, low.below().intersection(Span::at_least(low.code.saturating_sub(step)))));
                rows.low(0, high.above().intersection(Span::at_most(high.code.saturating_add(step))))
            }
            _ => return operator.refuse(),
        };
        choices.add(condition);
    }

    /// How far apart the codes of adjacent bounds can be. A user's canonical function may take steps of any size.
    fn widest_step(self) -> u64 {
        // SAFETY: the entry lives as long as the backend.
        let is_discrete = unsafe { (*self.type_cache).rng_canonical_finfo.fn_oid } != Oid::INVALID;
        if is_discrete && matches!(self.ends, Ends::Loose(_)) { u64::MAX } else { 1 }
    }
}
