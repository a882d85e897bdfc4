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

use crate::{Brownian, Components, Driver, Exactness, Lanes, ParameterError};
use mlmc_math::Domain;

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
    /// It is a short cut for three calls of [`step`](Self::step). It may couple the two more closely, if each keeps
    /// its law. A scheme that has none does nothing and returns `false`.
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

    /// Writes, for each Brownian motion, the share of its push on `x` that is left after a step of `h`. Any values keep the law of the
    /// paths, and good ones couple them closely. A scheme that has none does nothing and returns `false`.
    #[doc(hidden)]
    fn decays(&self, _t: f64, _h: f64, _x: &[Lanes], _decays: &mut [Lanes]) -> bool {
        false
    }

    /// About the same [`step`](Self::step) on rows of [`Lanes::singles`], for mixed precision. Exact samples correct whatever it
    /// gets wrong. A scheme that has none, or whose driver is not Brownian, does nothing and returns `false`.
    fn step_singles(
        &self,
        _t: f64,
        _h: f64,
        _from: &[Lanes],
        _increments: &[Lanes],
        _to: &mut [Lanes],
    ) -> bool {
        false
    }

    /// Writes the drift of the sum `weights`·X.
    fn drift_of(&self, weights: &[f64], t: f64, x: &[Lanes], drift: &mut Lanes);

    /// Writes how strongly the sum `weights`·X responds to each of the driver's Brownian motions.
    fn loadings_of(&self, weights: &[f64], t: f64, x: &[Lanes], loadings: &mut [Lanes]);

    /// The same for the Brownian bridge of a step `from` one state `to` another. Those of its start leave a bias of O(h) in
    /// a barrier, which a scheme may cut by using both ends.
    fn bridge_loadings(
        &self,
        weights: &[f64],
        t: f64,
        from: &[Lanes],
        _to: &[Lanes],
        loadings: &mut [Lanes],
    ) {
        self.loadings_of(weights, t, from, loadings);
    }

    /// The diffusion entry by entry, if that is known. The bridges of many components then take time in proportion to their number.
    #[doc(hidden)]
    fn noise_entries(&self) -> Option<&dyn crate::NoiseEntries> {
        None
    }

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

    /// How many rows it keeps for itself after those of a state. They start at 0.
    fn hidden_rows(&self) -> usize {
        0
    }

    /// The power of the step in its bias, for a smooth function of the state on given dates.
    fn weak_order(&self) -> f64 {
        1.0
    }

    /// The ways in which it can step paths from `start` up to `horizon`, for a pilot to choose among. It may study its
    /// model first.
    fn candidates(&mut self, _start: &[f64], _horizon: f64) -> Vec<Candidate> {
        Vec::new()
    }

    /// Steps as one of its [`candidates`](Self::candidates) from now on.
    fn adopt(&mut self, _candidate: &Candidate) {}
}

/// A way of stepping that a scheme offers.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Candidate {
    /// What a result calls it.
    pub name: &'static str,
    /// About how long a step takes, in evaluations of a coefficient.
    pub cost: f64,
    /// Whether it leaves out Lévy areas, which an antithetic twin would cancel.
    pub wants_twin: bool,
}

/// A scheme that can take a different step in each lane, as jumps, adaptive steps, springs and exit times need.
pub trait Uneven: Scheme<Driver = Brownian> {
    /// As [`Scheme::step`], from each lane's time in `starts` to its time in `ends`.
    fn step_each(&self, starts: &Lanes, ends: &Lanes, from: &[Lanes], increments: &[Lanes], to: &mut [Lanes]);
}

pub(crate) fn check_start(dimension: usize, start: &[f64], horizon: f64) -> Result<(), ParameterError> {
    ParameterError::check_length("start", start.len(), dimension.max(1))?;
    start.iter().try_for_each(|&value| Domain::Finite.check("start", value).map(drop))?;
    Domain::NonNegative.check("horizon", horizon).map(drop)
}
