//! What the planner is told that a scan costs.

use pgrx::pg_guard;
use pgrx::pg_sys::{self, Cost, IndexPath, NodeTag, PlannerInfo, ScanKeyData};

use crate::columns::Filter;
use crate::host::memory::{self, members};
use crate::storage::OpenIndex;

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
        let (mut runs, mut rows) = (1, None);
        if !info.hypothetical {
            let index = OpenIndex::new(pg_sys::index_open(info.indexoid, pg_sys::NoLock as i32));
            runs = index.with(|tree| tree.runs()).max(1);
            rows = constant_keys(root, &*path).and_then(|keys| count(&index, &keys));
            index.relation().close();
        }
        let mut costs =
            pg_sys::GenericCosts { numIndexTuples: rows.map_or(0.0, |rows| rows.max(1.0)), ..Default::default() };
        pg_sys::genericcostestimate(root, path, loops, &mut costs);
        let descent = runs as f64 * PAGES_A_RUN * OPERATORS_A_PAGE * pg_sys::cpu_operator_cost;
        *startup = costs.indexStartupCost + descent;
        *total = costs.indexTotalCost + descent * costs.num_sa_scans;
        *selectivity = rows.map_or(costs.indexSelectivity, |rows| (rows / (*info.rel).tuples.max(1.0)).min(1.0));
        (*correlation, *pages) = (0.0, costs.numIndexPages);
    }
}

/// # Safety
/// The keys are for this index.
unsafe fn count(index: &OpenIndex, keys: &[ScanKeyData]) -> Option<f64> {
    const MOST_QUERIES: usize = 4;
    let mut filter = Filter::default();
    // SAFETY: the caller's promise.
    unsafe { index.columns().translate(keys, &mut filter) };
    let estimates = filter.queries.iter().map(|query| index.with(|tree| tree.estimate(query)) as f64);
    (filter.queries.len() <= MOST_QUERIES).then(|| estimates.sum())
}

/// The path's conditions as scan keys, if it has some and each compares a column with a value that is known now.
///
/// # Safety
/// `path` belongs to the planning under way at `root`.
unsafe fn constant_keys(root: *mut PlannerInfo, path: &IndexPath) -> Option<Vec<ScanKeyData>> {
    let mut keys = Vec::new();
    // SAFETY: the planner has put each condition in the form `column operator value`, and nodes are cast by their tags.
    unsafe {
        for clause in members::<pg_sys::IndexClause>(path.indexclauses) {
            let column = (*clause).indexcol;
            for condition in members::<pg_sys::RestrictInfo>((*clause).indexquals) {
                let expression = Some((*condition).clause).filter(|node| (**node).type_ == NodeTag::T_OpExpr)?;
                let operation = &*expression.cast::<pg_sys::OpExpr>();
                let operand = pg_sys::estimate_expression_value(root, members(operation.args).nth(1)?);
                let value = &*Some(operand).filter(|node| (**node).type_ == NodeTag::T_Const)?.cast::<pg_sys::Const>();
                let (mut strategy, mut left, mut right) = (0, pg_sys::InvalidOid, pg_sys::InvalidOid);
                let family = memory::slice((*path.indexinfo).opfamily, (*path.indexinfo).nkeycolumns)[column as usize];
                pg_sys::get_op_opfamily_properties(operation.opno, family, false, &mut strategy, &mut left, &mut right);
                pg_sys::ScanKeyEntryInitialize(
                    keys.push_mut(ScanKeyData::default()),
                    if value.constisnull { pg_sys::SK_ISNULL as i32 } else { 0 },
                    column + 1,
                    strategy as u16,
                    right,
                    operation.inputcollid,
                    pg_sys::get_opcode(operation.opno),
                    value.constvalue,
                );
            }
        }
    }
    (!keys.is_empty()).then_some(keys)
}
