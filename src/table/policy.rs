//! Reads a row through a query, so that PostgreSQL itself applies row security and computes virtual columns.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::ffi::{CStr, CString};

use pgrx::pg_sys::{self, Datum, ItemPointerData};

use crate::host::relation::Relation;

thread_local! {
    /// By text. PostgreSQL replans each when its table, its policies or the user change.
    static PLANS: RefCell<BTreeMap<CString, pg_sys::SPIPlanPtr>> = const { RefCell::new(BTreeMap::new()) };
}

pub struct RowQuery {
    plan: pg_sys::SPIPlanPtr,
}

fn connected<T>(work: impl FnOnce() -> T) -> T {
    // SAFETY: the connection is finished below, or by the abort that follows an error.
    unsafe { pg_sys::SPI_connect() };
    let outcome = work();
    // SAFETY: as above.
    unsafe { pg_sys::SPI_finish() };
    outcome
}

impl RowQuery {
    pub fn is_needed_for_security(table: Relation) -> bool {
        // SAFETY: a catalog lookup. It raises an error if policies apply while `row_security` is off.
        unsafe {
            pg_sys::check_enable_rls(table.rd_id, pg_sys::InvalidOid, false)
                == pg_sys::CheckEnableRlsResult::RLS_ENABLED as i32
        }
    }

    /// Without `wants_row`, the query reads no column and only tells whether the row may be seen.
    pub fn new(table: Relation, wants_row: bool) -> RowQuery {
        // SAFETY: the table is open, so its schema exists; both names are quoted.
        let name = unsafe {
            let schema = pg_sys::get_namespace_name(table.class().relnamespace);
            CStr::from_ptr(pg_sys::quote_qualified_identifier(schema, table.class().relname.data.as_ptr())).to_bytes()
        };
        let output = if wants_row { [b"t.*::", name].concat() } else { b"true".to_vec() };
        let text =
            [b"SELECT ", &output[..], b" FROM ONLY ", name, b" t WHERE t.ctid OPERATOR(pg_catalog.=) $1"].concat();
        let text = CString::new(text).expect("a name holds no zero byte");
        let plan = PLANS.with_borrow(|plans| plans.get(&text).copied()).unwrap_or_else(|| {
            // SAFETY: the text has one parameter, and a kept plan is never freed.
            let plan = connected(|| unsafe {
                let plan = pg_sys::SPI_prepare(text.as_ptr(), 1, [pg_sys::TIDOID].as_mut_ptr());
                pg_sys::SPI_keepplan(plan);
                plan
            });
            PLANS.with_borrow_mut(|plans| plans.insert(text, plan));
            plan
        });
        RowQuery { plan }
    }

    /// The query's value for a row version, in the current memory context, if the active snapshot and user may see it.
    pub fn run(&self, mut version: ItemPointerData) -> Option<Datum> {
        // SAFETY: the plan takes one `tid`, and gives one value that is copied out before the connection ends.
        connected(|| unsafe {
            pg_sys::SPI_execute_plan(
                self.plan,
                [Datum::from(&raw mut version)].as_mut_ptr(),
                std::ptr::null(),
                true,
                1,
            );
            (pg_sys::SPI_processed > 0).then(|| {
                let (table, mut is_null) = (&*pg_sys::SPI_tuptable, false);
                let value = pg_sys::SPI_getbinval(*table.vals, table.tupdesc, 1, &mut is_null);
                let is_row = pg_sys::SPI_gettypeid(table.tupdesc, 1) != pg_sys::BOOLOID;
                if is_row {
                    pg_sys::SPI_datumTransfer(pg_sys::pg_detoast_datum(value.cast_mut_ptr()).into(), false, -1)
                } else {
                    value
                }
            })
        })
    }
}
