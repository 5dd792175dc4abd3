//! Opens an index that a user named, and checks that they may use it.

use pgrx::pg_sys::panic::ErrorReport;
use pgrx::pg_sys::{self, AclResult::ACLCHECK_OK, Oid};
use pgrx::{PgLogLevel, PgSqlErrorCode, ereport};

use crate::host::relation::Relation;
use crate::host::{compat, memory};
use crate::storage::{self, OpenIndex};

/// What the caller must be allowed to do.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Need {
    /// Read the columns that the index is on.
    Keys,
    Rows,
    /// Nothing more: it is a plan's, whose privileges the executor has checked.
    Planned,
    /// Read the table, or be a member of `pg_stat_scan_tables`.
    Statistics,
    Ownership,
    /// Own the table, and write to the index.
    Maintenance,
}

pub struct Access {
    pub table: Relation,
    pub index: OpenIndex,
}

impl Access {
    pub fn open(oid: Oid, need: Need) -> Access {
        let index_lock = if need == Need::Maintenance { pg_sys::RowExclusiveLock } else { pg_sys::AccessShareLock };
        // SAFETY: both stay open until `close`. The table is locked first, as everywhere in PostgreSQL.
        unsafe {
            let table_oid = pg_sys::IndexGetRelation(oid, true);
            let table = (table_oid != pg_sys::InvalidOid)
                .then(|| pg_sys::relation_open(table_oid, pg_sys::AccessShareLock as i32));
            let index = pg_sys::try_relation_open(oid, index_lock as i32);
            if index.is_null() {
                ereport!(
                    ERROR,
                    PgSqlErrorCode::ERRCODE_UNDEFINED_OBJECT,
                    format!("index with OID {} does not exist", oid.to_u32())
                );
            }
            let index = Relation::new(index);
            let Some(table) = table.filter(|_| storage::is_ours(index) && (*index.rd_index).indrelid == table_oid)
            else {
                refuse_kind(index);
            };
            let access = Access { table: Relation::new(table), index: OpenIndex::new(index.as_ptr()) };
            access.check_privileges(need);
            access.check_usable(need);
            // This compares the file with the index's definition.
            access.index.columns();
            access
        }
    }

    pub fn close(self) {
        // SAFETY: `open` opened them, and `self` is consumed.
        unsafe {
            self.index.relation().close();
            self.table.close();
        }
    }

    fn check_privileges(&self, need: Need) {
        const STAT_SCAN_TABLES: Oid = Oid::from_u32(3377);
        const SELECT: pg_sys::AclMode = pg_sys::ACL_SELECT as _;
        let table = self.table.rd_id;
        // SAFETY: catalog lookups about an open table.
        let is_allowed = unsafe {
            let user = pg_sys::GetUserId();
            let reads_table = || pg_sys::pg_class_aclcheck(table, user, SELECT) == ACLCHECK_OK;
            let reads_all = || {
                pg_sys::pg_attribute_aclcheck_all(table, user, SELECT, pg_sys::AclMaskHow::ACLMASK_ALL) == ACLCHECK_OK
            };
            let reads = |column: i16| {
                if column == 0 {
                    reads_all()
                } else {
                    pg_sys::pg_attribute_aclcheck(table, column, user, SELECT) == ACLCHECK_OK
                }
            };
            match need {
                Need::Keys => {
                    reads_table() || self.columns_read().is_some_and(|columns| columns.into_iter().all(reads))
                }
                Need::Planned => true,
                Need::Rows => reads_table() || reads_all(),
                Need::Statistics => reads_table() || pg_sys::has_privs_of_role(user, STAT_SCAN_TABLES),
                Need::Ownership | Need::Maintenance => compat::user_owns(table),
            }
        };
        if !is_allowed {
            let refusal = if matches!(need, Need::Ownership | Need::Maintenance) {
                "must be owner of"
            } else {
                "permission denied for"
            };
            ereport!(
                ERROR,
                PgSqlErrorCode::ERRCODE_INSUFFICIENT_PRIVILEGE,
                format!("{refusal} table {}", self.table.name())
            );
        }
    }

    /// The columns in the index's keys, expressions and predicate, if there are any. Zero is the whole row.
    fn columns_read(&self) -> Option<Vec<i16>> {
        let index = self.index.relation();
        // SAFETY: the index is open, and in its expressions the table is number 1.
        let columns = unsafe {
            let form = &*index.rd_index;
            let keys = memory::slice(form.indkey.values.as_ptr(), form.indnatts.into());
            let mut columns: Vec<i16> = keys.iter().copied().filter(|column| *column != 0).collect();
            let mut used = std::ptr::null_mut();
            pg_sys::pull_varattnos(pg_sys::RelationGetIndexExpressions(index.as_ptr()).cast(), 1, &mut used);
            pg_sys::pull_varattnos(pg_sys::RelationGetIndexPredicate(index.as_ptr()).cast(), 1, &mut used);
            let members = std::iter::successors(Some(-1), |last| {
                Some(pg_sys::bms_next_member(used, *last)).filter(|next| *next >= 0)
            });
            columns.extend(members.skip(1).map(|member| (member + pg_sys::FirstLowInvalidHeapAttributeNumber) as i16));
            columns
        };
        (!columns.is_empty()).then_some(columns)
    }

    /// The conditions under which a query could use it.
    fn check_usable(&self, need: Need) {
        if matches!(need, Need::Keys | Need::Rows | Need::Planned) && !self.table.class().relispopulated {
            ereport!(
                ERROR,
                PgSqlErrorCode::ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE,
                format!("materialized view \"{}\" has not been populated", self.table.name())
            );
        }
        let index = self.index.relation();
        // SAFETY: an open index has its catalog row, and a transaction is under way.
        let problem = unsafe {
            let form = &*index.rd_index;
            match () {
                _ if index.is_temporary() && !index.rd_islocaltemp => "belongs to another session",
                _ if !index.is_permanent() && pg_sys::RecoveryInProgress() => {
                    "is unlogged, and cannot be read during recovery"
                }
                // The planner has checked the rest. A concurrent drop waits for the plans that use the index.
                _ if need == Need::Planned => return,
                _ if !form.indisvalid => "is not valid: a concurrent build of it is under way or has failed",
                _ if pg_sys::ReindexIsProcessingIndex(index.rd_id) => "is being rebuilt",
                _ if form.indcheckxmin && !snapshot_follows_build(index) => {
                    "is too new for this transaction's snapshot"
                }
                _ => return,
            }
        };
        ereport!(
            ERROR,
            PgSqlErrorCode::ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE,
            format!("index \"{}\" {problem}", index.name())
        );
    }
}

/// Whether the active snapshot sees every update that the index was built over. The planner's test is coarser, and
/// fails while any older transaction runs; but the planner can fall back on a table scan.
fn snapshot_follows_build(index: Relation) -> bool {
    // SAFETY: an open index has its catalog row, and a function runs under an active snapshot.
    unsafe {
        let (row, snapshot) = ((*index.rd_indextuple).t_data, pg_sys::GetActiveSnapshot());
        let builder = (*row).t_choice.t_heap.t_xmin;
        if u32::from((*row).t_infomask) & pg_sys::HEAP_XMIN_FROZEN == pg_sys::HEAP_XMIN_FROZEN {
            true
        } else if pg_sys::TransactionIdIsCurrentTransactionId(builder) {
            let takes_new_snapshots = pg_sys::XactIsoLevel < pg_sys::XACT_REPEATABLE_READ as i32;
            takes_new_snapshots && pg_sys::HeapTupleHeaderGetCmin(row) < (*snapshot).curcid
        } else {
            !pg_sys::XidInMVCCSnapshot(builder, snapshot)
        }
    }
}

fn refuse_kind(relation: Relation) -> ! {
    let (name, code) = (relation.name(), PgSqlErrorCode::ERRCODE_WRONG_OBJECT_TYPE);
    let report = if relation.class().relkind as u8 == pg_sys::RELKIND_PARTITIONED_INDEX {
        ErrorReport::new(
            code,
            format!("\"{name}\" is a partitioned index; expected the qheap_gist index of one partition"),
            "qheap_gist",
        )
        .set_hint("pg_partition_tree() lists the indexes of the partitions.")
    } else {
        ErrorReport::new(code, format!("\"{name}\" is not a qheap_gist index"), "qheap_gist")
    };
    report.report(PgLogLevel::ERROR);
    unreachable!("an error does not return")
}
