//! Look-ups in the system catalogs.

use std::ffi::CStr;

use pgrx::pg_sys::{self, Datum, Oid, SysCacheIdentifier};

/// What `read` makes of each row of a system cache whose first key is this OID.
///
/// # Safety
/// `Row` is the struct of the cache's catalog.
pub unsafe fn list<Row, T>(cache: SysCacheIdentifier::Type, key: Oid, read: impl Fn(&Row) -> T) -> Vec<T> {
    let unused = Datum::from(0);
    // SAFETY: the caller's promise. The rows are read before the list is released.
    unsafe {
        let list = pg_sys::SearchSysCacheList(cache as i32, 1, key.into(), unused, unused);
        let entries = (*list).members.as_slice((*list).n_members as usize);
        let rows = entries.iter().map(|entry| read(&*pg_sys::GETSTRUCT(&raw mut (**entry).tuple).cast())).collect();
        pg_sys::ReleaseCatCacheList(list);
        rows
    }
}

/// What `read` makes of the row of a system cache whose only key is this OID, if there is one.
///
/// # Safety
/// `Row` is the struct of the cache's catalog.
pub unsafe fn row<Row, T>(cache: SysCacheIdentifier::Type, key: Oid, read: impl FnOnce(&Row) -> T) -> Option<T> {
    // SAFETY: the caller's promise. The row is read before it is released.
    unsafe {
        let tuple = Some(pg_sys::SearchSysCache1(cache as i32, key.into())).filter(|tuple| !tuple.is_null())?;
        let found = read(&*pg_sys::GETSTRUCT(tuple).cast());
        pg_sys::ReleaseSysCache(tuple);
        Some(found)
    }
}

pub fn name(name: &pg_sys::NameData) -> &CStr {
    // SAFETY: a name ends in a zero byte.
    unsafe { CStr::from_ptr(name.data.as_ptr()) }
}

/// The operators of a family.
pub fn members_of(family: Oid) -> Vec<pg_sys::FormData_pg_amop> {
    // SAFETY: this cache holds pg_amop rows.
    unsafe { list(SysCacheIdentifier::AMOPSTRATEGY, family, |member| *member) }
}

/// The families that an operator is in.
pub fn memberships_of(operator: Oid) -> Vec<pg_sys::FormData_pg_amop> {
    // SAFETY: this cache holds pg_amop rows.
    unsafe { list(SysCacheIdentifier::AMOPOPID, operator, |member| *member) }
}

/// The access method of this extension, or an invalid OID where it is not installed.
pub fn own_method() -> Oid {
    // SAFETY: a catalog look-up.
    unsafe { pg_sys::get_index_am_oid(c"qheap_gist".as_ptr(), true) }
}

/// The extension that an object of some catalog belongs to.
pub fn extension_of(catalog: Oid, object: Oid) -> Option<Oid> {
    // SAFETY: a catalog look-up that takes any OIDs. Built-in objects belong to no extension.
    let look_up = || unsafe { pg_sys::getExtensionOfObject(catalog, object) };
    (object.to_u32() >= pg_sys::FirstNormalObjectId).then(look_up).filter(|extension| *extension != Oid::INVALID)
}

pub fn is_of_extension(catalog: Oid, object: Oid, extension: &CStr) -> bool {
    // SAFETY: a catalog look-up that takes any name.
    extension_of(catalog, object)
        .is_some_and(|own| own == unsafe { pg_sys::get_extension_oid(extension.as_ptr(), true) })
}

pub fn is_type_of_extension(type_oid: Oid, extension: &CStr) -> bool {
    is_of_extension(pg_sys::TypeRelationId, type_oid, extension)
}
