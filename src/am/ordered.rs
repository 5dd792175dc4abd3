//! `ORDER BY column operator value`: rows nearest first.

use pgrx::pg_sys::{self, Datum, IndexScanDescData};
use qheap_tree::model::{Distance, Key, Query, Rows};
use qheap_tree::{Batch, Nearest};

use crate::columns::Order;
use crate::host::memory;
use crate::storage::OpenIndex;

/// The tree orders by the first key. With several keys, a batch is all the rows that tie on it, sorted by the others.
pub struct Ordered {
    nearest: Nearest,
    orders: Vec<Order>,
    key: Key,
    /// The batch's rows, then the one that ended the tie, if any.
    rows: Rows,
    has_lookahead: bool,
    /// For each of those rows, by key.
    distances: Vec<Distance>,
    /// The rows of the batch, in order.
    sorted: Vec<usize>,
    /// Some key gives only lower bounds, so the executor reorders the rows.
    is_lossy: bool,
    /// The executor needs bounds of each operator's type. If one is not `float8`, all bounds stay at zero.
    has_real_bounds: bool,
}

impl Ordered {
    pub fn new(scan: &mut IndexScanDescData, axes: usize) -> Ordered {
        scan.xs_orderbyvals = memory::allocate(scan.numberOfOrderBys as usize);
        scan.xs_orderbynulls = memory::allocate(scan.numberOfOrderBys as usize);
        Ordered {
            nearest: Nearest::new(axes),
            orders: Vec::new(),
            key: Key::default(),
            rows: Rows::new(axes),
            has_lookahead: false,
            distances: Vec::new(),
            sorted: Vec::new(),
            is_lossy: false,
            has_real_bounds: false,
        }
    }

    /// # Safety
    /// `scan` is the one that it was made for, and its keys are set.
    pub unsafe fn start(&mut self, scan: &mut IndexScanDescData, index: &OpenIndex, queries: &[Query]) {
        // SAFETY: the caller's promise; `new` made room for a bound for each key.
        unsafe {
            let keys = memory::slice(scan.orderByData, scan.numberOfOrderBys);
            self.orders.clear();
            self.orders.extend(keys.iter().map(|key| index.columns().order(key)));
            self.is_lossy = self.orders.iter().any(Order::is_lossy);
            let types = keys.iter().map(|key| pg_sys::get_func_rettype(key.sk_func.fn_oid));
            self.has_real_bounds =
                self.is_lossy && (keys.len() == 1 || types.clone().all(|each| each == pg_sys::FLOAT8OID));
            if self.is_lossy && !self.has_real_bounds {
                types.enumerate().for_each(|(at, type_oid)| *scan.xs_orderbyvals.add(at) = zero_of(type_oid));
                scan.xs_orderbynulls.write_bytes(0, keys.len());
            }
        }
        (scan.xs_recheckorderby, self.has_lookahead) = (self.is_lossy, false);
        index.with(|tree| self.nearest.start(tree, queries, self.orders[0].target()));
    }

    pub fn vacuums(&self) -> u64 {
        self.nearest.vacuums()
    }

    pub fn next(&mut self, index: &OpenIndex, queries: &[Query], batch: &mut Batch) -> bool {
        let keys = self.orders.len();
        let kept = usize::from(std::mem::take(&mut self.has_lookahead));
        self.rows.keep_last(kept);
        self.distances.drain(..self.distances.len() - kept * keys);
        while (self.rows.is_empty() || keys > 1) && !self.has_lookahead && self.pull(index, queries) {
            self.has_lookahead = self.distances[self.distances.len() - keys] != self.distances[0];
        }
        self.sorted.clear();
        self.sorted.extend(0..self.rows.len() - usize::from(self.has_lookahead));
        self.sorted.sort_unstable_by_key(|row| &self.distances[row * keys..][..keys]);
        batch.clear();
        self.sorted.iter().for_each(|row| batch.push(self.rows.get(*row)));
        !self.sorted.is_empty()
    }

    fn pull(&mut self, index: &OpenIndex, queries: &[Query]) -> bool {
        let mut measure = |order: &Order, row: qheap_tree::model::Row| {
            row.copy_to(&mut self.key);
            // SAFETY: this is the backend's thread.
            unsafe { order.distance(&self.key) }
        };
        let found = index.with(|tree| self.nearest.next(tree, queries, |row| measure(&self.orders[0], row)));
        let Some((row, distance)) = found else { return false };
        self.distances.push(distance);
        self.distances.extend(self.orders[1..].iter().map(|order| measure(order, row)));
        self.rows.push(row);
        true
    }

    /// Tells the executor the lower bounds of a row of the batch, if it needs them.
    ///
    /// # Safety
    /// `scan` is the one that it was made for.
    #[inline]
    pub unsafe fn present(&self, scan: &mut IndexScanDescData, at: usize) {
        let keys = if self.has_real_bounds { self.orders.len() } else { 0 };
        for (key, distance) in self.distances[self.sorted[at] * keys..][..keys].iter().enumerate() {
            // SAFETY: the caller's promise; `new` made room for a bound for each key.
            unsafe {
                *scan.xs_orderbyvals.add(key) = Datum::from(distance.to_real().unwrap_or_default().to_bits());
                *scan.xs_orderbynulls.add(key) = distance.to_real().is_none();
            }
        }
    }
}

/// # Safety
/// The type is one that a distance can have.
unsafe fn zero_of(type_oid: pg_sys::Oid) -> Datum {
    let (mut input, mut parameter) = (pg_sys::InvalidOid, pg_sys::InvalidOid);
    // SAFETY: every such type reads "0", and the text is not written to.
    unsafe {
        pg_sys::getTypeInputInfo(type_oid, &mut input, &mut parameter);
        pg_sys::OidInputFunctionCall(input, c"0".as_ptr().cast_mut(), parameter, -1)
    }
}
