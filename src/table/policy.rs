//! Reads a row through a query, so that PostgreSQL itself applies row security and computes virtual columns.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::ffi::{CStr, CString, c_void};

use pgrx::pg_guard;
use pgrx::pg_sys::{self, Datum, ItemPointerData};

use crate::host::memory;
use crate::host::relation::Relation;
use crate::host::spi::connected;

thread_local! {
    /// By text and the logarithm of the table's size. PostgreSQL replans each when its table, its policies or the user
    /// change, but not when a table that was small enough to scan for each row has grown.
    static PLANS: RefCell<BTreeMap<(CString, u32), pg_sys::SPIPlanPtr>> = const { RefCell::new(BTreeMap::new()) };
}

pub struct RowQuery {
    plan: pg_sys::SPIPlanPtr,
}

/// Makes `$1` a `tid`, and `$2` the row's `ctid`. By its name, that would take a privilege that column grants lack.
#[pg_guard]
unsafe extern "C-unwind" fn resolve_parameter(
    _parser: *mut pg_sys::ParseState,
    reference: *mut pg_sys::ParamRef,
) -> *mut pg_sys::Node {
    // SAFETY: the parser passes a reference from our text, whose only table is number 1.
    unsafe {
        if (*reference).number == 2 {
            let ctid = pg_sys::SelfItemPointerAttributeNumber as i16;
            return pg_sys::makeVar(1, ctid, pg_sys::TIDOID, -1, pg_sys::InvalidOid, 0).cast();
        }
        let parameter = memory::allocate::<pg_sys::Param>(1);
        parameter.write(pg_sys::Param {
            xpr: pg_sys::Expr { type_: pg_sys::NodeTag::T_Param },
            paramkind: pg_sys::ParamKind::PARAM_EXTERN,
            paramid: 1,
            paramtype: pg_sys::TIDOID,
            paramtypmod: -1,
            paramcollid: pg_sys::InvalidOid,
            location: -1,
        });
        parameter.cast()
    }
}

unsafe extern "C-unwind" fn set_up_parser(parser: *mut pg_sys::ParseState, _: *mut c_void) {
    // SAFETY: PostgreSQL passes the parser that it is about to run.
    unsafe { (*parser).p_paramref_hook = Some(resolve_parameter) };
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
        let text = [b"SELECT ", &output[..], b" FROM ONLY ", name, b" t WHERE $2 OPERATOR(pg_catalog.=) $1"].concat();
        let key = (CString::new(text).expect("a name holds no zero byte"), table.blocks().max(1).ilog2());
        let plan = PLANS.with_borrow(|plans| plans.get(&key).copied()).unwrap_or_else(|| {
            // SAFETY: the parser's hook knows both parameters, and a kept plan is never freed.
            let plan = connected(|| unsafe {
                let options = pg_sys::CURSOR_OPT_GENERIC_PLAN as i32;
                let plan =
                    pg_sys::SPI_prepare_params(key.0.as_ptr(), Some(set_up_parser), std::ptr::null_mut(), options);
                pg_sys::SPI_keepplan(plan);
                plan
            });
            PLANS.with_borrow_mut(|plans| plans.insert(key, plan));
            plan
        });
        RowQuery { plan }
    }

    /// The query's value for a row version, in the current memory context, if the active snapshot and user may see it.
    pub fn run(&self, mut version: ItemPointerData) -> Option<Datum> {
        // SAFETY: the plan takes one `tid`, and gives one value that is copied out before the connection ends.
        connected(|| unsafe {
            let (parameters, value) = (pg_sys::makeParamList(1), Datum::from(&raw mut version));
            let parameter = pg_sys::ParamExternData { value, isnull: false, pflags: 0, ptype: pg_sys::TIDOID };
            (*parameters).params.as_mut_ptr().write(parameter);
            pg_sys::SPI_execute_plan_with_paramlist(self.plan, parameters, true, 1);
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
