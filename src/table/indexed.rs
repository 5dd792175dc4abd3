//! Computes what an index holds for a table row, where the key alone does not settle a question.

use pgrx::pg_sys::{self, Datum};

use crate::host::relation::Relation;

const MOST_COLUMNS: usize = pg_sys::INDEX_MAX_KEYS as usize;

pub struct Values {
    pub datums: [Datum; MOST_COLUMNS],
    pub nulls: [bool; MOST_COLUMNS],
}

impl Values {
    pub fn all_null() -> Values {
        Values { datums: [Datum::null(); MOST_COLUMNS], nulls: [true; MOST_COLUMNS] }
    }

    pub fn get(&self, column: usize) -> Option<Datum> {
        (!self.nulls[column]).then_some(self.datums[column])
    }
}

/// Lives in the memory context that was current when it was made.
pub struct IndexedValues {
    table: Relation,
    info: *mut pg_sys::IndexInfo,
    /// Only for an index on expressions.
    executor: Option<*mut pg_sys::EState>,
}

impl IndexedValues {
    pub fn new(table: Relation, index: Relation) -> IndexedValues {
        // SAFETY: the index is open. Loading its expressions may run parts of them.
        unsafe {
            let info = table.as_owner(|| pg_sys::BuildIndexInfo(index.as_ptr()));
            IndexedValues {
                table,
                info,
                executor: (!(*info).ii_Expressions.is_null()).then(|| pg_sys::CreateExecutorState()),
            }
        }
    }

    /// The values point into the slot, or into memory that the next call reuses.
    ///
    /// # Safety
    /// `slot` holds a row of the table.
    pub unsafe fn of(&mut self, slot: *mut pg_sys::TupleTableSlot) -> Values {
        let mut values = Values::all_null();
        // SAFETY: the caller's promise, and the arrays have room for every column that an index can have.
        unsafe {
            let mut form = |executor| {
                pg_sys::FormIndexDatum(self.info, slot, executor, values.datums.as_mut_ptr(), values.nulls.as_mut_ptr())
            };
            let Some(executor) = self.executor else {
                form(std::ptr::null_mut());
                return values;
            };
            let context = pg_sys::MakePerTupleExprContext(executor);
            pg_sys::MemoryContextReset((*context).ecxt_per_tuple_memory);
            (*context).ecxt_scantuple = slot;
            self.table.as_owner(|| form(executor));
        }
        values
    }

    pub fn close(self) {
        // SAFETY: `self` is consumed, so the state is freed once.
        self.executor.into_iter().for_each(|executor| unsafe { pg_sys::FreeExecutorState(executor) });
    }
}
