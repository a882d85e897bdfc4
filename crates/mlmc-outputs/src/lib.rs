#![doc = include_str!("../README.md")]

#[doc(hidden)]
pub mod approach;
#[doc(hidden)]
pub mod burn_in;
mod column;
mod description;
#[doc(hidden)]
pub mod differences;
mod estimate;
mod failure;
#[doc(hidden)]
pub mod fit;
mod means;
mod observed;
mod output;
mod prepared;
mod results;
mod statistic;
mod times;

pub use column::{Beyond, Column, Exceedance, Source};
pub use description::Description;
pub use estimate::{estimate, first_sampler, has_curves};
pub use failure::Failure;
pub use fit::Fitted;
pub use mlmc_core;
pub use observed::{Differencing, Differentiated, Dynamic, Need, Observed};
pub use output::{Axis, Output};
pub use prepared::{Prepared, width_anywhere};
pub use results::Results;
pub use statistic::{Derivative, Measure, Points, Statistic};
pub use times::snap;
