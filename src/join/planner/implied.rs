//! The operators that a function implies: `ST_DWithin(a, b, 5)` holds only where `a && ST_Expand(b, 5)` does.
//!
//! The function's own planner support says which, when it is asked as if for a GiST index on one of its arguments.

use pgrx::pg_sys::{self, Expr, FuncExpr, NodeTag, Oid, OpExpr, PlannerInfo, RelOptInfo};

use crate::columns::Comparer;
use crate::host::memory::members;
use crate::host::nodes;
use crate::join::codes;
use crate::planner;

/// Conditions on an argument from the input `built` that hold wherever `clause` does.
///
/// # Safety
/// `clause` and `built` belong to the planning under way at `root`.
pub unsafe fn operators(root: *mut PlannerInfo, clause: *mut Expr, built: &RelOptInfo) -> Vec<*mut Expr> {
    // SAFETY: the caller's promise. The request is filled in as the planner fills it in, and is answered with a list.
    unsafe {
        let Some(call) = nodes::cast::<FuncExpr, _>(clause, NodeTag::T_FuncExpr) else { return Vec::new() };
        let support = pg_sys::get_func_support(call.funcid);
        for (position, argument) in (0..).zip(members::<pg_sys::Node>(call.args)).filter(|_| support != Oid::INVALID) {
            let used = pg_sys::pull_varnos(root, argument);
            let is_built = pg_sys::bms_overlap(used, built.relids) && pg_sys::bms_is_subset(used, built.relids);
            let Some(family) = is_built.then(|| gist_family(pg_sys::exprType(argument))).flatten() else { continue };
            let mut index = pg_sys::IndexOptInfo {
                type_: NodeTag::T_IndexOptInfo,
                rel: std::ptr::from_ref(built).cast_mut(),
                relam: pg_sys::GIST_AM_OID,
                ..Default::default()
            };
            let mut request = pg_sys::SupportRequestIndexCondition {
                type_: NodeTag::T_SupportRequestIndexCondition,
                root,
                funcid: call.funcid,
                node: clause.cast(),
                indexarg: position,
                index: &mut index,
                indexcol: 0,
                opfamily: family,
                indexcollation: Oid::INVALID,
                lossy: true,
            };
            let answer = pg_sys::OidFunctionCall1Coll(support, Oid::INVALID, (&raw mut request).into());
            if !answer.is_null() {
                return members(answer.cast_mut_ptr()).collect();
            }
        }
    }
    Vec::new()
}

/// The same search, with its argument grown where a function accepts shapes whose boxes just miss each other.
///
/// # Safety
/// `search` is one of [`operators`], with the built input's operand on its left.
pub unsafe fn loosen(search: &OpExpr) -> *mut OpExpr {
    // SAFETY: the caller's promise.
    unsafe {
        let [built, probing] = nodes::first(search.args);
        let loosening = codes::comparer_for(search).and_then(|comparer| comparer.loosening());
        let probing = loosening.map_or(probing, |loosening| planner::loosened(probing, &loosening).cast());
        nodes::allocated(OpExpr { args: nodes::list([built, probing]), ..*search })
    }
}

/// The family of a type's default GiST class, if we know the type's `&&`.
fn gist_family(type_oid: Oid) -> Option<Oid> {
    const OVERLAPS: i16 = 3;
    let found = |oid: Oid| (oid != Oid::INVALID).then_some(oid);
    // SAFETY: catalog look-ups, each of something that the one before has found.
    unsafe {
        let type_oid = pg_sys::getBaseType(type_oid);
        let family = pg_sys::get_opclass_family(found(pg_sys::GetDefaultOpClass(type_oid, pg_sys::GIST_AM_OID))?);
        let overlaps = found(pg_sys::get_opfamily_member(family, type_oid, type_oid, OVERLAPS))?;
        Comparer::find(overlaps, type_oid, Oid::INVALID).map(|_| family)
    }
}
