#![doc = include_str!("../README.md")]

mod adaptive;
mod error;
mod estimators;
mod execution;
#[doc(hidden)]
pub mod files;
mod groups;
mod models;
pub mod plan;
mod results;
mod sampling;
mod statistics;

pub use error::{CheckpointFault, Error, SampleError};
pub use estimators::distribution::{Distribution, Tail};
pub use estimators::estimator::Estimator;
pub use estimators::method::{IndexSet, Method};
pub use estimators::precision::Precision;
pub use estimators::spending::Budget;
pub use estimators::spread::Spread;
pub use estimators::study::{Convergence, CostComparison, Study};
pub use estimators::tolerance::Tolerance;
#[cfg(feature = "mpi")]
pub use execution::Cluster;
pub use execution::{Checkpoint, Progress, check_limits};
pub use groups::Group;
pub use mlmc_math::ParameterError;
pub use mlmc_random::{Construction, Key, Noise, PointSet, Quasi};
pub use models::{Evaluation, Fidelity, Input, Inputs, Models, NotStored, SobolIndices, Store};
pub use results::estimate::{Estimate, LevelSummary, Status};
pub use results::estimates::Estimates;
pub use results::projection::{Plan, PlannedLevel, Projection};
pub use sampling::batch::Batch;
pub use sampling::closure::{FnSampler, from_fn};
pub use sampling::family::Family;
pub use sampling::hierarchy::{Depth, Hierarchy};
pub use sampling::level::{Level, PILOT_STREAM};
pub use sampling::parametric::Parametric;
pub use sampling::pilot::Pilot;
pub use sampling::sampler::LevelSampler;
pub use statistics::allocation::{Allocation, LevelCost};
pub use statistics::complexity::{Complexity, Regime};
pub use statistics::moments::Moments;
pub use statistics::rates::{Rate, Rates};
