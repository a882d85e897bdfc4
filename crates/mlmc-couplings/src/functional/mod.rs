//! A functional folds over a path as it is made, so memory does not grow with the number of steps.

mod average;
mod barrier;
mod corridor;
mod course;
mod extremum;
mod first_touch;
mod fold;
mod last_step;
mod sum;
mod terminal;
mod watch;

pub use average::TimeAverage;
pub use barrier::Barrier;
pub use corridor::Corridor;
pub use course::AtTimes;
pub use extremum::Extremum;
pub use first_touch::FirstTouch;
pub use fold::{Fold, Move};
pub use last_step::{ChangeOfMeasure, Conditional, Digital, Splitting};
pub use sum::{Term, WeightedSum};
pub use terminal::{OfState, Terminal};
pub(crate) use watch::Quantity;
pub use watch::{BridgeDraw, LastLaw, Observable, Watch, Watchlist};

use crate::Tape;
use mlmc_core::SampleError;
use sde_core::{Lanes, Noise, ParameterError, Vector, When};

/// Which of the things that a functional watches a [`Step`] is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum StepKind {
    /// A whole step of the path, or a jump.
    Whole,
    /// The date with this number.
    Date(usize),
    /// A step, or a part of one, of the bridge with this number. Its `from` and `to` have the one row of the observable.
    ///
    /// The law of the outputs must not depend on how a step is cut into parts.
    Bridge(usize),
}

/// One step of many paths.
///
/// With [`Jumps`](crate::Jumps) or adaptive steps, each lane has its own times. A jump is then a step of length 0, and so is a lane's
/// wait for the others, in which nothing changes.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Step<'a> {
    pub(crate) times: Times<'a>,
    pub(crate) kind: StepKind,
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

impl<'a> Times<'a> {
    pub(crate) fn end(self) -> When<'a> {
        match self {
            Self::Even { end, .. } => When::Same(end),
            Self::Uneven { ends, .. } => When::Each(ends),
        }
    }

    /// A step of no length at its end.
    pub(crate) fn instant(self) -> Self {
        match self {
            Self::Even { end, .. } => Self::Even { end, size: 0.0 },
            Self::Uneven { ends, .. } => Self::Uneven { starts: ends, ends },
        }
    }
}

impl<'a> Step<'a> {
    /// The `state` on the date with this `number`, for a functional that shows dates to another.
    pub fn on_date(number: usize, time: f64, state: &'a [Lanes]) -> Self {
        Self {
            times: Times::Even { end: time, size: 0.0 },
            kind: StepKind::Date(number),
            from: state,
            to: state,
            volatility: &Lanes::ZERO,
            draw: &Lanes::ZERO,
        }
    }

    /// What it is a step of.
    pub fn kind(&self) -> StepKind {
        self.kind
    }

    /// When it ends, in every lane.
    pub fn ends(&self) -> When<'a> {
        self.times.end()
    }

    /// How long it is, in every lane.
    pub fn sizes(&self) -> Lanes {
        match self.times {
            Times::Even { size, .. } => Lanes::splat(size),
            Times::Uneven { starts, ends } => {
                let mut sizes = *ends;
                sizes.add_scaled(-1.0, starts);
                sizes
            }
        }
    }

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

    /// About the same on rows of [`Lanes::singles`], for mixed precision, if it watches only the end. One that has no such form
    /// does nothing and returns `false`, and gets the state in double precision.
    fn finish_singles(&self, _horizon: f64, _state: &[Lanes], _outputs: &mut [Lanes]) -> bool {
        false
    }

    /// May change the `state` on the date with this number, as a dose or a dividend does, and returns whether it did. That
    /// is shown as a jump, before the date is. It is called only for a [`Watch::All`].
    fn intervene(&self, _date: usize, _state: &mut [Lanes], _memory: &mut [Lanes]) -> bool {
        false
    }

    /// May change the `state` at the start and after each `step` or jump, for a [`Watchlist::reacting`]. The step's bridges have been
    /// shown, and only its `from` is set. It returns its work in steps, which is 0 if it has changed nothing.
    #[doc(hidden)]
    fn react(
        &self,
        _step: &Step<'_>,
        _state: &mut [Lanes],
        _memory: &mut [Lanes],
    ) -> Result<f64, SampleError> {
        Ok(0.0)
    }

    /// Writes more `outputs` once a path has finished at `state`, for a [`Watchlist::taped`].
    #[doc(hidden)]
    fn walk_back(&self, _tape: &Tape, _state: &[Lanes], _outputs: &mut [Lanes]) {}

    /// Writes the outputs that are smoothed, for a [`Watchlist::last_step`], from its `laws` and the `state` and `memory`
    /// before the last step. Each output may use one law, and must be linear in what that gives. The path is then
    /// finished as usual, and [`finish`](Self::finish) writes only the other outputs.
    fn finish_smoothed(
        &self,
        _laws: &[[Lanes; 3]],
        _state: &[Lanes],
        _memory: &[Lanes],
        _outputs: &mut [Lanes],
    ) {
    }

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
#[deny(clippy::missing_trait_methods)]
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
    fn finish_singles(&self, horizon: f64, state: &[Lanes], outputs: &mut [Lanes]) -> bool {
        F::finish_singles(self, horizon, state, outputs)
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
    fn intervene(&self, date: usize, state: &mut [Lanes], memory: &mut [Lanes]) -> bool {
        F::intervene(self, date, state, memory)
    }
    fn react(&self, step: &Step<'_>, state: &mut [Lanes], memory: &mut [Lanes]) -> Result<f64, SampleError> {
        F::react(self, step, state, memory)
    }

    fn walk_back(&self, tape: &Tape, state: &[Lanes], outputs: &mut [Lanes]) {
        F::walk_back(self, tape, state, outputs);
    }
    fn finish_smoothed(&self, laws: &[[Lanes; 3]], state: &[Lanes], memory: &[Lanes], outputs: &mut [Lanes]) {
        F::finish_smoothed(self, laws, state, memory, outputs);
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
