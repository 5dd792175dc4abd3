//! What the planner is told that a scan costs.

use pgrx::pg_guard;
use pgrx::pg_sys::{self, Cost, IndexPath, NodeTag, PlannerInfo, ScanKeyData};

use crate::columns::Filter;
use crate::host::memory::{self, members};
use crate::host::relation::Relation;
use crate::storage::OpenIndex;
use crate::table::may_see_all_rows;

/// Opening a page that is almost surely cached, in operator evaluations. PostgreSQL charges its own indexes the same.
const OPERATORS_A_PAGE: f64 = 50.0;
/// The root, a node and a tile.
const PAGES_A_RUN: f64 = 3.0;

#[pg_guard]
#[allow(clippy::too_many_arguments, reason = "PostgreSQL's signature")]
pub unsafe extern "C-unwind" fn estimate(
    root: *mut PlannerInfo,
    path: *mut IndexPath,
    loops: f64,
    startup: *mut Cost,
    total: *mut Cost,
    selectivity: *mut f64,
    correlation: *mut f64,
    pages: *mut f64,
) {
    // SAFETY: the planner passes a path over one of our indexes, which it has locked, and places for the results.
    unsafe {
        let info = &*(*path).indexinfo;
        let (mut runs, mut rows, mut has_array) = (1, None, false);
        if !info.hypothetical {
            let index = OpenIndex::new(pg_sys::index_open(info.indexoid, pg_sys::NoLock as i32));
            runs = index.with(|tree| tree.runs()).max(1);
            if let Some(keys) =
                constant_keys(root, &*path, index.relation()).filter(|_| may_see_all_rows(root, (*info.rel).relid))
            {
                rows = Some(count(&index, &keys));
                has_array = keys.iter().any(|key| key.sk_flags as u32 & pg_sys::SK_SEARCHARRAY != 0);
            }
            index.relation().close();
        }
        // Given no rows, PostgreSQL goes by its own statistics. It charges for one search for each element of an array.
        let costs_of = |rows_a_search: f64| {
            let mut costs = pg_sys::GenericCosts { numIndexTuples: rows_a_search, ..Default::default() };
            pg_sys::genericcostestimate(root, path, loops, &mut costs);
            costs
        };
        let searches = if has_array { costs_of(0.0).num_sa_scans } else { 1.0 };
        let costs = costs_of(rows.map_or(0.0, |rows| (rows / searches).max(1.0)));
        let descent = runs as f64 * PAGES_A_RUN * OPERATORS_A_PAGE * pg_sys::cpu_operator_cost;
        *startup = costs.indexStartupCost + descent;
        *total = costs.indexTotalCost + descent * costs.num_sa_scans;
        *selectivity = rows.map_or(costs.indexSelectivity, |rows| (rows / (*info.rel).tuples.max(1.0)).min(1.0));
        (*correlation, *pages) = (0.0, costs.numIndexPages);
    }
}

/// About how many rows the keys find. An array or a multirange makes many queries, of which a sample is counted.
///
/// # Safety
/// The keys are for this index.
unsafe fn count(index: &OpenIndex, keys: &[ScanKeyData]) -> f64 {
    const MOST_SAMPLED: usize = 8;
    let mut filter = Filter::default();
    // SAFETY: the caller's promise.
    unsafe { index.columns().translate(keys, &mut filter) };
    let sample = filter.queries.iter().step_by(filter.queries.len().div_ceil(MOST_SAMPLED).max(1));
    let scale = filter.queries.len() as f64 / sample.len().max(1) as f64;
    scale * sample.map(|query| index.with(|tree| tree.estimate(query))).sum::<u64>() as f64
}

/// The path's conditions as scan keys, if it has some and every value in them is known now.
///
/// # Safety
/// `path` belongs to the planning under way at `root`.
unsafe fn constant_keys(root: *mut PlannerInfo, path: &IndexPath, index: Relation) -> Option<Vec<ScanKeyData>> {
    let mut keys = Vec::new();
    // SAFETY: the caller's promise; the index has a family for each column.
    unsafe {
        let families = memory::slice(index.rd_opfamily, (*path.indexinfo).nkeycolumns);
        for clause in members::<pg_sys::IndexClause>(path.indexclauses) {
            let column = (*clause).indexcol;
            for condition in members::<pg_sys::RestrictInfo>((*clause).indexquals) {
                let key = constant_key(root, (*condition).clause, families[column as usize])?;
                keys.push(ScanKeyData { sk_attno: column + 1, ..key });
            }
        }
    }
    (!keys.is_empty()).then_some(keys)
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
