//! Lets `ORDER BY k <-> 5` use our index, where `<->` is the operator of btree_gist.
//!
//! That operator cannot be in our families, since btree_gist need not be installed. But the planner matches a sort key
//! to an index by its operator, and the executor computes it by its function. So the key is given our operator of the
//! same order, and keeps its function: the query's values, and their type, stay as they were.

use pgrx::pg_sys::{self, IndexOptInfo, NodeTag, Oid, PlannerInfo};

use crate::host::catalog;
use crate::host::memory::members;

/// # Safety
/// `index` is one of ours, in the planning under way at `root`, which has not yet turned its sort keys into paths.
pub unsafe fn adopt(root: *mut PlannerInfo, index: &IndexOptInfo) {
    // SAFETY: the caller's promise, and nodes are cast by their tags.
    unsafe {
        let query = &*(*root).parse;
        // With grouping, a copy of the key elsewhere in the query has to stay equal to it.
        let is_grouped =
            query.hasAggs || query.hasWindowFuncs || !query.groupClause.is_null() || !query.groupingSets.is_null();
        if is_grouped || !(*root).query_pathkeys.is_null() {
            return;
        }
        for clause in members::<pg_sys::SortGroupClause>(query.sortClause) {
            let key = pg_sys::get_sortgroupclause_expr(clause, (*root).processed_tlist);
            let Some(operation) = key.cast::<pg_sys::OpExpr>().as_mut().filter(|_| (*key).type_ == NodeTag::T_OpExpr)
            else {
                continue;
            };
            let is_operand = |column: &i32| {
                members(operation.args).any(|operand| {
                    pg_sys::match_index_to_operand(operand, *column, std::ptr::from_ref(index).cast_mut())
                })
            };
            let mut families =
                (0..index.nkeycolumns).filter(is_operand).map(|column| *index.opfamily.add(column as usize));
            let own = families.find_map(|family| twin(operation.opno, family));
            if let Some(own) = own.filter(|_| !members((*index.rel).indexlist).any(|other| orders_by(&*other, key))) {
                pg_sys::set_opfuncid(operation);
                operation.opno = own;
            }
        }
    }
}

/// Whether an index can order by a key as it stands, which it could not once the key had our operator.
///
/// # Safety
/// `key` is an operation, in the planning that the index belongs to.
unsafe fn orders_by(index: &IndexOptInfo, key: *mut pg_sys::Node) -> bool {
    // SAFETY: the caller's promise; an index has a family for each key column.
    unsafe {
        let operation = &*key.cast::<pg_sys::OpExpr>();
        (0..index.nkeycolumns).any(|column| {
            let is_column = |node| pg_sys::match_index_to_operand(node, column, std::ptr::from_ref(index).cast_mut());
            let family = *index.opfamily.add(column as usize);
            is_column(key)
                || (members(operation.args).any(is_column)
                    && pg_sys::get_op_opfamily_sortfamily(operation.opno, family) != Oid::INVALID)
        })
    }
}

/// The family's distance on the same types as one of btree_gist, whose results sort alike.
fn twin(operator: Oid, family: Oid) -> Option<Oid> {
    let is_ordering = |member: &pg_sys::FormData_pg_amop| member.amoppurpose as u8 == pg_sys::AMOP_ORDER;
    let role = |member: &pg_sys::FormData_pg_amop| (member.amoplefttype, member.amoprighttype, member.amopsortfamily);
    let memberships = catalog::memberships_of(operator);
    if memberships.iter().any(|member| member.amopfamily == family) {
        return None;
    }
    let theirs =
        memberships.into_iter().find(|member| member.amopmethod == pg_sys::GIST_AM_OID && is_ordering(member))?;
    let twins = catalog::members_of(family).into_iter().filter(|member| role(member) == role(&theirs));
    // Where `<|>` differs from btree_gist's distance, `<~>` has a higher number and does not.
    let own = twins.max_by_key(|member| member.amopstrategy)?;
    catalog::is_of_extension(pg_sys::OperatorRelationId, operator, c"btree_gist").then_some(own.amopopr)
}
