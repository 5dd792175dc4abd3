//! Pair joins: their answers, and their cost.

mod answers;
pub mod brute_force;
mod cost;
