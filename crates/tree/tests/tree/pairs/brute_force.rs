//! Pairs by trying all, with the operators' own definitions.

use qheap_geometry::{Point, Rect};
use qheap_tree::model::{Address, Axis, Query, Row, Rows, Tag, float};

use crate::support::shapes::wide_end;

/// Whether an interval that starts at `low` meets one that ends at `high`, as far as those ends tell.
fn starts_by(axis: Axis, low: u64, high: u64) -> bool {
    if axis == Axis::Tolerant { float::decode(low) <= float::decode(high) + float::TOLERANCE } else { low <= high }
}

fn meet(axes: &[Axis], a: Row, b: Row, window: &Query) -> bool {
    let (ends_a, ends_b) = (a.coordinates(), b.coordinates());
    let boxes_meet = axes.iter().zip((0..).step_by(2)).all(|(axis, low)| {
        if axes.contains(&Axis::Tail(low as u8 / 2)) {
            let starts_by = |first, second| wide_end(axes, first, low) <= wide_end(axes, second, low + 1);
            return starts_by(ends_a, ends_b) && starts_by(ends_b, ends_a);
        }
        matches!(axis, Axis::Tail(_))
            || starts_by(*axis, ends_a[low], ends_b[low + 1]) && starts_by(*axis, ends_b[low], ends_a[low + 1])
    });
    boxes_meet
        && (0..axes.len()).filter(|axis| axes[*axis] == Axis::Segment).all(|axis| {
            let real = |code: u64| float::decode(code.clamp(float::NEG_INFINITY, float::INFINITY));
            let spans = &window.spans[2 * axis..];
            let low = Point { x: real(spans[1].min), y: real(spans[3].min) };
            let high = Point { x: real(spans[0].max), y: real(spans[2].max) };
            a.segment(axis).meets_within(b.segment(axis), Rect { low, high })
        })
}

fn candidates<'a>(rows: &'a Rows, window: &Query) -> Vec<Row<'a>> {
    let lonely = Tag::Null.on_any_axis() | Tag::Empty.on_any_axis();
    rows.iter().filter(|row| row.tags() & lonely == 0 && window.accepts(*row)).collect()
}

/// Sorted, since the rows are.
pub fn pairs_of(axes: &[Axis], rows: &Rows, window: &Query) -> Vec<[Address; 2]> {
    let (rows, mut pairs) = (candidates(rows, window), Vec::new());
    for (at, a) in rows.iter().enumerate() {
        pairs.extend(rows[at + 1..].iter().filter(|b| meet(axes, *a, **b, window)).map(|b| [a.address(), b.address()]));
    }
    pairs
}

pub fn pairs_between(axes: &[Axis], first: &Rows, second: &Rows, window: &Query) -> Vec<[Address; 2]> {
    let (second, mut pairs) = (candidates(second, window), Vec::new());
    for a in candidates(first, window) {
        pairs.extend(second.iter().filter(|b| meet(axes, a, **b, window)).map(|b| [a.address(), b.address()]));
    }
    pairs
}
