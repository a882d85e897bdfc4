//! Fields against their covariances, solves against exact solutions, and the hierarchies.

mod fields;
mod levels;
mod solves;
