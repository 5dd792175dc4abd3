//! Fetches the version of a row that a snapshot sees.

use pgrx::pg_sys::{self, ffi::pg_guard_ffi_boundary};
use qheap_tree::model::Address;

use super::handover::{hand_over_page, note_fetched_page};
use crate::host::relation::{Relation, pointer_to};

/// Lives in the memory context that was current when it was made. It holds a pin until it is closed.
pub struct Fetcher {
    methods: &'static pg_sys::TableAmRoutine,
    fetch: *mut pg_sys::IndexFetchTableData,
    pub slot: *mut pg_sys::TupleTableSlot,
}

impl Fetcher {
    pub fn new(table: Relation) -> Fetcher {
        // SAFETY: an open table has its access method, which is static and has all these functions.
        unsafe {
            let methods = &*table.rd_tableam;
            let begin = methods.index_fetch_begin.expect("a table method can fetch");
            let fetch = pg_guard_ffi_boundary(|| begin(table.as_ptr()));
            Fetcher { methods, fetch, slot: pg_sys::table_slot_create(table.as_ptr(), std::ptr::null_mut()) }
        }
    }

    /// Returns whether the row is visible, and then has it in the slot.
    ///
    /// # Safety
    /// `snapshot` is a live MVCC snapshot, and the table is still open.
    #[inline]
    pub unsafe fn fetch(&mut self, address: Address, snapshot: pg_sys::Snapshot) -> bool {
        let (mut pointer, mut has_more) = (pointer_to(address), false);
        let fetch = self.methods.index_fetch_tuple.expect("a table method can fetch");
        // SAFETY: the caller's promise.
        unsafe {
            hand_over_page(self.fetch, address, false);
            let is_visible = pg_guard_ffi_boundary(|| {
                fetch(self.fetch, &mut pointer, snapshot, self.slot, &mut has_more, std::ptr::null_mut())
            });
            note_fetched_page(self.fetch, address);
            is_visible
        }
    }

    /// A copy of the fetched row as a value of the table's type.
    ///
    /// # Safety
    /// The last fetch found a row.
    pub unsafe fn row(&self) -> pg_sys::Datum {
        // SAFETY: the caller's promise. A slot of this kind has its row as it is stored.
        unsafe {
            let description = (*self.slot).tts_tupleDescriptor;
            if (*self.slot).tts_ops == &raw const pg_sys::TTSOpsBufferHeapTuple
                && let Some(stored) = (*self.slot.cast::<pg_sys::HeapTupleTableSlot>()).tuple.as_mut()
                && u32::from((*stored.t_data).t_infomask2) & pg_sys::HEAP_NATTS_MASK == (*description).natts as u32
            {
                return pg_sys::heap_copy_tuple_as_datum(stored, description);
            }
            // Forming the row anew fills in the columns that were added since it was stored.
            if i32::from((*self.slot).tts_nvalid) < (*description).natts {
                pg_sys::slot_getsomeattrs_int(self.slot, (*description).natts);
            }
            let row = pg_sys::heap_form_tuple(description, (*self.slot).tts_values, (*self.slot).tts_isnull);
            pg_sys::HeapTupleHeaderGetDatum((*row).t_data)
        }
    }

    /// # Safety
    /// The table is still open.
    pub unsafe fn close(self) {
        let end = self.methods.index_fetch_end.expect("a table method can fetch");
        // SAFETY: the caller's promise, and `self` is consumed.
        unsafe {
            pg_sys::ExecDropSingleTupleTableSlot(self.slot);
            pg_guard_ffi_boundary(|| end(self.fetch));
        }
    }
}
