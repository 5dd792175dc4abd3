//! How many rows an overlap join finds, and so what a nested loop over an index costs.
//!
//! PostgreSQL takes an overlap to pass a fixed share of all pairs, which on large tables is thousands of times too
//! many. So when it costs a loop over one of our indexes, the index is tried with a few rows of the other table. The
//! result goes to the loop's cost, and to the join conditions, where every other estimate of the join then finds it.

use std::ptr::null_mut;
use std::sync::OnceLock;

use pgrx::pg_guard;
use pgrx::pg_sys::{self, Cost, IndexClause, IndexOptInfo, IndexPath, JoinType, Oid};
use pgrx::pg_sys::{PlannerInfo, RelOptInfo, RestrictInfo};

use super::{clauses, cost, sample};
use crate::am;
use crate::host::memory::members;
use crate::host::nodes::{self, list};

/// What a probe is taken to find when there is nothing to try it with. Most joins give a few partners a row, and a low
/// guess errs towards the loop, which is never slower than an overlap join by more than a small factor.
pub const GUESSED_ROWS: f64 = 10.0;
/// A smaller partition says too little about the whole table.
const LEAST_TELLING_ROWS: f64 = 100.0;

static NEXT_HOOK: OnceLock<pg_sys::get_relation_info_hook_type> = OnceLock::new();

/// Adds the hook.
pub fn register() {
    // SAFETY: hooks are set on the backend's thread.
    NEXT_HOOK
        .get_or_init(|| unsafe { std::ptr::replace(&raw mut pg_sys::get_relation_info_hook, Some(watch_indexes)) });
}

/// Whether the planner's record is of one of our indexes.
pub fn is_ours(index: &IndexOptInfo) -> bool {
    index.amcostestimate.is_some_and(|callback| callback as usize == estimate as *const () as usize)
}

/// Puts [`estimate`] in front of the access method's own estimate.
#[pg_guard]
unsafe extern "C-unwind" fn watch_indexes(root: *mut PlannerInfo, oid: Oid, is_parent: bool, table: *mut RelOptInfo) {
    // SAFETY: the planner passes a table whose indexes it has locked, and calls the callback with that signature.
    unsafe {
        if let Some(Some(next)) = NEXT_HOOK.get() {
            pg_sys::ffi::pg_guard_ffi_boundary(|| next(root, oid, is_parent, table));
        }
        for info in members::<IndexOptInfo>((*table).indexlist).map(|info| &mut *info) {
            if info.amcostestimate.is_some_and(|own| own as usize == am::estimate_cost as *const () as usize)
                && !info.hypothetical
            {
                #[allow(clippy::missing_transmute_annotations, reason = "the field's type differs by version")]
                let callback = std::mem::transmute(estimate as *const ());
                info.amcostestimate = Some(callback);
            }
        }
    }
}

#[pg_guard]
#[allow(clippy::too_many_arguments, reason = "PostgreSQL's signature")]
unsafe extern "C-unwind" fn estimate(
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
        pg_sys::ffi::pg_guard_ffi_boundary(|| {
            am::estimate_cost(root, path, loops, startup, total, selectivity, correlation, pages)
        });
        if let Some(Probe { share, exact_tests }) = probe(root, &mut *path) {
            let costs_of = |share: f64| {
                let rows = (share * (*(*path).path.parent).tuples).max(1.0);
                let mut costs = pg_sys::GenericCosts { numIndexTuples: rows, ..Default::default() };
                pg_sys::genericcostestimate(root, path, loops, &mut costs);
                costs
            };
            let (before, after) = (costs_of(*selectivity), costs_of(share));
            *total = (*total - before.indexTotalCost + after.indexTotalCost).max(*startup) + exact_tests;
            (*selectivity, *pages) = (share, after.numIndexPages);
        }
    }
}

/// One probe of a nested loop.
struct Probe {
    /// Of the table's rows, those that it finds.
    share: f64,
    /// What the exact tests of its rows cost beyond PostgreSQL's figure.
    exact_tests: Cost,
}

/// Gives nothing unless the path is the inner side of an overlap join. It then corrects the path's rows too.
///
/// # Safety
/// `path` is a path over one of our indexes, in the planning under way at `root`.
unsafe fn probe(root: *mut PlannerInfo, path: &mut IndexPath) -> Option<Probe> {
    // SAFETY: the caller's promise.
    unsafe {
        let (parameters, table) = (path.path.param_info.as_mut()?, &*path.path.parent);
        let is_overlap = |clause: &*mut IndexClause| {
            let condition = (**clause).rinfo;
            clauses::may_be_search(condition)
                && pg_sys::bms_overlap((*condition).clause_relids, parameters.ppi_req_outer)
        };
        let (overlaps, others): (Vec<*mut IndexClause>, Vec<_>) = members(path.indexclauses).partition(is_overlap);
        let tests = |clause: &*mut IndexClause| members::<RestrictInfo>((**clause).indexquals);
        let operations = |clause| tests(clause).filter_map(|test| nodes::as_operation((*test).clause)).map(|it| &*it);
        let operators: Vec<Oid> = overlaps.iter().flat_map(operations).map(|it| it.opno).collect();
        clauses::is_overlap(&operators).then_some(())?;

        // What the other conditions let through stays as PostgreSQL has it.
        let guess = |conditions| {
            pg_sys::clauselist_selectivity(root, conditions, table.relid as i32, JoinType::JOIN_INNER, null_mut())
        };
        let others_share = guess(list(others.iter().flat_map(tests)));
        let conditions: Vec<*mut RestrictInfo> = overlaps.iter().map(|clause| (**clause).rinfo).collect();
        conditions.iter().for_each(|condition| inherit(root, table, *condition));
        // PostGIS estimates its own functions well, and shapes are dear to read.
        let is_lossy = overlaps.iter().any(|clause| (**clause).lossy);
        if !is_lossy && conditions.iter().any(|condition| (**condition).norm_selec < 0.0) {
            let rows = (others_share * table.tuples).max(f64::MIN_POSITIVE);
            let guessed = || guess(list(conditions.iter().copied())).min(GUESSED_ROWS / rows);
            let share = sample::rows_a_probe(root, path).map_or_else(guessed, |found| found / rows);
            let each = share.min(1.0).powf(1.0 / conditions.len() as f64);
            conditions.iter().for_each(|condition| record(root, table, *condition, each));
        }

        let passing = cost::selectivity(root, list(conditions.iter().copied()), parameters.ppi_req_outer, table.relids);
        let rest = guess(list(members(parameters.ppi_clauses).filter(|condition| !conditions.contains(condition))));
        parameters.ppi_rows = pg_sys::clamp_row_est(table.rows * passing * rest);
        path.path.rows = parameters.ppi_rows;

        let (share, lossy) = (others_share * passing, overlaps.iter().filter(|clause| (***clause).lossy));
        let ungrouped = lossy.map(|clause| {
            let factor = operations(clause).map(|it| cost::ungrouped_factor(root, it)).fold(1.0, f64::max);
            (factor - 1.0) * nodes::cost_of(root, (**clause).rinfo).per_tuple
        });
        Some(Probe { share, exact_tests: (share * table.tuples).max(1.0) * ungrouped.sum::<f64>() })
    }
}

/// The same condition on each table of which this one is a partition, from the nearest up.
///
/// # Safety
/// `table` belongs to the planning under way at `root`.
unsafe fn in_parents(
    root: *mut PlannerInfo,
    table: &RelOptInfo,
    condition: *mut RestrictInfo,
) -> Vec<*mut RestrictInfo> {
    let (mut found, mut child) = (Vec::new(), table);
    // SAFETY: the caller's promise. A partition's join conditions are its parent's, translated one by one.
    unsafe {
        let Some(position) = members(table.joininfo).position(|it| it == condition) else { return found };
        while !(*root).append_rel_array.is_null()
            && let Some(link) = (*(*root).append_rel_array.add(child.relid as usize)).as_ref()
        {
            child = &**(*root).simple_rel_array.add(link.parent_relid as usize);
            found.extend(members::<RestrictInfo>(child.joininfo).nth(position));
        }
    }
    found
}

/// Gives a partition's condition the selectivity that another partition has found.
///
/// # Safety
/// As for [`in_parents`].
unsafe fn inherit(root: *mut PlannerInfo, table: &RelOptInfo, condition: *mut RestrictInfo) {
    // SAFETY: the caller's promise.
    unsafe {
        if let Some(known) = in_parents(root, table, condition).into_iter().find(|it| (**it).norm_selec >= 0.0) {
            ((*condition).norm_selec, (*condition).outer_selec) = ((*known).norm_selec, (*known).outer_selec);
        }
    }
}

/// Puts the share of pairs that pass a condition where PostgreSQL keeps its own estimate.
///
/// # Safety
/// As for [`in_parents`].
unsafe fn record(root: *mut PlannerInfo, table: &RelOptInfo, condition: *mut RestrictInfo, share: f64) {
    // SAFETY: the caller's promise.
    unsafe {
        let parents = in_parents(root, table, condition).into_iter().filter(|_| table.tuples >= LEAST_TELLING_ROWS);
        for condition in parents.chain([condition]).map(|condition| &mut *condition) {
            // In a semi join or an anti join, the figure is the share of left rows with a partner.
            let is_its_join = |join: &&pg_sys::SpecialJoinInfo| {
                matches!(join.jointype, JoinType::JOIN_SEMI | JoinType::JOIN_ANTI)
                    && pg_sys::bms_overlap(condition.clause_relids, join.syn_lefthand)
                    && pg_sys::bms_overlap(condition.clause_relids, join.syn_righthand)
            };
            let semi_join = members::<pg_sys::SpecialJoinInfo>((*root).join_info_list).map(|it| &*it).find(is_its_join);
            condition.norm_selec = share;
            condition.outer_selec = semi_join.map_or(share, |join| {
                let tables = nodes::set_members(pg_sys::bms_intersect(condition.clause_relids, join.syn_righthand));
                let rows = tables.filter_map(|at| (*(*root).simple_rel_array.add(at)).as_ref()).map(|it| it.rows);
                -(-share * rows.product::<f64>()).exp_m1()
            });
        }
    }
}
