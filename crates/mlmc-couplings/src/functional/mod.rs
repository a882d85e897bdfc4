//! A functional folds over a path as it is made, so memory does not grow with the number of steps.

mod average;
mod barrier;
mod extremum;
mod fold;
mod last_step;
mod terminal;

pub use average::TimeAverage;
pub use barrier::Barrier;
pub use extremum::Extremum;
pub use fold::{Fold, Move};
pub use last_step::{ChangeOfMeasure, Conditional, Digital, Splitting};
pub use terminal::Terminal;

use sde_core::{Exactness, Lanes, Noise, ParameterError, Vector};

/// How much of a path a [`Functional`] needs. Nothing more is drawn or computed.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Watch<'a> {
    /// The last state.
    End,
    /// The state on each of these increasing dates, which the steps then land on.
    Dates(&'a [f64]),
    /// Every step.
    Steps,
    /// Every step of a one-dimensional path, as a Brownian bridge with the volatility of the step's start.
    ///
    /// A coarse step is shown in as many parts as the fine path takes, cut where the fine Brownian path puts
    /// it and with the same draws. That leaves its law alone and keeps it close to the fine path (Giles, 2008).
    Bridge(BridgeDraw),
    /// The law of the end of a one-dimensional path, given all but the last fine increment. The state to finish
    /// from is the a, b ≥ 0 and c of a + bZ + cZ², for a standard normal Z.
    LastStep(LastLaw),
}

/// How the last step of a [`Watch::LastStep`] is taken.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum LastLaw {
    /// By Euler's scheme, so c is 0.
    Normal,
    /// With Milstein's term too, if the scheme has one and there is a single Brownian motion. The fine and the
    /// coarse law are then several times closer.
    Quadratic,
}

impl Watch<'_> {
    /// Whether a scheme of this `exactness` shows it without error, however long the steps.
    pub fn is_exact_with(self, exactness: Exactness) -> bool {
        match self {
            Self::End | Self::Dates(_) => exactness >= Exactness::InLaw,
            Self::Bridge(_) | Self::LastStep(_) => exactness >= Exactness::BetweenSteps,
            Self::Steps => false,
        }
    }
}

/// The extra random number that each step of a [`Watch::Bridge`] comes with.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum BridgeDraw {
    /// None.
    None,
    /// A standard normal.
    Normal,
    /// An exponential of mean 1.
    Exponential,
}

/// One step of many paths.
///
/// With [`Jumps`](crate::Jumps), each lane has its own times. A jump is then a step of length 0, and so is a lane's
/// wait for the others, in which nothing changes.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Step<'a> {
    pub(crate) times: Times<'a>,
    /// The state before it, a row for each component. On a date it is the same as the state after.
    pub from: &'a [Lanes],
    /// The state after it.
    pub to: &'a [Lanes],
    /// For a bridge, its volatility, of either sign. Otherwise 0.
    pub volatility: &'a Lanes,
    /// For a bridge, its [`BridgeDraw`]. Otherwise 0.
    pub draw: &'a Lanes,
}

/// When a step is taken.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Times<'a> {
    Even { end: f64, size: f64 },
    Uneven { starts: &'a Lanes, ends: &'a Lanes },
}

impl Step<'_> {
    /// When it ends in `lane`.
    #[inline(always)]
    pub fn end(&self, lane: usize) -> f64 {
        match self.times {
            Times::Even { end, .. } => end,
            Times::Uneven { ends, .. } => ends[lane],
        }
    }

    /// How long it is in `lane`: 0 for a date.
    #[inline(always)]
    pub fn size(&self, lane: usize) -> f64 {
        match self.times {
            Times::Even { size, .. } => size,
            Times::Uneven { starts, ends } => ends[lane] - starts[lane],
        }
    }
}

/// Runs `$body` with `$at`, from a lane to the end and the length of `$step`, once compiled for each kind of times.
macro_rules! with_times {
    ($step:expr, $at:ident => $body:expr) => {
        match $step.times {
            super::Times::Even { end, size } => {
                let $at = move |_: usize| (end, size);
                $body
            }
            super::Times::Uneven { starts, ends } => {
                let $at = move |lane: usize| (ends[lane], ends[lane] - starts[lane]);
                $body
            }
        }
    };
}
use with_times;

/// A function of a path, computed for many paths at once. [`Terminal`] and [`Fold`] make one from closures.
pub trait Functional: Sync {
    /// How many components of a state it reads.
    fn inputs(&self) -> usize;

    /// How many numbers it gives.
    fn outputs(&self) -> usize;

    /// What it needs to see.
    fn watch(&self) -> Watch<'_>;

    /// How many rows it carries along a path.
    fn memory(&self) -> usize {
        0
    }

    /// Sets `memory` from the starting state.
    fn start(&self, _state: &[Lanes], _memory: &mut [Lanes]) {}

    /// Takes in a step or a date.
    fn update(&self, _step: &Step<'_>, _memory: &mut [Lanes]) {}

    /// Writes the outputs of paths that have reached `state` at the time `horizon`.
    fn finish(&self, horizon: f64, state: &[Lanes], memory: &[Lanes], outputs: &mut [Lanes]);

    /// Ends coupled paths together, for a [`Watch::LastStep`] that draws noise of its own. `outputs` has the
    /// rows of each law in turn, and `steps` counts the fine steps. Returns `false` to leave it to `finish`.
    fn finish_jointly(
        &self,
        _laws: &[[Lanes; 3]],
        _steps: u64,
        _noise: &mut Noise,
        _outputs: &mut [Lanes],
    ) -> bool {
        false
    }

    /// Its work beyond the path's own, in steps, for a path of `steps` fine steps.
    fn extra_cost(&self, _steps: u64) -> f64 {
        0.0
    }

    /// Checks its parameters.
    fn check(&self) -> Result<(), ParameterError> {
        Ok(())
    }
}

/// For a functional that is chosen at run time. Each call then serves a whole set of lanes.
impl<F: Functional + ?Sized> Functional for Box<F> {
    fn inputs(&self) -> usize {
        F::inputs(self)
    }
    fn outputs(&self) -> usize {
        F::outputs(self)
    }
    fn watch(&self) -> Watch<'_> {
        F::watch(self)
    }
    fn memory(&self) -> usize {
        F::memory(self)
    }
    fn start(&self, state: &[Lanes], memory: &mut [Lanes]) {
        F::start(self, state, memory);
    }
    fn update(&self, step: &Step<'_>, memory: &mut [Lanes]) {
        F::update(self, step, memory);
    }
    fn finish(&self, horizon: f64, state: &[Lanes], memory: &[Lanes], outputs: &mut [Lanes]) {
        F::finish(self, horizon, state, memory, outputs);
    }
    fn finish_jointly(
        &self,
        laws: &[[Lanes; 3]],
        steps: u64,
        noise: &mut Noise,
        outputs: &mut [Lanes],
    ) -> bool {
        F::finish_jointly(self, laws, steps, noise, outputs)
    }
    fn extra_cost(&self, steps: u64) -> f64 {
        F::extra_cost(self, steps)
    }
    fn check(&self) -> Result<(), ParameterError> {
        F::check(self)
    }
}

/// Writes `payoff(statistic, end)`, for the functionals that keep one number about a one-dimensional path.
#[inline(always)]
fn pay<Y: Vector>(statistic: &Lanes, end: &Lanes, outputs: &mut [Lanes], payoff: impl Fn(f64, f64) -> Y) {
    Vector::set_lanes(
        outputs,
        #[inline(always)]
        move |lane| payoff(statistic[lane], end[lane]),
    );
}
