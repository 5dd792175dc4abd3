//! Whose rights apply to a table.

use pgrx::pg_sys::{self, AclResult::ACLCHECK_OK, PlannerInfo};

use crate::host::relation::Relation;

/// Runs code that the table's owner wrote, such as an index expression, as PostgreSQL's maintenance commands do: with
/// the owner's rights, and with a `search_path` through which nobody else's functions or types can be reached.
pub fn as_owner<T>(table: Relation, work: impl FnOnce() -> T) -> T {
    let (mut user, mut context) = (pg_sys::InvalidOid, 0);
    // SAFETY: the user and the settings are restored below, or by the abort that follows an error.
    let settings = unsafe {
        pg_sys::GetUserIdAndSecContext(&mut user, &mut context);
        pg_sys::SetUserIdAndSecContext(table.class().relowner, context | pg_sys::SECURITY_RESTRICTED_OPERATION as i32);
        let settings = pg_sys::NewGUCNestLevel();
        pg_sys::set_config_option(
            c"search_path".as_ptr(),
            c"pg_catalog, pg_temp".as_ptr(),
            pg_sys::GucContext::PGC_USERSET,
            pg_sys::GucSource::PGC_S_SESSION,
            pg_sys::GucAction::GUC_ACTION_SAVE,
            true,
            0,
            false,
        );
        settings
    };
    let outcome = work();
    // SAFETY: as above.
    unsafe {
        pg_sys::AtEOXact_GUC(false, settings);
        pg_sys::SetUserIdAndSecContext(user, context);
    }
    outcome
}

/// Whether the user could count any rows of a table in a query, so that an estimate from its index gives nothing away.
/// It goes by the user who asks, not by the owner of a view: EXPLAIN shows its figures to the former.
///
/// # Safety
/// `relation` is the number of a table in the planning under way at `root`.
pub unsafe fn may_see_all_rows(root: *mut PlannerInfo, mut relation: u32) -> bool {
    // SAFETY: the caller's promise. Both arrays have an entry for each relation, where they exist.
    unsafe {
        let entry = |number: u32| &**(*root).simple_rte_array.add(number as usize);
        // Privileges and policies are those of the table that the query names, not of its partitions.
        while !(*root).append_rel_array.is_null()
            && let Some(link) = (*(*root).append_rel_array.add(relation as usize)).as_ref()
            && entry(link.parent_relid).rtekind == pg_sys::RTEKind::RTE_RELATION
        {
            relation = link.parent_relid;
        }
        let (table, user, select) = (entry(relation).relid, pg_sys::GetUserId(), pg_sys::ACL_SELECT as pg_sys::AclMode);
        entry(relation).securityQuals.is_null()
            && pg_sys::check_enable_rls(table, user, true) != pg_sys::CheckEnableRlsResult::RLS_ENABLED as i32
            && (pg_sys::pg_class_aclcheck(table, user, select) == ACLCHECK_OK
                || pg_sys::pg_attribute_aclcheck_all(table, user, select, pg_sys::AclMaskHow::ACLMASK_ALL)
                    == ACLCHECK_OK)
    }
}
