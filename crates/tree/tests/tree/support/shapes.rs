//! Keys and queries from plain numbers.

use qheap_geometry::{Point, Rect, Segment};
use qheap_tree::model::{Address, Axis, Key, Query, Schema, Shape, Span, float};

pub const POINTS: &[Axis] = &[Axis::Value, Axis::Value];
pub const BOXES: &[Axis] = &[Axis::Tolerant, Axis::Tolerant];
pub const SEGMENTS: &[Axis] = &[Axis::Segment, Axis::Interval];
pub const VERSIONS: &[Axis] = &[Axis::Value, Axis::Interval];
pub const WIDE_INTERVALS: &[Axis] = &[Axis::Interval, Axis::Tail(0), Axis::Tail(0)];
pub const WIDE_VERSIONS: &[Axis] = &[Axis::Value, Axis::Interval, Axis::Tail(0), Axis::Tail(0), Axis::Tail(0)];

/// The words of one end of an axis, tails included.
pub fn wide_end(axes: &[Axis], coordinates: &[u64], coordinate: usize) -> Vec<u64> {
    let tails = (0..axes.len()).filter(|tail| axes[*tail] == Axis::Tail(coordinate as u8 / 2));
    [coordinate].into_iter().chain(tails.map(|tail| 2 * tail + coordinate % 2)).map(|at| coordinates[at]).collect()
}

/// Stores an interval of wide codes.
pub fn set_wide(key: &mut Key, schema: &Schema, head: usize, low: &[u64], high: &[u64]) {
    for (word, axis) in [head].into_iter().chain(schema.tails_of(head)).enumerate() {
        key.set(axis, low[word], high[word]);
    }
}

/// Keeps the rows that overlap an interval of wide codes.
pub fn limit_to_wide_overlap(query: &mut Query, schema: &Schema, head: usize, min: &[u64], max: &[u64]) {
    query.limit_wide(2 * head, schema.tails_of(head), &vec![0; max.len()], max);
    query.limit_wide(2 * head + 1, schema.tails_of(head), min, &vec![u64::MAX; min.len()]);
}

pub fn schema(axes: &[Axis]) -> Schema {
    Schema::of(axes)
}

/// Of a table's row, by its number.
pub fn address(row: usize) -> Address {
    (((row / 100) << 16) | (row % 100 + 1)) as Address
}

pub fn span(from: f64, to: f64) -> Span {
    Span { min: float::encode(from.min(to)), max: float::encode(from.max(to)) }
}

pub fn key_of(spans: impl IntoIterator<Item = Span>) -> Key {
    let mut key = Key::default();
    spans.into_iter().enumerate().for_each(|(axis, span)| key.set(axis, span.min, span.max));
    key
}

pub fn box_key([x1, y1]: [f64; 2], [x2, y2]: [f64; 2]) -> Key {
    key_of([span(x1, x2), span(y1, y2)])
}

pub fn point([x, y]: [f64; 2]) -> Point {
    Point { x, y }
}

pub fn segment_key(from: [f64; 2], to: [f64; 2]) -> Key {
    let mut key = Key::default();
    key.set_segment(0, Segment { from: point(from), to: point(to) });
    key
}

pub fn overlapping(spans: impl IntoIterator<Item = Span>) -> Query {
    let mut query = Query::ALL;
    spans.into_iter().enumerate().for_each(|(axis, span)| query.limit_to_overlap(axis, span));
    query
}

pub fn window([x1, y1]: [f64; 2], [x2, y2]: [f64; 2]) -> Query {
    overlapping([span(x1, x2), span(y1, y2)])
}

pub fn rect([x1, y1]: [f64; 2], [x2, y2]: [f64; 2]) -> Rect {
    Rect { low: point([x1.min(x2), y1.min(y2)]), high: point([x1.max(x2), y1.max(y2)]) }
}

/// For the segments that meet a window.
pub fn segment_window(from: [f64; 2], to: [f64; 2]) -> Query {
    let mut query = Query::ALL;
    assert!(query.limit_to_shape(0, Shape::Window(rect(from, to))));
    query
}
