#![doc = include_str!("../README.md")]

mod adaptive;
mod allocation;
mod batch;
mod bracket;
mod closure;
mod complexity;
mod distribution;
mod error;
mod estimate;
mod estimator;
mod execution;
mod family;
mod hierarchy;
mod level;
mod method;
mod moments;
mod parametric;
mod rates;
mod sampler;
mod study;
mod tally;
mod text;
mod tolerance;

pub use allocation::{Allocation, LevelCost};
pub use batch::Batch;
pub use closure::{FnSampler, from_fn};
pub use complexity::{Complexity, Regime};
pub use distribution::{Distribution, Tail};
pub use error::{Error, SampleError};
pub use estimate::{Estimate, LevelSummary, Status};
pub use estimator::Estimator;
#[cfg(feature = "mpi")]
pub use execution::Cluster;
pub use execution::{Checkpoint, CheckpointFault, Progress};
pub use family::Family;
pub use hierarchy::{Depth, Hierarchy};
pub use level::{Level, PILOT_STREAM};
pub use method::{IndexSet, Method};
pub use mlmc_math::ParameterError;
pub use mlmc_random::{Construction, Key, Noise, PointSet, Quasi};
pub use moments::Moments;
pub use parametric::Parametric;
pub use rates::{Rate, Rates};
pub use sampler::LevelSampler;
pub use study::{Convergence, CostComparison, Study};
pub use tolerance::Tolerance;
