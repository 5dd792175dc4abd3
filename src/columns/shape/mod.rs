//! Geometric columns, on two axes of doubles.

pub mod boxes;
mod outlines;
pub mod points;
pub mod segments;
mod thresholds;

pub use outlines::{Outline, outline_distance};
