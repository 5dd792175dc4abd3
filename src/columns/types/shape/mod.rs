//! PostgreSQL's own geometric types, on two axes of doubles.

pub mod boxes;
pub mod outlines;
mod plane;
pub mod points;
pub mod segments;
mod thresholds;
