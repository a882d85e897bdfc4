//! What a user asks for: an expectation, a convergence study, or a figure of a distribution.

mod brackets;
mod chance;
mod counts;
pub(crate) mod distribution;
pub(crate) mod estimator;
mod first_look;
mod importance;
mod kernels;
mod narrowing;
mod newton;
mod pins;
mod planning;
pub(crate) mod quantiles;
mod run;
pub(crate) mod runs;
mod sketch;
pub(crate) mod spending;
pub(crate) mod spread;
pub(crate) mod study;
pub(crate) mod trials;
pub use pins::Pins;
