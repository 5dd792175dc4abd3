//! The conditions of a path through an index.

use pgrx::pg_sys::{self, IndexPath, NodeTag, PlannerInfo, RestrictInfo, ScanKeyData};

use crate::host::memory::{self, members};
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
        let list = wanted.fold(std::ptr::null_mut(), |list, (_, condition)| pg_sys::lappend(list, condition.cast()));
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
            let operations = of(path).filter(|(_, condition)| (*(**condition).clause).type_ == NodeTag::T_OpExpr);
            operations.filter_map(move |(column, condition)| {
                let operation = &*(*condition).clause.cast::<pg_sys::OpExpr>();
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
            let key = constant_key(root, (*condition).clause, families[column])?;
            Some(ScanKeyData { sk_attno: column as i16 + 1, ..key })
        });
        keys.collect::<Option<Vec<_>>>().filter(|keys| !keys.is_empty())
    }
}

/// The key that the executor would make of a condition, less its column.
///
/// # Safety
/// The planner at `root` has matched the condition to a column of this family, and so put the column on its left.
unsafe fn constant_key(
    root: *mut PlannerInfo,
    condition: *mut pg_sys::Expr,
    family: pg_sys::Oid,
) -> Option<ScanKeyData> {
    // SAFETY: the caller's promise, and nodes are cast by their tags.
    unsafe {
        let (operator, collation, operands, flags) = match (*condition).type_ {
            NodeTag::T_OpExpr => {
                let operation = &*condition.cast::<pg_sys::OpExpr>();
                (operation.opno, operation.inputcollid, operation.args, 0)
            }
            NodeTag::T_ScalarArrayOpExpr => {
                let operation = &*condition.cast::<pg_sys::ScalarArrayOpExpr>();
                (operation.opno, operation.inputcollid, operation.args, pg_sys::SK_SEARCHARRAY)
            }
            NodeTag::T_NullTest => {
                let wants_null = (*condition.cast::<pg_sys::NullTest>()).nulltesttype == pg_sys::NullTestType::IS_NULL;
                let search = if wants_null { pg_sys::SK_SEARCHNULL } else { pg_sys::SK_SEARCHNOTNULL };
                return Some(ScanKeyData { sk_flags: (pg_sys::SK_ISNULL | search) as i32, ..Default::default() });
            }
            _ => return None,
        };
        let operand = pg_sys::estimate_expression_value(root, members(operands).nth(1)?);
        let value = &*Some(operand).filter(|node| (**node).type_ == NodeTag::T_Const)?.cast::<pg_sys::Const>();
        let (mut strategy, mut left, mut right) = (0, pg_sys::InvalidOid, pg_sys::InvalidOid);
        pg_sys::get_op_opfamily_properties(operator, family, false, &mut strategy, &mut left, &mut right);
        let flags = (flags | if value.constisnull { pg_sys::SK_ISNULL } else { 0 }) as i32;
        let (mut key, function) = (ScanKeyData::default(), pg_sys::get_opcode(operator));
        pg_sys::ScanKeyEntryInitialize(
            &mut key,
            flags,
            0,
            strategy as u16,
            right,
            collation,
            function,
            value.constvalue,
        );
        Some(key)
    }
}
