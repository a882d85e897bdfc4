//! The parameters and the laws of the models that others are built from. `market` prices on them.

mod gbm;
mod heston;
mod jumps;

pub use gbm::Gbm;
pub use heston::Heston;
pub(crate) use heston::decay_integral;
pub(crate) use jumps::{Counts, Jumping, LognormalJumps};

use mlmc_math::Domain;

/// Volatilities above a hundred thousand percent overflow too easily to be worth allowing.
pub(crate) const VOLATILITY: Domain = Domain::Between(0.0, 1000.0);
