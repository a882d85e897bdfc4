#![doc = include_str!("../README.md")]

mod anisotropy;
mod cuts;
mod evolution;
mod field;
mod grid;
mod inflow;
mod levels;
mod output;
mod problem;
mod profile;
mod region;
mod solution;
mod solver;

pub use cuts::Cuts;
pub use evolution::{Coefficient, ConservationLaw, Ends, Forcing, Parabolic, Readings, Site, TimeLevels};
pub use field::{Covariance, FieldSampler, GaussianField};
pub use grid::Grid;
pub use levels::{GridLevels, ReducedBasis, ReducedBasisBuilder, SolverLevels, Stop};
pub use mlmc_core;
pub use output::Output;
pub use problem::Elliptic;
pub use profile::Profile;
pub use region::{Region, Side};
pub use solution::Solution;
pub use solver::SolveError;
