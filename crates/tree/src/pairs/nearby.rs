//! The rows around a batch of anchors, fetched once and kept in columns, where that is cheaper than a probe for each.

use std::rc::Rc;
use std::slice::from_ref;

use qheap_kernels::keep_words_within;

use super::meeting::{LONELY, limit_to_reaching, reach};
use crate::format::directory::{Directory, Epochs};
use crate::model::{Query, Rows, Span};
use crate::store::Store;
use crate::{Batch, Duplicates, Index, Result, Scan};

pub struct Nearby {
    rows: Rows,
    /// By coordinate.
    columns: Vec<Vec<u8>>,
    mask: Vec<u64>,
    scan: Scan,
    batch: Batch,
}

impl Nearby {
    pub fn new(axes: usize) -> Nearby {
        let columns = vec![Vec::new(); 2 * axes];
        Nearby { rows: Rows::new(axes), columns, mask: Vec::new(), scan: Scan::default(), batch: Batch::of_rows(axes) }
    }

    /// Returns false if the anchors are too few or too scattered.
    pub fn fetch<S: Store>(
        &mut self,
        index: Index<S>,
        directory: &Rc<Directory>,
        anchors: &Rows,
        window: &Query,
    ) -> Result<bool> {
        const FEWEST_ANCHORS: usize = 24;
        const ROWS_AN_ANCHOR: usize = 12;
        let schema = &directory.schema;
        // The boxes of slanted segments say too little about which of them meet.
        if anchors.len() < FEWEST_ANCHORS || schema.segment_axis().is_some() {
            return Ok(false);
        }
        let mut around = Query { tags_clear: window.tags_clear | LONELY, ..*window };
        for axis in 0..schema.axes.len() {
            let hull = anchors.iter().map(|row| reach(schema, row, axis)).fold(Span::NONE, Span::hull);
            limit_to_reaching(&mut around, schema, axis, hull);
        }
        self.rows.clear();
        self.scan.start_in(directory.clone(), Epochs::ALL, Duplicates::Never);
        while self.scan.next(index, from_ref(&around), &mut self.batch)? {
            self.batch.rows.iter().flat_map(Rows::iter).for_each(|row| self.rows.push(row));
            if self.rows.len() > ROWS_AN_ANCHOR * anchors.len() {
                return Ok(false);
            }
        }
        for (coordinate, column) in self.columns.iter_mut().enumerate() {
            column.clear();
            column.extend(self.rows.iter().flat_map(|row| row.0[coordinate].to_le_bytes()));
        }
        Ok(true)
    }

    /// Adds the fetched rows that lie within a query's spans to `out`.
    pub fn select(&mut self, query: &Query, out: &mut Rows) {
        self.mask.clear();
        self.mask.resize(self.rows.len().div_ceil(64), u64::MAX);
        for (column, span) in self.columns.iter().zip(&query.spans) {
            keep_words_within(column, span.min, span.max, &mut self.mask);
        }
        for (word, bits) in self.mask.iter().enumerate() {
            crate::format::mask::Mask([*bits]).for_each(|bit| {
                if 64 * word + bit < self.rows.len() {
                    out.push(self.rows.get(64 * word + bit));
                }
            });
        }
    }
}
