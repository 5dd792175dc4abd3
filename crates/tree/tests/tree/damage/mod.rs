//! Damaged pages give errors, and never a panic, an endless loop or a huge allocation.

mod detected;
mod disguised;
mod fuzz;
mod mutate;
mod specimen;
