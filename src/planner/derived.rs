//! Loosens the index conditions that a function's support code derives from a call of it.
//!
//! From `ST_Intersects(g, x)` PostGIS derives `g && x`, and the function then filters what that finds. Where the
//! condition rejects a row that the function accepts, an index scan would lose it, and a table scan would not.

use pgrx::pg_sys::{self, IndexPath, NodeTag, Oid};

use crate::columns::{Columns, Loosening};
use crate::host::memory::members;
use crate::host::nodes;

/// # Safety
/// `path` is through an index with these columns, and belongs to the planning under way.
pub unsafe fn loosen_derived_conditions(path: &IndexPath, columns: &Columns) {
    // SAFETY: the caller's promise, and nodes are cast by their tags. A derived condition is a node of its own, which
    // only paths through this index share, and has the column on its left.
    unsafe {
        for clause in
            members::<pg_sys::IndexClause>(path.indexclauses).map(|clause| &*clause).filter(|clause| clause.lossy)
        {
            let Some(loosening) =
                as_call((*clause.rinfo).clause).and_then(|_| columns.loosening(clause.indexcol as usize))
            else {
                continue;
            };
            for condition in members::<pg_sys::RestrictInfo>(clause.indexquals).map(|condition| (*condition).clause) {
                let Some(operands) = nodes::as_operation(condition).map(|operation| operation.args) else { continue };
                let argument = &mut (*(*operands).elements.add(1)).ptr_value;
                // An earlier path may have done it already.
                let inner = as_call(argument.cast()).and_then(|call| members(call.args).next());
                if !inner.is_some_and(|inner| pg_sys::equal(loosened(inner, &loosening).cast(), *argument)) {
                    *argument = loosened(argument.cast(), &loosening).cast();
                }
            }
        }
    }
}

/// # Safety
/// `expression` is one, and outlives the result.
unsafe fn as_call<'a>(expression: *mut pg_sys::Expr) -> Option<&'a pg_sys::FuncExpr> {
    // SAFETY: the caller's promise, and the node is cast by its tag.
    unsafe { nodes::cast(expression, NodeTag::T_FuncExpr).map(|call| &*call) }
}

/// The argument of a derived condition, grown so that the condition loses no row.
///
/// # Safety
/// `argument` is an expression.
pub unsafe fn loosened(
    argument: *mut pg_sys::Expr,
    Loosening { function, amounts }: &Loosening,
) -> *mut pg_sys::FuncExpr {
    // SAFETY: the caller's promise; a `float8` is passed by value.
    unsafe {
        let constant = |amount: &f64| {
            pg_sys::makeConst(pg_sys::FLOAT8OID, -1, Oid::INVALID, 8, amount.to_bits().into(), false, true).cast()
        };
        let arguments = std::iter::once(argument.cast()).chain(amounts.iter().map(constant));
        let arguments = nodes::list::<pg_sys::Node>(arguments);
        let (result, form) = (pg_sys::exprType(argument.cast()), pg_sys::CoercionForm::COERCE_EXPLICIT_CALL);
        pg_sys::makeFuncExpr(*function, result, arguments, Oid::INVALID, Oid::INVALID, form)
    }
}
