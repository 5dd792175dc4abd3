//! What differs between the planners of PostgreSQL 15 to 18.

use pgrx::pg_sys::{self, Expr, Path};

use super::nodes;

/// Whether a variable's mark of the outer joins that can make it NULL must match where a plan refers to it.
pub const MARKS_NULLABLE_VARIABLES: bool = !cfg!(feature = "pg15");

/// Gives each variable the marks of the model that is the same column or placeholder.
///
/// # Safety
/// All are expressions.
pub unsafe fn mark_like(models: &[*mut Expr], variables: &[*mut Expr]) {
    for &variable in variables.iter().filter(|_| MARKS_NULLABLE_VARIABLES) {
        // SAFETY: the caller's promise, and nodes with one identity are of one type.
        unsafe {
            let wanted = nodes::identity(variable);
            let model = models.iter().find(|model| wanted.is_some() && nodes::identity(**model) == wanted);
            model.into_iter().for_each(|model| copy_marks(*model, variable));
        }
    }
}

/// # Safety
/// Both are columns, or both are placeholders.
unsafe fn copy_marks(_from: *const Expr, _to: *mut Expr) {
    #[cfg(not(feature = "pg15"))]
    // SAFETY: the caller's promise.
    unsafe {
        use pgrx::pg_sys::{NodeTag, PlaceHolderVar, Var};
        if (*_from).type_ == NodeTag::T_Var {
            (*_to.cast::<Var>()).varnullingrels = (*_from.cast::<Var>()).varnullingrels;
        } else {
            (*_to.cast::<PlaceHolderVar>()).phnullingrels = (*_from.cast::<PlaceHolderVar>()).phnullingrels;
        }
    }
}

/// Passes on that an input uses a kind of plan that a setting has turned off. Before 18, its cost says so.
pub fn inherit_disabled(_path: &mut Path, _input: &Path) {
    #[cfg(feature = "pg18")]
    {
        _path.disabled_nodes += _input.disabled_nodes;
    }
}

/// Runs a projection, which fills its slot. From version 18 it has no result, and asserts that none is asked for.
///
/// # Safety
/// The context's slots hold the rows that the projection reads.
#[inline]
pub unsafe fn project(projection: *mut pg_sys::ProjectionInfo, context: *mut pg_sys::ExprContext) {
    let mut unused = false;
    let is_null = if cfg!(feature = "pg18") { std::ptr::null_mut() } else { &raw mut unused };
    // SAFETY: the caller's promise.
    unsafe { nodes::run(&raw mut (*projection).pi_state, context, is_null) };
}
