//! Fields against their covariances, solves against exact solutions, and the hierarchies.

mod boxes;
mod evolution;
mod fields;
mod groundwater;
mod homogenisation;
mod levels;
mod solves;
