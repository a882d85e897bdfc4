//! Fields against their covariances, solves against exact solutions, and the hierarchies.

mod boxes;
mod evolution;
mod fields;
#[path = "../../examples/homogenisation/cells.rs"]
mod homogenisation;
mod levels;
mod solves;
