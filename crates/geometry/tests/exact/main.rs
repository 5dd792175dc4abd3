//! Seeded comparisons with a brute force in big integers, which shares no method with the library.

mod fences;
mod heights;
mod oracle;
mod predicates;
mod shapes;
mod sweeps;
