//! `qheap_pairs` and `qheap_join`: they find candidate pairs in the indexes, and return those that the caller may see.

use std::ffi::CStr;

use pgrx::pg_sys::{self, Datum};
use pgrx::{PgSqlErrorCode, ereport};
use qheap_tree::model::{Address, Query, Shape};
use qheap_tree::{Pair, Pairs};

use super::access::{Access, Need};
use super::bulk::{self, Bulk};
use super::lookahead::Lookahead;
use super::probes::Probes;
use super::rows::{self, RowSource};
use super::windows::Windows;
use crate::columns::datum::type_name;
use crate::host::call::{Call, RowType, Stream, export, open_stream};
use crate::host::memory::Context;
use crate::host::settings;

export!(qheap_pairs_wrapper, pg_finfo_qheap_pairs_wrapper, |call| call.stream(|| PairStream::open(call, 1, false)));
export!(qheap_join_wrapper, pg_finfo_qheap_join_wrapper, |call| {
    call.stream(|| PairStream::open(call, 2, call.wants_whole_set()))
});

/// Whether a function is `qheap_join`, and PostgreSQL calls it with nothing in between, such as a change of role.
pub fn is_join(function: pg_sys::Oid) -> bool {
    unsafe extern "C-unwind" {
        fn qheap_join_wrapper(info: pg_sys::FunctionCallInfo) -> Datum;
    }
    let mut info = pg_sys::FmgrInfo::default();
    // SAFETY: catalog look-ups of a function that exists. The name comes first, since the second loads its library.
    unsafe {
        if function.to_u32() >= pg_sys::FirstNormalObjectId
            && pg_sys::get_func_name(function).as_ref().is_some_and(|name| CStr::from_ptr(name) == c"qheap_join")
        {
            pg_sys::fmgr_info(function, &mut info);
        }
    }
    info.fn_addr.is_some_and(|own| own as usize == qheap_join_wrapper as *const () as usize)
}

/// Stands in for `qheap_join`. Each result is the address of a pair's two rows, which last until the next call.
pub fn join_by_reference(may_stop_early: bool) -> pg_sys::PGFunction {
    #[pgrx::pg_guard]
    unsafe extern "C-unwind" fn next<const IS_READ_WHOLE: bool>(info: pg_sys::FunctionCallInfo) -> Datum {
        // SAFETY: PostgreSQL passes a call of `qheap_join`.
        unsafe {
            Call::answer(info, |call| {
                call.stream(|| PairStream { result: None, ..PairStream::open(call, 2, IS_READ_WHOLE) })
            })
        }
    }
    Some(if may_stop_early { next::<false> } else { next::<true> })
}

/// The next result of [`join_by_reference`] once it has given one, without the cost of a call through PostgreSQL. If there
/// is none, the function must be called once more, so that it ends.
///
/// # Safety
/// `function` calls what [`join_by_reference`] gave.
#[inline]
pub unsafe fn next_by_reference(function: &mut pg_sys::FmgrInfo) -> Option<Datum> {
    // SAFETY: the caller's promise.
    unsafe { open_stream::<PairStream>(function) }?.next()
}

/// One side of the pairs, and the row that it is on.
struct Side {
    source: RowSource,
    /// For the current row.
    scratch: Context,
    address: Option<Address>,
    is_visible: bool,
    row: Option<Datum>,
}

impl Side {
    fn new(access: &Access) -> Side {
        let source = RowSource::new((access.table, access.index.relation()), true);
        Side { source, scratch: Context::new(c"qheap_gist pair"), address: None, is_visible: false, row: None }
    }

    fn visit(&mut self, address: Address) -> bool {
        if self.address.replace(address) != Some(address) {
            // SAFETY: the last pair has been copied, or is no longer in use.
            unsafe { self.scratch.reset() };
            (self.is_visible, self.row) = (self.scratch.run(|| self.source.visit(address)), None);
        }
        self.is_visible
    }

    /// # Safety
    /// The last visit succeeded.
    unsafe fn row(&mut self) -> Datum {
        // SAFETY: the caller's promise.
        *self.row.get_or_insert_with(|| self.scratch.run(|| unsafe { self.source.row() }))
    }
}

struct PairStream {
    /// One for a self-join, or two.
    tables: Vec<Access>,
    sides: [Side; 2],
    windows: Windows,
    always_rechecks: bool,
    /// For the test of one pair's values. Either row may stay for many pairs.
    recheck_scratch: Context,
    candidates: Candidates,
    /// For candidates by keys, if they are of two tables and the caller will take them all.
    lookahead: Option<Lookahead>,
    /// What a pair is returned as. Without it, the caller gets the address of `rows`.
    result: Option<RowType>,
    rows: [Datum; 2],
    /// The tables are in the other order than the call's, so that the smaller comes first.
    is_swapped: bool,
    is_done: bool,
}

/// Where the pairs of addresses come from.
enum Candidates {
    ByKeys(Box<Pairs>),
    ByValues(Box<Probes>),
    InBulk(Box<Bulk>),
}

/// Opens the index of a row type and an index among the arguments.
fn open_table(call: Call, first_argument: usize) -> Access {
    let access = Access::open(call.index(first_argument + 1), Need::Rows);
    let (given, expected) = (call.type_of(first_argument), access.table.class().reltype);
    if given != expected {
        let (index, given, expected) = (access.index.relation().name(), type_name(given), type_name(expected));
        ereport!(
            ERROR,
            PgSqlErrorCode::ERRCODE_DATATYPE_MISMATCH,
            format!("expected the row type {expected}, which index \"{index}\" is on, but got {given}"),
            format!("Pass NULL::{expected}.")
        );
    }
    access
}

impl PairStream {
    fn open(call: Call, table_count: usize, is_read_whole: bool) -> PairStream {
        let mut tables: Vec<Access> = (0..table_count).map(|table| open_table(call, 2 * table)).collect();
        let (first, second) = (&tables[0], &tables[table_count - 1]);
        let columns = first.index.columns();
        if let Err(difference) = columns.is_comparable(second.index.columns()) {
            ereport!(
                ERROR,
                PgSqlErrorCode::ERRCODE_DATATYPE_MISMATCH,
                format!("expected two indexes on like columns, but {difference}")
            );
        }
        let windows = Windows::new(&first.index, call, 2 * table_count);
        if matches!(windows.query.shape, Some((_, Shape::Segment(_))))
            || call.variadic(2 * table_count).iter().any(|(_, of)| *of == pg_sys::LSEGOID)
        {
            ereport!(
                ERROR,
                PgSqlErrorCode::ERRCODE_DATATYPE_MISMATCH,
                "expected a box or a point as the window of a pair join, but got an lseg"
            );
        }
        let shares_codes = columns.shares_codes_with(second.index.columns());
        rows::note_read(first, &[windows.query]);
        tables[1..]
            .iter()
            .for_each(|access| rows::note_read(access, &[if shares_codes { windows.query } else { Query::ALL }]));
        let always_rechecks = !windows.is_exact() || columns.always_rechecks_pairs();

        // A window's exact test reads values of the first table's types, so with one the order stays.
        let is_free = table_count == 2 && shares_codes && !always_rechecks;
        let estimate =
            |access: &Access| if is_free { access.index.with(|tree| tree.estimate(&windows.query)) } else { 0 };
        let mut counts = [first, second].map(estimate);
        let is_swapped = counts[1] < counts[0];
        if is_swapped {
            tables.reverse();
            counts.reverse();
        }
        let (first, second) = (&tables[0], &tables[table_count - 1]);
        // The bulk join reads a whole table before its first pair, which a caller that stops early would not want.
        let candidates =
            if is_free && is_read_whole && bulk::is_faster(&first.index, &second.index, &windows.query, counts) {
                Candidates::InBulk(Box::new(Bulk::new(first, second, &windows.query)))
            } else if shares_codes {
                Candidates::ByKeys(Box::new(first.index.with(|tree| match table_count {
                    1 => Pairs::within(tree, &windows.query, settings::work_memory()),
                    _ => Ok(second.index.with(|other| Pairs::between(tree, other, &windows.query))),
                })))
            } else {
                let mut probes = Box::new(Probes::default());
                probes.anchors.start(&first.index, windows.query);
                Candidates::ByValues(probes)
            };
        PairStream {
            sides: [first, second].map(Side::new),
            windows,
            always_rechecks,
            recheck_scratch: Context::new(c"qheap_gist recheck"),
            candidates,
            lookahead: is_read_whole.then(Lookahead::default),
            result: Some(call.result_columns()),
            rows: [Datum::null(); 2],
            is_swapped,
            is_done: false,
            tables,
        }
    }

    /// Comes with its two rows, if they are known to be visible.
    fn next_candidate(&mut self) -> Option<(Pair, Option<[Datum; 2]>)> {
        let (first, second) = (&self.tables[0].index, &self.tables[self.tables.len() - 1].index);
        let probes = match &mut self.candidates {
            Candidates::ByKeys(pairs) => {
                let mut next = || first.with(|anchors| second.try_with(|partners| pairs.next(anchors, partners)));
                let pair = match &mut self.lookahead {
                    Some(lookahead) => lookahead.next([self.tables[0].table, self.tables[1].table], next),
                    None => next(),
                };
                return Some((pair?, None));
            }
            Candidates::InBulk(bulk) => return bulk.next().map(|(pair, rows)| (pair, Some(rows))),
            Candidates::ByValues(probes) => probes,
        };
        loop {
            while let Some(partner) = probes.partners.next(second) {
                if self.tables.len() > 1 || partner > probes.anchor {
                    return Some((Pair { anchor: probes.anchor, partner, is_exact: false }, None));
                }
            }
            probes.anchor = probes.anchors.next(first)?;
            let side = &mut self.sides[0];
            // SAFETY: the values are taken only from a row that was found.
            let key = side.visit(probes.anchor).then(|| unsafe {
                let values = side.source.indexed_values(first.columns().len());
                side.scratch.run(|| second.columns().key_for_partners(first.columns(), |column| values.get(column)))
            });
            key.flatten().iter().for_each(|key| probes.partners.start_around(second, key));
        }
    }

    /// # Safety
    /// These are rows of the two tables.
    unsafe fn form(&mut self, [a, b]: [Datum; 2]) -> Datum {
        self.rows = if self.is_swapped { [b, a] } else { [a, b] };
        // SAFETY: the caller's promise.
        self.result.map_or(self.rows.as_ptr().into(), |result| unsafe { result.form(self.rows.map(Some)) })
    }

    /// # Safety
    /// Both sides are on a row.
    unsafe fn rows_meet(&mut self) -> bool {
        let columns = self.tables[0].index.columns();
        // SAFETY: the caller's promise; the two indexes have like columns. Nothing is kept of the last test.
        unsafe {
            self.recheck_scratch.reset();
            let [a, b] = self.sides.each_mut().map(|side| side.source.indexed_values(columns.len()));
            let meet = |column| a.get(column).zip(b.get(column)).is_some_and(|(a, b)| columns.meet(column, a, b));
            let is_in_window = || {
                let other = self.tables[self.tables.len() - 1].index.columns();
                let keys = columns
                    .key_for_partners(columns, |at| a.get(at))
                    .zip(columns.key_for_partners(other, |at| b.get(at)));
                keys.is_some_and(|(a, b)| qheap_tree::keys_meet_within(columns.schema(), &a, &b, &self.windows.query))
            };
            self.recheck_scratch.run(|| {
                (!matches!(self.candidates, Candidates::ByValues(_)) || is_in_window())
                    && self.windows.hold(&a)
                    && self.windows.hold(&b)
                    && (0..columns.len()).all(meet)
            })
        }
    }
}

impl Stream for PairStream {
    fn next(&mut self) -> Option<Datum> {
        loop {
            pgrx::check_for_interrupts!();
            let candidate = if self.is_done { None } else { self.next_candidate() };
            self.is_done = candidate.is_none();
            let (pair, rows) = candidate?;
            if let Some(rows) = rows.filter(|_| pair.is_exact) {
                // SAFETY: they are rows of the two tables.
                return Some(unsafe { self.form(rows) });
            }
            if !self.sides[0].visit(pair.anchor) {
                if let Candidates::ByKeys(pairs) = &mut self.candidates
                    && !self.lookahead.as_ref().is_some_and(|it| it.has_passed(pair.anchor))
                {
                    pairs.skip_anchor();
                }
                continue;
            }
            // SAFETY: each side is used only once its visit has succeeded, and has the result's type.
            unsafe {
                if self.sides[1].visit(pair.partner) && ((pair.is_exact && !self.always_rechecks) || self.rows_meet()) {
                    let rows = self.sides.each_mut().map(|side| side.row());
                    return Some(self.form(rows));
                }
            }
        }
    }

    fn close(self) {
        // SAFETY: the tables are closed only after.
        self.sides.into_iter().for_each(|side| unsafe { side.source.close() });
        if let Candidates::InBulk(bulk) = self.candidates {
            // SAFETY: as above.
            unsafe { bulk.close() };
        }
        self.tables.into_iter().for_each(Access::close);
    }
}
