//! Exact geometry of closed segments and rectangles.
//!
//! There is no tolerance: touching, collinear overlap and segments of no length all count. A shape with a NaN meets
//! nothing. An infinite coordinate stands for ±M, where M is one number too large for any finite double to matter.
#![forbid(unsafe_code)]

mod crossing;
mod fence;
mod height;
mod hull;
mod meet;
mod number;
mod orientation;
mod shape;
mod sweep;

pub use fence::Fence;
pub use hull::Hull;
pub use orientation::orientation;
pub use shape::{Point, Rect, Segment};
pub use sweep::{Step, Sweep};
