//! Calls a function that is known by its OID.

use std::cell::RefCell;
use std::collections::BTreeMap;

use pgrx::pg_sys::{self, Datum, FmgrInfo, Oid, ffi::pg_guard_ffi_boundary};

thread_local! {
    static KNOWN: RefCell<BTreeMap<u32, Function>> = const { RefCell::new(BTreeMap::new()) };
}

/// A function keeps its own caches behind this, so there is one for each function and it lasts as long as the backend.
#[derive(Clone, Copy)]
pub struct Function(*mut FmgrInfo);

impl Function {
    pub fn of(oid: Oid) -> Function {
        KNOWN.with_borrow(|known| known.get(&oid.to_u32()).copied()).unwrap_or_else(|| {
            // SAFETY: the top context is never reset. The look-up raises an error for an unknown OID.
            let function = unsafe {
                let info = pg_sys::MemoryContextAllocZero(pg_sys::TopMemoryContext, size_of::<FmgrInfo>()).cast();
                pg_sys::fmgr_info_cxt(oid, info, pg_sys::TopMemoryContext);
                Function(info)
            };
            KNOWN.with_borrow_mut(|known| known.insert(oid.to_u32(), function));
            function
        })
    }

    /// # Safety
    /// The function takes these arguments.
    pub unsafe fn call<const N: usize>(self, arguments: [Datum; N]) -> Option<Datum> {
        // SAFETY: the caller's promise.
        unsafe { self.call_in(Oid::INVALID, arguments) }
    }

    /// # Safety
    /// The function takes these arguments, and returns `bool`.
    pub unsafe fn holds<const N: usize>(self, arguments: [Datum; N]) -> bool {
        // SAFETY: the caller's promise.
        unsafe { self.call(arguments) }.is_some_and(|result| result.value() as u8 != 0)
    }

    /// # Safety
    /// The function takes these arguments.
    pub unsafe fn call_in<const N: usize>(self, collation: Oid, arguments: [Datum; N]) -> Option<Datum> {
        let mut frame = Frame::new(collation, arguments);
        frame.head.flinfo = self.0;
        // SAFETY: the caller's promise.
        let result = unsafe {
            let (function, info) = ((*self.0).fn_addr.expect("the function was looked up"), frame.as_call());
            pg_guard_ffi_boundary(|| function(info))
        };
        (!frame.head.isnull).then_some(result)
    }
}

/// A call on the stack. The arguments lie where the head's flexible array starts.
#[repr(C)]
pub struct Frame<const N: usize> {
    head: pg_sys::FunctionCallInfoBaseData,
    arguments: [pg_sys::NullableDatum; N],
}

impl<const N: usize> Frame<N> {
    #[inline]
    pub fn new(collation: Oid, arguments: [Datum; N]) -> Frame<N> {
        Frame {
            head: pg_sys::FunctionCallInfoBaseData { fncollation: collation, nargs: N as i16, ..Default::default() },
            arguments: arguments.map(|value| pg_sys::NullableDatum { value, isnull: false }),
        }
    }

    #[inline]
    pub fn as_call(&mut self) -> pg_sys::FunctionCallInfo {
        (&raw mut *self).cast()
    }
}
