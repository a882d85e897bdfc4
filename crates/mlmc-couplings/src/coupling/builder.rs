use super::options::{Options, Request};
use super::sampler::Coupling;
use super::{assembly, planning};
use crate::engine::{RandomStart, StepEach, StepRule, Stiffness, Variant};
use crate::feedback::{Feedback, Lag};
use crate::{DriftShift, Field, Functional, Jumps};
use sde_core::{Brownian, Components, Lanes, ParameterError, Scheme, Uneven, Vector};
use std::sync::Arc;

/// The options of a [`Coupling`]. Nearly all combine; `docs/methods.md` lists those that do not.
///
/// ```
/// use mlmc_couplings::mlmc_core::Estimator;
/// use mlmc_couplings::sde_core::{Euler, ScalarSde};
/// use mlmc_couplings::{Coupling, Terminal};
///
/// let brownian = Euler::new(ScalarSde::new(|_t, _x| 0.0, |_t, _x| 1.0));
/// let end = Terminal::new(|x: f64| x);
/// let sampler = Coupling::builder(brownian, 0.0, 1.0, end).reflected(0, 0.0, f64::INFINITY).build()?;
/// let estimate = Estimator::absolute(0.01).run(&sampler)?;
/// assert!((estimate.value - 0.7979).abs() < 0.04);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct CouplingBuilder<S, F> {
    scheme: S,
    functional: F,
    step_each: Option<StepEach<S>>,
    pub(super) options: Options,
}

impl<S: Scheme, F: Functional> Coupling<S, F> {
    /// Paths of `scheme` from `start` at time 0 to `horizon`. Level 0 has one step unless the scheme chooses, and each
    /// level halves the steps.
    ///
    /// # Errors
    ///
    /// As [`CouplingBuilder::build`].
    pub fn new(scheme: S, start: S::State, horizon: f64, functional: F) -> Result<Self, ParameterError> {
        Self::builder(scheme, start, horizon, functional).build()
    }

    /// The same, with options.
    pub fn builder(scheme: S, start: S::State, horizon: f64, functional: F) -> CouplingBuilder<S, F> {
        let options = Options { start: start.components(), horizon, refinement: 2, ..Options::default() };
        CouplingBuilder { scheme, functional, step_each: None, options }
    }
}

impl<S: Scheme, F: Functional> CouplingBuilder<S, F> {
    /// The number of steps on level 0. The default is 1, or what the scheme chooses. A functional's dates may add more.
    pub fn steps(mut self, steps: u64) -> Self {
        self.options.steps = Some(steps);
        self
    }

    /// How many fine steps make a coarse one. The default is 2.
    pub fn refinement(mut self, refinement: usize) -> Self {
        self.options.refinement = refinement;
        self
    }

    /// Makes the steps land on `times`, such as those at which a coefficient jumps. A [`Stepper`](sde_core::Stepper) finds
    /// those itself, unless they are very close together.
    pub fn landing_on(mut self, times: impl IntoIterator<Item = f64>) -> Self {
        self.options.landings.extend(times);
        self
    }

    /// Shows the functional the one-dimensional path `weights`·X, and not the whole state.
    pub fn observe(mut self, weights: impl IntoIterator<Item = f64>) -> Self {
        self.options.weights = Some(weights.into_iter().collect());
        self
    }

    /// Lets `scatter(z, state)` change the start, from a row of lanes for each of `normals` standard normals. A random
    /// parameter is a component with no drift and no noise.
    pub fn random_start(
        mut self,
        normals: usize,
        scatter: impl Fn(&[Lanes], &mut [Lanes]) + Send + Sync + 'static,
    ) -> Self {
        self.options.random_start = Some(RandomStart { normals, scatter: Arc::new(scatter) });
        self
    }

    /// Reflects `component` at `low` and at `high`, either of which may be infinite.
    ///
    /// Each step is pushed back by as much as the extremum of its Brownian bridge lies outside, so the bias is O(h).
    pub fn reflected(mut self, component: usize, low: f64, high: f64) -> Self {
        self.options.add_wall(component, [low, high], false);
        self
    }

    /// Keeps `component` at `low` or at `high` once its bridge has touched it. The other components go on. A later call
    /// of this or of [`reflected`](Self::reflected) replaces only the boundaries that it makes finite.
    pub fn absorbed(mut self, component: usize, low: f64, high: f64) -> Self {
        self.options.add_wall(component, [low, high], true);
        self
    }

    /// Averages the fine path with a twin that takes each coarse step's increments in reverse order.
    ///
    /// The Lévy areas of the two cancel, so [`Milstein::without_levy_areas`](sde_core::Milstein) has a level
    /// variance of O(h²) for a smooth functional, and O(h^(3/2)) for one with a kink (Giles and Szpruch, 2014).
    pub fn reversed_twin(mut self) -> Self
    where
        S: Scheme<Driver = Brownian>,
    {
        self.options.has_twin = true;
        self
    }

    /// Samples with `shift` added to the drift of the Brownian motions, and weights the outputs to match.
    pub fn shift(mut self, shift: DriftShift) -> Self {
        self.options.shift = Request::Given(shift);
        self
    }

    /// Runs a small pilot, and if the first output rests on rare paths, finds a [`DriftShift`] that makes them
    /// common. Level 0 then gets as many more steps as the shifted paths need. It does nothing where there are
    /// jumps, or other noise that is not Brownian.
    pub fn auto_shift(mut self) -> Self {
        self.options.shift = Request::Auto;
        self
    }

    /// Runs a small pilot, and if it pays, takes from the output a martingale that an approximate solution of the backward equation
    /// gives. The mean stays exactly as it is, and the variance often falls ten thousand times.
    ///
    /// It does nothing unless there is one output, one Brownian motion and at most two components. It does nothing beside a functional
    /// with memory, smoothing, dates, jumps, stops, a random start, a shift or a spring.
    pub fn auto_control(mut self) -> Self {
        self.options.wants_control = true;
        self
    }

    /// Lets the plan cancel the leading gap between a fine and a coarse path, which comes from when in a step its noise arrives.
    ///
    /// A scheme of second order then gets a [twin](Self::reversed_twin), unless that is [ruled out](Self::without_twin) or anything
    /// watches between the steps. Otherwise, if the noise is additive, the coarse path takes rotated increments that have the same law.
    pub fn close_pairs(mut self) -> Self {
        self.options.wants_close_pairs = true;
        self
    }

    /// States that all that looks between the steps is a bridge whose volatility is constant, and that nothing stops or turns a path.
    /// Its bias may then fall as fast as that of the scheme.
    #[doc(hidden)]
    pub fn steady_bridges(mut self) -> Self {
        self.options.has_steady_bridges = true;
        self
    }

    /// Makes `feedback` follow its source as that was a `lag` ago. Before time 0 that is the `history` of the time and the start.
    /// The functional must watch the steps.
    #[doc(hidden)]
    pub fn lagging(mut self, feedback: Feedback, lag: f64, history: Field) -> Self {
        self.options.feedbacks.lags.push(Lag { feedback, lag, history });
        self
    }

    /// Makes `feedback` follow the mean of its source over an ensemble of paths. A sample is then the average over an ensemble, or one of
    /// its paths if it `keeps_law`.
    #[doc(hidden)]
    pub fn averaging(mut self, feedback: Feedback, keeps_law: bool) -> Self {
        self.options.feedbacks.means.push(feedback);
        self.options.feedbacks.keeps_law = keeps_law;
        self
    }

    /// Names one more `cause` that a state may have no value for.
    #[doc(hidden)]
    pub fn suspecting(mut self, cause: impl Into<String>) -> Self {
        self.options.advice.push(cause.into());
        self
    }

    /// Makes a spring's weights multiply output − `centre`. The default, a pilot's mean of each output, gives the
    /// least variance.
    pub fn centre(mut self, centre: f64) -> Self {
        self.options.centre = Some(centre);
        self
    }

    /// States that the first output is never further than `bound` from its usual value, as an indicator is within 1.
    ///
    /// An output that is the same on every path then converges. Otherwise that may be a rare event of any size.
    pub fn bounded(mut self, bound: f64) -> Self {
        self.options.bound = Some(bound);
        self
    }

    /// States that the coefficients do not depend on time. That saves the scan, of about a millisecond, for pulses and
    /// waves that coarse levels would miss.
    pub fn autonomous(mut self) -> Self {
        self.options.is_autonomous = true;
        self
    }

    /// Keeps a scheme that chooses from taking a twin, which leaves only the means of the outputs right. A
    /// [`Distribution`](mlmc_core::Distribution) needs this.
    pub fn without_twin(mut self) -> Self {
        self.options.forbids_twin = true;
        self
    }

    /// The same for a spring.
    pub fn without_spring(mut self) -> Self {
        self.options.forbids_spring = true;
        self
    }

    /// Whether the scheme is exact in all that the functional sees, so that more steps would gain nothing.
    pub fn is_exact(&self) -> bool {
        self.functional.watch().is_exact_with(self.scheme.exactness()) && self.options.walls.is_empty()
    }

    /// Checks the options against each other, and runs any pilots.
    ///
    /// Their choices are entries of the [plan](mlmc_core::plan): `scheme`, `spring`, `twin`, `steps` and `shift`. Each is there
    /// only if the options leave it open, and one that does not suit is left to its pilot.
    ///
    /// # Errors
    ///
    /// If a parameter is out of range, the functional does not fit the state, two options do not combine, or no spring
    /// holds the paths together.
    pub fn build(self) -> Result<Coupling<S, F>, ParameterError> {
        let is_exact = self.is_exact();
        let mut variant = assembly::variant((self.scheme, self.functional, self.step_each), &self.options)?;
        let (setup, candidate) = planning::plan(&mut variant, &self.options, is_exact)?;
        Ok(Coupling { variants: vec![variant], setup, candidate })
    }

    /// The variant of `base` that it describes, if that can be walked on the same noise.
    pub(super) fn build_beside(self, base: &Coupling<S, F>) -> Result<Variant<S, F>, ParameterError>
    where
        S::Driver: PartialEq,
    {
        let Self { scheme, functional, step_each, options } = self;
        let mut variant = assembly::variant((scheme, functional, step_each), &options)?;
        if let Some(candidate) = &base.candidate {
            variant.scheme.candidates(&options.start, options.horizon);
            variant.scheme.adopt(candidate);
        }
        let shape = |Variant { facts, functional, .. }: &Variant<S, F>| {
            let jumps = facts.jumps.as_ref().map(|law| (law.rate, law.marks, law.is_thinned()));
            (jumps, facts.random_start.as_ref().map(|random| random.normals), functional.outputs())
        };
        let own = &base.variants[0];
        let is_alike = (options.horizon, options.refinement) == (base.horizon(), base.setup.refinement)
            && shape(&variant) == shape(own)
            && variant.facts.monitoring.is_like(&own.facts.monitoring)
            && variant.driver == own.driver;
        if !is_alike {
            let expected = "one that leaves alone the times, the dimensions and the law of the noise";
            return Err(ParameterError::new("parameter", "one that changes how paths are drawn", expected));
        }
        Ok(variant)
    }
}

impl<S: Uneven, F: Functional> CouplingBuilder<S, F> {
    /// The same as [`adaptive`](Self::adaptive) in any dimension.
    pub fn adaptive_by(self, rule: Field) -> Self {
        self.unevenly(|options| options.step_rule = Some(StepRule::Given(rule)))
    }

    /// Lets each path choose its steps from an estimate of their error, with no rule of yours.
    ///
    /// On level 0 a step is as long as it can be while it differs from two of half its length by about `tolerance` times
    /// the size of the state. Finer levels divide that as usual. A tolerance of 0.05 suits most problems. Each step takes
    /// several trial ones, so it pays where the error is in a small part of time or space.
    pub fn adaptive_to(self, tolerance: f64) -> Self {
        self.unevenly(|options| options.step_rule = Some(StepRule::ByError(tolerance)))
    }

    /// Adds `jumps`. Each path's steps then end at its jumps too, so the scheme and the bridges keep their rates.
    pub fn jumps(self, jumps: Jumps<S::State>) -> Self {
        self.unevenly(|options| options.jumps = Some(jumps.law))
    }

    /// Ties the fine and the coarse path together with the drift `stiffness`·(other − own), and undoes that with
    /// Girsanov weights (Fang and Giles, 2019).
    ///
    /// On a chaotic equation the level variance is then O(T·h²), where it would grow exponentially in T until the
    /// paths were independent. The noise must be invertible. The
    /// rate needs constant noise, though the mean is right for any. If a pilot finds that the weights degenerate,
    /// runs say so and do not count as converged.
    pub fn spring(self, stiffness: f64) -> Self {
        self.unevenly(|options| options.spring = Request::Given(Stiffness::Constant(stiffness)))
    }

    /// A [`spring`](Self::spring) whose stiffness a pilot chooses. The pilot also raises the steps of level 0 until
    /// the variance of level 1 is under half of that of level 0.
    pub fn auto_spring(self) -> Self {
        self.unevenly(|options| options.spring = Request::Auto)
    }

    /// Sets an option that needs a different step in each lane.
    fn unevenly(mut self, set: impl FnOnce(&mut Options)) -> Self {
        self.step_each = Some(S::step_each);
        set(&mut self.options);
        self
    }
}

impl<S: Uneven<State = X>, F: Functional, X: Vector> CouplingBuilder<S, F> {
    /// Lets each path choose its steps: `rule(t, x)` on level 0, or the grid's step if that is shorter, and that
    /// over `refinement`ˡ on level l. The paths still share one Brownian path (Fang and Giles, 2020).
    ///
    /// It keeps a drift that grows faster than linearly from blowing up. A rule such as max(1, |x|) / max(1, |a(x)|)
    /// does that.
    pub fn adaptive(self, rule: impl Fn(f64, X) -> f64 + Send + Sync + 'static) -> Self {
        self.adaptive_by(Field::new(rule))
    }

    /// A [`spring`](Self::spring) of `stiffness(t, x)`, which can be weak where the paths do not part.
    pub fn varying_spring(self, stiffness: impl Fn(f64, X) -> f64 + Send + Sync + 'static) -> Self {
        self.unevenly(|options| options.spring = Request::Given(Stiffness::Varying(Field::new(stiffness))))
    }
}
