//! How many tiles a scan must read, however few rows it finds.

use pgrx::pg_sys::{self, IndexPath, PlannerInfo};
use qheap_tree::MOST_KEYS_MIXED;

use super::conditions;
use crate::columns::Columns;
use crate::host::memory::{self, members};

/// A condition on one axis of two crosses about the square root of the tiles, and so on. Leading keys are different:
/// each few values of a free one are searched apart.
///
/// # Safety
/// `path` is through an index with these columns, and belongs to the planning under way at `root`.
pub unsafe fn crossed(root: *mut PlannerInfo, path: &IndexPath, columns: &Columns) -> f64 {
    // SAFETY: the caller's promise. The index's target list has an entry for each column.
    unsafe {
        let info = &*path.indexinfo;
        let mut limited: Vec<usize> = conditions::of(path).map(|(column, _)| column).collect();
        if let Some(ordered) = path.indexorderbycols.as_ref() {
            limited.extend(memory::slice(ordered.elements, ordered.length).iter().map(|cell| cell.int_value as usize));
        }
        let is_free = |column: &usize| !limited.contains(column);
        if !(0..columns.len()).any(|column| is_free(&column)) {
            return 0.0;
        }
        let keys = usize::from(columns.schema().leading_keys);
        let first_free_key = (0..keys).find(is_free).unwrap_or(keys);
        let tiles = f64::from(info.pages) * conditions::guessed_share(root, path, |column| column < first_free_key);

        let free_keys =
            members::<pg_sys::TargetEntry>(info.indextlist).take(keys).enumerate().filter(|(key, _)| is_free(key));
        let free_keys =
            free_keys.fold(std::ptr::null_mut(), |list, (_, entry)| pg_sys::lappend(list, (*entry).expr.cast()));
        let values =
            pg_sys::estimate_num_groups(root, free_keys, info.tuples, std::ptr::null_mut(), std::ptr::null_mut());
        let groups = (values / MOST_KEYS_MIXED as f64).clamp(1.0, tiles.max(1.0));

        let axes = |column| columns.dimensions(column) as f64;
        let rest = first_free_key..columns.len();
        let free_share = rest.clone().filter(is_free).map(axes).sum::<f64>() / rest.map(axes).sum::<f64>();
        groups * (tiles / groups).max(1.0).powf(free_share)
    }
}
