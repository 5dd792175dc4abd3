//! Ranges, each a closed interval of codes on one axis.

mod ends;
mod search;
mod stored;

use pgrx::pg_sys::{self, Datum, Oid, RangeBound};
use qheap_tree::model::{Key, Tag};

use super::condition::Code;
use super::datum;
use super::scalar::Scalar;
use ends::Ends;

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Range {
    type_oid: Oid,
    ends: Ends,
    /// PostgreSQL keeps type cache entries for the life of the backend.
    type_cache: *mut pg_sys::TypeCacheEntry,
}

impl Range {
    pub fn of(type_oid: Oid) -> Option<Range> {
        // SAFETY: the look-up gives an entry or raises an error, and a range's entry points to its element's.
        unsafe {
            let type_cache = pg_sys::lookup_type_cache(type_oid, pg_sys::TYPECACHE_RANGE_INFO as i32);
            let element = pg_sys::getBaseType((*type_cache).rngelemtype.as_ref()?.type_id);
            let ends = Ends::built_in(type_oid).unwrap_or_else(|| {
                let usual_order = (*pg_sys::lookup_type_cache(element, pg_sys::TYPECACHE_CMP_PROC as i32)).cmp_proc;
                let is_usual = (*type_cache).rng_cmp_proc_finfo.fn_oid == usual_order;
                Ends::Loose(Scalar::of(element, Oid::INVALID).filter(|scalar| is_usual && scalar.is_ordered()))
            });
            Some(Range { type_oid, ends, type_cache })
        }
    }

    pub fn built_in(type_oid: Oid) -> Option<Range> {
        Ends::built_in(type_oid).and_then(|_| Range::of(type_oid))
    }

    /// Never a domain.
    pub fn element_type(self) -> Oid {
        // SAFETY: `of` saw the element's entry.
        unsafe { pg_sys::getBaseType((*(*self.type_cache).rngelemtype).type_id) }
    }

    pub fn holds_integers(self) -> bool {
        matches!(self.ends, Ends::Discrete(element) if element.is_integer())
    }

    /// The lower bound and the upper, or `None` if the range is empty.
    ///
    /// # Safety
    /// `value` is of this type.
    #[inline]
    pub unsafe fn bounds(self, value: Datum) -> Option<[RangeBound; 2]> {
        // SAFETY: the caller's promise.
        unsafe {
            if !matches!(self.ends, Ends::Loose(_)) {
                return stored::read(datum::content(value));
            }
            let ([mut lower, mut upper], mut is_empty) = ([RangeBound::default(); 2], false);
            pg_sys::range_deserialize(self.type_cache, datum::detoast(value), &mut lower, &mut upper, &mut is_empty);
            (!is_empty).then_some([lower, upper])
        }
    }

    /// # Safety
    /// `value` is of this type.
    #[inline]
    unsafe fn codes(self, value: Datum) -> Option<[Code; 2]> {
        // SAFETY: the caller's promise.
        unsafe { self.bounds(value).map(|bounds| bounds.map(|bound| self.ends.code(bound))) }
    }

    /// # Safety
    /// `value` is of this type.
    #[inline]
    pub unsafe fn encode(self, value: Datum, axis: usize, key: &mut Key) {
        // SAFETY: the caller's promise.
        if let Some([low, high]) = unsafe { self.codes(value) } {
            key.set(axis, low.code, high.code);
            key.tags |= u64::from(!low.exact || !high.exact) * Tag::Inexact.on(axis);
        } else {
            key.set(axis, Key::NOWHERE, Key::NOWHERE);
            key.tags |= Tag::Empty.on(axis);
        }
    }

    pub fn can_return(self) -> bool {
        matches!(self.ends, Ends::Discrete(_) | Ends::Timestamp)
    }

    pub fn decode(self, key: &Key, axis: usize) -> Option<Datum> {
        let bounds = [self.ends.bound(key.low(axis), true)?, self.ends.bound(key.high(axis), false)?];
        Some(stored::write(self.type_oid, (!key.has(Tag::Empty, axis)).then_some(bounds)))
    }

    /// # Safety
    /// `a` and `b` are of this type, or both hold integers.
    pub unsafe fn overlap(self, a: Datum, b: Datum) -> bool {
        // SAFETY: the caller's promise; a built-in range is read by the type that it names itself.
        unsafe {
            if !self.holds_integers() {
                return pg_sys::range_overlaps_internal(self.type_cache, datum::detoast(a), datum::detoast(b));
            }
            let (Some([a_lower, a_upper]), Some([b_lower, b_upper])) = (self.bounds(a), self.bounds(b)) else {
                return false;
            };
            // Integer ranges include their lower bound and exclude their upper.
            let precedes = |lower: RangeBound, upper: RangeBound| {
                lower.infinite || upper.infinite || Scalar::Int8.whole(lower.val) < Scalar::Int8.whole(upper.val)
            };
            precedes(a_lower, b_upper) && precedes(b_lower, a_upper)
        }
    }

    /// # Safety
    /// `value` is of this type, and `element` of its element type.
    pub unsafe fn holds(self, value: Datum, element: Datum) -> bool {
        // SAFETY: the caller's promise.
        unsafe { pg_sys::range_contains_elem_internal(self.type_cache, datum::detoast(value), element) }
    }
}
