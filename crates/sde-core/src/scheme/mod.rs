//! A scheme is one step of a model, for many paths at once.

mod driven;
mod euler;
mod exact;
mod milstein;
mod pointwise;
mod stack;

pub use driven::Driven;
pub use euler::Euler;
pub use exact::Exact;
pub use milstein::Milstein;
pub use pointwise::Pointwise;
pub use stack::Stack;

use crate::{Components, Driver, Lanes, ParameterError};
use mlmc_math::Domain;

/// How much of the law of the true path a scheme has.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Exactness {
    /// It converges as the step shrinks.
    Approximate,
    /// It has the right law at the ends of the steps.
    InLaw,
    /// At the ends of the steps it is the very solution that its Brownian path drives.
    AtSteps,
    /// It is exact there, and the path is a Brownian bridge in between.
    BetweenSteps,
}

/// A model with a way to step it. States and increments come as one row of lanes for each component.
///
/// A scheme is handed its noise and owns no generator. Its methods may panic if given too few rows.
pub trait Scheme: Sync {
    /// The type of a starting state.
    type State: Components;
    /// The process whose increments it takes.
    type Driver: Driver;

    /// That process.
    fn driver(&self) -> Self::Driver;

    /// How many components a state has.
    fn dimension(&self) -> usize;

    /// Writes into `to` the states that `from` reach at time `t + h`.
    fn step(&self, t: f64, h: f64, from: &[Lanes], increments: &[Lanes], to: &mut [Lanes]);

    /// Takes `fine` through two steps of `h`, and `coarse` through one of 2`h` by the sum of their `increments`.
    ///
    /// It is a short cut with the same result as three calls of [`step`](Self::step). A scheme that has none
    /// does nothing and returns `false`.
    fn step_pair(
        &self,
        _t: f64,
        _h: f64,
        _increments: &[Lanes],
        _fine: &mut [Lanes],
        _coarse: &mut [Lanes],
    ) -> bool {
        false
    }

    /// Writes the drift of the sum `weights`·X.
    fn drift_of(&self, weights: &[f64], t: f64, x: &[Lanes], drift: &mut Lanes);

    /// Writes how strongly the sum `weights`·X responds to each of the driver's Brownian motions.
    fn loadings_of(&self, weights: &[f64], t: f64, x: &[Lanes], loadings: &mut [Lanes]);

    /// Writes the c for which a step adds c·(ΔW² − h) to `weights`·X, if there is one Brownian motion, or else 0.
    fn curvature_of(&self, _weights: &[f64], _t: f64, _x: &[Lanes], curvature: &mut Lanes) {
        *curvature = Lanes::ZERO;
    }

    /// How much of the law of the true path it has.
    fn exactness(&self) -> Exactness {
        Exactness::Approximate
    }

    /// Whether the increments have no effect.
    fn is_noiseless(&self) -> bool {
        false
    }

    /// Checks that paths can be made from `start` up to `horizon`.
    fn check(&self, start: &[f64], horizon: f64) -> Result<(), ParameterError> {
        check_start(self.dimension(), start, horizon)
    }
}

fn check_start(dimension: usize, start: &[f64], horizon: f64) -> Result<(), ParameterError> {
    ParameterError::check_length("start", start.len(), dimension.max(1))?;
    start.iter().try_for_each(|&value| Domain::Finite.check("start", value).map(drop))?;
    Domain::NonNegative.check("horizon", horizon).map(drop)
}
