#![doc = include_str!("../README.md")]

mod field;
mod grid;
mod levels;
mod output;
mod problem;
mod solution;
mod solver;

pub use field::{Covariance, FieldSampler, GaussianField};
pub use grid::Grid;
pub use levels::{GridLevels, ReducedBasis, ReducedBasisBuilder, SolverLevels, Stop};
pub use mlmc_core;
pub use output::Output;
pub use problem::Elliptic;
pub use solution::Solution;
pub use solver::SolveError;
