//! Columns of any range type.

use std::rc::Rc;

use pgrx::pg_sys::{self, Datum, Oid, RangeBound};
use qheap_tree::model::{Axis, Key, Tag};

use super::range_type::{self, RangeType};
use super::stored;
use crate::columns::datum;
use crate::columns::encoding::{
    Choices, Condition, Encoding, Member, Operator, Place, Request, Stored, Test, Typed, Window, class,
};
use crate::host::compat;

class!(Ranges, qheap_range_encoding_wrapper, pg_finfo_qheap_range_encoding_wrapper);

pub struct Ranges(RangeType);

impl Encoding for Ranges {
    fn open(request: &Request) -> Option<Rc<dyn Encoding>> {
        let range_type =
            (request.class_type == pg_sys::ANYRANGEOID).then(|| RangeType::open(request.column_type, request))??;
        Some(Rc::new(Ranges(range_type)))
    }

    fn understand(member: &Member) -> Option<Test> {
        range_type::understand(member)
    }

    fn axes(&self) -> &[Axis] {
        &[Axis::Interval]
    }

    fn tails(&self) -> usize {
        self.0.ends.tails()
    }

    unsafe fn encode(&self, value: Datum, place: Place, key: &mut Key) {
        // SAFETY: the caller's promise.
        unsafe {
            let Some(bounds @ [lower, upper]) = self.0.bounds(value) else {
                return place.set_nowhere(key, 1, Tag::Empty);
            };
            let [low, high] = self.0.codes(bounds);
            place.set(key, &low, &high);
            self.0.ends.spellings(lower, &low).and(self.0.ends.spellings(upper, &high)).tag(place, key);
        }
    }

    fn keeps_originals(&self) -> bool {
        self.0.ends.element().is_some_and(|element| element.keeps_originals())
    }

    fn can_return(&self) -> bool {
        self.0.ends.can_return()
    }

    unsafe fn decode(&self, stored: &Stored) -> Option<Datum> {
        if stored.has(Tag::Empty) {
            return Some(stored::write(self.0.oid, None));
        }
        let bound = |code, lower| self.0.ends.bound(code, lower, stored.has(Tag::Turned));
        let bounds = [bound(stored.low(), true)?, bound(stored.high(), false)?];
        Some(match self.0.ends.element() {
            // SAFETY: the bounds are of the type's elements.
            Some(_) => unsafe { compat::serialize_range(self.0.cache, bounds) },
            None => stored::write(self.0.oid, Some(bounds)),
        })
    }

    fn narrows(&self, operator: &Operator) -> bool {
        self.0.narrows(operator)
    }

    unsafe fn search(&self, operator: &Operator, argument: Datum, choices: &mut Choices) {
        if operator.test == Test::Within {
            choices.add(Condition::EMPTY_RANGE);
        }
        if operator.argument != pg_sys::ANYMULTIRANGEOID {
            // SAFETY: the caller's promise.
            let ends = unsafe { self.0.only_part(operator, argument) };
            return self.0.search(operator, ends.as_ref().map(<[_; 2]>::each_ref), choices);
        }
        // SAFETY: the caller's promise.
        let parts = unsafe { self.0.argument_parts(operator, argument) };
        if matches!(operator.test, Test::Overlaps | Test::Within) {
            parts.iter().for_each(|part| self.0.search(operator, Some(part.each_ref()), choices));
        } else {
            // The other operators look only at the outer ends.
            self.0.search(
                operator,
                parts.first().zip(parts.last()).map(|(first, last)| [&first[0], &last[1]]),
                choices,
            );
        }
    }

    unsafe fn window(&self, given: Typed) -> Option<Window> {
        let cache = self.0.cache;
        // SAFETY: the caller's promise; each argument has just been coerced to its operator's type.
        unsafe {
            let may_be_range = given.type_oid != pg_sys::UNKNOWNOID || given.looks_like_range();
            if let Some(Typed { value: range, .. }) = may_be_range.then(|| given.coerce(self.0.oid)).flatten() {
                let holds =
                    move |value| pg_sys::range_overlaps_internal(cache, datum::detoast(value), datum::detoast(range));
                return Some(Window::by_operator(
                    self,
                    Operator::unnamed(Test::Overlaps, pg_sys::ANYRANGEOID),
                    range,
                    holds,
                ));
            }
            let element = given.coerce(self.0.element_type())?.value;
            let holds = move |value| pg_sys::range_contains_elem_internal(cache, datum::detoast(value), element);
            Some(Window::by_operator(self, Operator::unnamed(Test::Contains, pg_sys::ANYELEMENTOID), element, holds))
        }
    }

    fn window_types(&self) -> String {
        [self.0.oid, self.0.element_type()].map(datum::type_name).join(" or ")
    }

    unsafe fn meet(&self, a: Datum, b: Datum) -> bool {
        // SAFETY: the caller's promise; a built-in range is read by the type that it names itself.
        unsafe {
            if !self.0.holds_integers() {
                return pg_sys::range_overlaps_internal(self.0.cache, datum::detoast(a), datum::detoast(b));
            }
            let (Some([a_lower, a_upper]), Some([b_lower, b_upper])) = (self.0.bounds(a), self.0.bounds(b)) else {
                return false;
            };
            // Integer ranges include their lower bound and exclude their upper.
            let precedes = |lower: RangeBound, upper: RangeBound| {
                lower.infinite || upper.infinite || (lower.val.value() as i64) < upper.val.value() as i64
            };
            precedes(a_lower, b_upper) && precedes(b_lower, a_upper)
        }
    }

    fn kin(&self, _: &Request) -> Oid {
        if self.0.holds_integers() { pg_sys::INT8RANGEOID } else { self.0.oid }
    }

    fn variant(&self) -> u8 {
        self.0.ends.variant()
    }

    fn narrower(&self) -> Option<u8> {
        self.0.narrower()
    }

    fn wider(&self) -> Option<u8> {
        self.0.wider()
    }

    unsafe fn suits(&self, sample: &[Datum]) -> bool {
        // SAFETY: the caller's promise.
        unsafe { self.0.suits(sample.iter().filter_map(|range| self.0.bounds(*range)).flatten()) }
    }
}
