//! What a user asks for: an expectation, a convergence study, or a figure of a distribution.

mod counts;
mod course;
pub(crate) mod distribution;
pub(crate) mod estimator;
pub(crate) mod method;
mod narrowing;
mod planning;
pub(crate) mod precision;
pub(crate) mod runs;
pub(crate) mod spending;
pub(crate) mod spread;
pub(crate) mod study;
pub(crate) mod tolerance;
