#![doc = include_str!("../README.md")]

mod account;
mod adaptive;
mod codec;
mod decide;
mod error;
mod estimators;
mod execution;
#[doc(hidden)]
pub mod files;
mod groups;
mod level;
mod limits;
mod models;
mod options;
pub mod plan;
#[doc(hidden)]
pub mod rare;
mod results;
mod sampling;
mod statistics;
mod status;

pub use error::{CheckpointFault, Error, SampleError};
pub use estimators::distribution::{Distribution, Tail};
pub use estimators::estimator::Estimator;
pub use estimators::quantiles::Quantiles;
pub use estimators::spending::Budget;
pub use estimators::spread::Spread;
pub use estimators::study::Study;
#[cfg(feature = "mpi")]
pub use execution::Cluster;
pub use execution::{Checkpoint, Progress};
pub use level::{Level, PILOT_STREAM};
pub use limits::{check_limits, poll_limits};
pub use mlmc_math::ParameterError;
pub use mlmc_random::{Construction, Key, Noise, PointSet, Quasi};
pub use models::{Evaluation, Fidelity, Input, Inputs, Models, NotStored, SobolIndices, Store, Tabulated};
pub use options::method::{IndexSet, Method};
pub use options::precision::Precision;
pub use options::tolerance::Tolerance;
pub use results::convergence::{Convergence, CostComparison};
pub use results::estimate::{Estimate, LevelSummary};
pub use results::estimates::Estimates;
pub use results::group::Group;
pub use results::projection::{Plan, PlannedLevel, Projection};
pub use sampling::batch::Batch;
pub use sampling::closure::{FnSampler, from_fn};
pub use sampling::family::Family;
pub use sampling::hierarchy::{Depth, Hierarchy};
pub use sampling::parametric::Parametric;
pub use sampling::pilot::Pilot;
pub use sampling::sampler::LevelSampler;
pub use statistics::allocation::{Allocation, LevelCost};
pub use statistics::complexity::{Complexity, Regime};
pub use statistics::moments::Moments;
pub use statistics::rates::{Rate, Rates};
pub use status::Status;

/// Takes a rule out of the driver, for the study of what each rule is for.
#[doc(hidden)]
pub mod ablation {
    pub use crate::decide::policy::{rules, without};
}
#[doc(hidden)]
pub use estimators::Pins;
