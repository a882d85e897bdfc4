//! The explicit schemes, each written once for any arithmetic.
//!
//! A [`Stepper`](crate::Stepper) runs them on rows of lanes. A model in formulas runs them on symbols, which gives one formula for
//! the whole step, to be compiled in either precision.

mod arithmetic;
mod noise;
mod steps;

pub use arithmetic::{Arithmetic, Number, Row, Step};
pub use steps::{Formula, formula};

pub(crate) use arithmetic::{add_rows, split};
pub(crate) use noise::{Terms, integrate};
