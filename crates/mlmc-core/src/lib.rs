#![doc = include_str!("../README.md")]

mod adaptive;
mod allocation;
mod batch;
mod blocks;
mod closure;
mod complexity;
mod error;
mod estimate;
mod estimator;
mod executor;
mod hierarchy;
mod level;
mod moments;
mod rates;
mod sampler;
mod study;
mod tally;
mod text;

pub use allocation::{Allocation, LevelCost};
pub use batch::Batch;
pub use closure::{FnSampler, from_fn};
pub use complexity::{Complexity, Regime};
pub use error::{Error, SampleError};
pub use estimate::{Estimate, LevelSummary, Status};
pub use estimator::{Estimator, Method, Tolerance};
pub use executor::Progress;
pub use hierarchy::{Depth, Hierarchy};
pub use level::Level;
pub use mlmc_math::ParameterError;
pub use mlmc_random::{Key, Noise};
pub use moments::Moments;
pub use rates::{Rate, Rates};
pub use sampler::LevelSampler;
pub use study::{Convergence, CostComparison, Study};
