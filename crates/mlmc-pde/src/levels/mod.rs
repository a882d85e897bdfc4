//! The hierarchies of an [`Elliptic`](crate::Elliptic) problem. A unit of their cost is one unknown solved for.

mod grids;
mod projection;
mod reduced;
pub(crate) mod scan;
mod solver;

pub use grids::GridLevels;
pub use reduced::{ReducedBasis, ReducedBasisBuilder};
pub use solver::{SolverLevels, Stop};

use mlmc_core::Batch;

/// The time steps that take as long as one unknown.
const WORK_UNIT: f64 = 50.0;

fn store(batch: &mut Batch, sample: usize, fine: &[f64], coarse: &[f64]) {
    fine.iter().enumerate().for_each(|(output, &value)| {
        batch.set(sample, output, value, coarse.get(output).copied().unwrap_or(0.0))
    });
}
