//! Fine and coarse paths on one Brownian path.

mod adaptive;
mod builder;
mod derivatives;
mod jumps;
mod scan;
mod spring;
mod track;
mod tuning;
mod walk;

pub use builder::CouplingBuilder;
pub(crate) use builder::grid_for;
pub use derivatives::Derivative;
pub use jumps::Jumps;
pub(crate) use walk::Walk;

use crate::clocks::StepEach;
use crate::{BridgeDraw, DriftShift, Functional, Watch};
use mlmc_core::{Batch, Depth, Hierarchy, Level, LevelSampler, SampleError};
use sde_core::{Driver, LANES, Noise, ParameterError, Scheme, TimeGrid};

/// The hierarchy ends before a path has more steps than this.
const MAX_FINE_STEPS: u64 = 1 << 25;

/// The level sampler of a functional of an SDE.
///
/// Level l has `steps`·`refinement`ˡ steps, and its coarse path takes the sums of the fine path's increments.
/// The cost of a sample is its number of fine steps. If the scheme is exact in all that the functional sees,
/// level 0 is the only level. The crate's front page has an example.
#[derive(Clone, Debug)]
pub struct Coupling<S: Scheme, F> {
    pub(crate) scheme: S,
    pub(crate) driver: S::Driver,
    pub(crate) functional: F,
    start: Vec<f64>,
    pub(crate) grid: TimeGrid,
    refinement: usize,
    weights: Option<Vec<f64>>,
    twin: bool,
    pub(crate) shift: Option<DriftShift>,
    spring: Option<spring::Spring<S>>,
    step_rule: Option<adaptive::StepRule<S>>,
    pub(crate) jumps: Option<(jumps::JumpLaw, StepEach<S>)>,
    /// What each output is measured from before a spring's or a jump's weight multiplies it.
    centres: Vec<f64>,
    /// The same problem with other parameters, walked on the same noise.
    variants: Vec<Self>,
    /// For each derivative, variants and the weights of their changes of the outputs.
    stencils: Vec<Vec<(usize, f64)>>,
    /// The mean steps of a path on level 0, which a step rule makes more than the grid has.
    base_cost: f64,
    /// What pilots have found.
    pub(crate) hierarchy: Hierarchy,
}

impl<S: Scheme, F: Functional> Coupling<S, F> {
    /// Paths of `scheme` from `start` at time 0 to `horizon`, with one step on level 0, halved on each level.
    pub fn new(scheme: S, start: S::State, horizon: f64, functional: F) -> Result<Self, ParameterError> {
        Self::builder(scheme, start, horizon, functional).build()
    }

    /// The same, with options.
    pub fn builder(scheme: S, start: S::State, horizon: f64, functional: F) -> CouplingBuilder<S, F> {
        CouplingBuilder::new(scheme, start, horizon, functional)
    }

    /// The number of fine steps on `level`, or with a step rule the least number.
    pub fn steps(&self, level: usize) -> u64 {
        (self.refinement as u64).saturating_pow(level.min(64) as u32).saturating_mul(self.grid.steps())
    }

    /// The drift shift in use, given or found.
    pub fn shift(&self) -> Option<&DriftShift> {
        self.shift.as_ref()
    }

    /// The stiffness of the spring, given or found, if there is one and it is constant.
    pub fn stiffness(&self) -> Option<f64> {
        match self.spring.as_ref()?.stiffness {
            spring::Stiffness::Constant(stiffness) => Some(stiffness),
            spring::Stiffness::Varying(_) => None,
        }
    }

    /// The time at which the paths end.
    pub fn horizon(&self) -> f64 {
        self.grid.horizon()
    }

    fn with_variants(&self) -> impl Iterator<Item = &Self> {
        std::iter::once(self).chain(&self.variants)
    }

    pub(crate) fn is_random(&self) -> bool {
        self.with_variants().any(|coupling| !coupling.scheme.is_noiseless()) && self.grid.horizon() > 0.0
    }

    pub(crate) fn is_exact(&self) -> bool {
        self.grid.horizon() == 0.0 || self.functional.watch().is_exact_with(self.scheme.exactness())
    }

    /// Whether the outputs are weighted, averaged or smoothed, so that only their means are those of the functional.
    fn is_mean_only(&self) -> bool {
        let is_weighted = self.shift.is_some()
            || self.spring.is_some()
            || self.jumps.as_ref().is_some_and(|(law, _)| law.has_weights() || law.is_oversampled());
        is_weighted
            || self.twin
            || matches!(self.functional.watch(), Watch::LastStep(_) | Watch::Bridge(BridgeDraw::None))
    }

    /// Why `sample` of a finished `walk` is not finite. Shorter steps may mend all but a path that ran out of them.
    fn failure(&self, walk: &Walk<'_, S, F>, sample: usize) -> SampleError {
        let cause = if self.step_rule.as_ref().is_some_and(|steps| steps.rule.is_some()) {
            "the path blew up, or its step rule gave no usable step; make the rule positive, and shorter where the drift \
             is large"
        } else if self.jumps.as_ref().is_some_and(|(law, _)| law.is_thinned()) {
            "the rate of jumps is negative or above its bound, or else the path blew up"
        } else {
            "the path blew up or left the model's domain; allow more steps, check that the solution exists, or clamp \
             what a root or a logarithm is given"
        };
        if walk.is_exhausted() || self.is_exact() {
            SampleError::new(sample, cause)
        } else {
            SampleError::unstable(sample, cause)
        }
    }
}

impl<S: Scheme, F: Functional> LevelSampler for Coupling<S, F> {
    fn sample(&self, level: Level, noise: &mut Noise, batch: &mut Batch) -> Result<(), SampleError> {
        let (mut walk, outputs) = (Walk::new(self, level), self.outputs());
        for first in (0..batch.len()).step_by(LANES) {
            let count = LANES.min(batch.len() - first);
            walk.run(noise)?;
            if let Some(lane) = walk.failed_lane().filter(|&lane| lane < count) {
                return Err(self.failure(&walk, first + lane));
            }
            walk.weigh();
            if let Some(steps) = walk.steps_taken() {
                batch.charge(steps[..count].iter().map(|steps| steps.max(1.0)).sum());
            }
            for output in 0..outputs {
                walk.fine(output).store(&mut batch.fine_mut(output)[first..]);
                if level.is_coupled() {
                    walk.coarse(output).store(&mut batch.coarse_mut(output)[first..]);
                }
            }
        }
        Ok(())
    }

    fn cost(&self, level: Level) -> f64 {
        let steps = self.steps(level.index());
        let paths = if self.twin && level.is_coupled() { 2.0 } else { 1.0 };
        let jumps = self.jumps.as_ref().map_or(0.0, |(law, _)| law.rate * self.grid.horizon());
        let own = paths * steps as f64 * (self.base_cost / self.grid.steps() as f64).max(1.0) + jumps;
        (own + self.functional.extra_cost(steps)) * (1 + self.variants.len()) as f64
    }

    fn outputs(&self) -> usize {
        self.functional.outputs() * (1 + self.stencils.len())
    }

    fn hierarchy(&self) -> Hierarchy {
        let deepest = (MAX_FINE_STEPS / self.grid.steps().max(self.base_cost as u64))
            .max(1)
            .ilog(self.refinement as u64) as usize;
        let depth = if self.is_exact() { Depth::ExactAt(0) } else { Depth::UpTo(deepest) };
        let order = self.driver.weak_order().map_or(1.0, |order| order.min(1.0));
        let hierarchy = self.hierarchy.clone().begins_paths().depth(depth);
        let hierarchy = hierarchy.weak_rate(order * (self.refinement as f64).log2());
        if self.is_mean_only() { hierarchy.mean_only() } else { hierarchy }
    }
}
