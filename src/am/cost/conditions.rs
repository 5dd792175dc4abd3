//! The conditions of a path through an index.

use pgrx::pg_sys::{self, IndexPath, PlannerInfo, RestrictInfo, ScanKeyData};

use crate::host::index_condition::IndexCondition;
use crate::host::memory::{self, members};
use crate::host::nodes;
use crate::host::relation::Relation;

/// Each condition, with the position of its column.
///
/// # Safety
/// `path` belongs to the planning under way.
pub unsafe fn of(path: &IndexPath) -> impl Iterator<Item = (usize, *mut RestrictInfo)> {
    // SAFETY: the caller's promise; both lists hold nodes of these types.
    let of_clause = |clause: *mut pg_sys::IndexClause| unsafe {
        members((*clause).indexquals).map(move |condition| ((*clause).indexcol as usize, condition))
    };
    // SAFETY: as above.
    unsafe { members(path.indexclauses) }.flat_map(of_clause)
}

/// The share of the table that PostgreSQL's statistics give to the conditions on some columns.
///
/// # Safety
/// `path` belongs to the planning under way at `root`.
pub unsafe fn guessed_share(root: *mut PlannerInfo, path: &IndexPath, is_wanted: impl Fn(usize) -> bool) -> f64 {
    // SAFETY: the caller's promise.
    unsafe {
        let wanted = of(path).filter(|(column, _)| is_wanted(*column));
        let list = nodes::list(wanted.map(|(_, condition)| condition));
        let relation = (*(*path.indexinfo).rel).relid as i32;
        pg_sys::clauselist_selectivity(root, list, relation, pg_sys::JoinType::JOIN_INNER, std::ptr::null_mut())
    }
}

/// The columns of `x BETWEEN low AND high`: two that are compared with one value, in opposite directions.
///
/// # Safety
/// `path` belongs to the planning under way.
pub unsafe fn ends_around_a_value(path: &IndexPath) -> Option<[usize; 2]> {
    // SAFETY: the caller's promise, and nodes are cast by their tags. The planner has put each column on the left.
    unsafe {
        let compared_by = |estimators: [u32; 2]| {
            of(path).filter_map(move |(column, condition)| {
                let operation = nodes::as_operation((*condition).clause)?;
                let is_wanted = estimators.contains(&pg_sys::get_oprrest(operation.opno).to_u32());
                Some((column, members(operation.args).nth(1).filter(|_| is_wanted)?))
            })
        };
        compared_by([pg_sys::F_SCALARLTSEL, pg_sys::F_SCALARLESEL]).find_map(|(low, value)| {
            let mut highs = compared_by([pg_sys::F_SCALARGTSEL, pg_sys::F_SCALARGESEL]);
            highs.find(|(high, other)| *high != low && pg_sys::equal(value, *other)).map(|(high, _)| [low, high])
        })
    }
}

/// The path's conditions as scan keys, if it has some and every value in them is known now.
///
/// # Safety
/// `path` belongs to the planning under way at `root`.
pub unsafe fn constant_keys(root: *mut PlannerInfo, path: &IndexPath, index: Relation) -> Option<Vec<ScanKeyData>> {
    // SAFETY: the caller's promise; the index has a family for each column.
    unsafe {
        let families = memory::slice(index.rd_opfamily, (*path.indexinfo).nkeycolumns);
        let keys = of(path).map(|(column, condition)| {
            IndexCondition::new((*condition).clause, column, families[column])?.constant_key(root)
        });
        keys.collect::<Option<Vec<_>>>().filter(|keys| !keys.is_empty())
    }
}
