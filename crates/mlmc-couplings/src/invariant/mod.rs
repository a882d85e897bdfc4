//! Expectations under an invariant measure.

mod mixing;

use crate::field::Field;
use crate::{Coupling, CouplingBuilder, Functional, Jumps, Step, Watch};
use mixing::Relaxation;
use mlmc_core::{Error, LevelSampler};
use mlmc_math::Domain;
use sde_core::{Components, Lanes, ParameterError, Uneven, Vector, When};

/// The share of the tolerance given to stopping at a finite time. Its cost is only logarithmic.
const TRUNCATION_SHARE: f64 = 0.1;
const MAX_DATES: f64 = 4096.0;

/// The expectation of an observable under the invariant measure of an ergodic equation with invertible noise.
///
/// A pilot measures how fast the start is forgotten. From that and the tolerance comes the horizon T, and the
/// error of stopping there is counted in the reported bias. The spring and the steps of level 0 are then chosen as
/// by [`CouplingBuilder::auto_spring`].
///
/// The pilot cannot see a well that almost no path leaves in its time. If there is one and it matters to the
/// observable, give the [`mixing_rate`](Self::mixing_rate).
///
/// The coupling is that of Fang and Giles (2019).
///
/// ```
/// use mlmc_couplings::Invariant;
/// use mlmc_couplings::mlmc_core::Estimator;
/// use mlmc_couplings::sde_core::{Euler, ScalarSde};
///
/// let sde = ScalarSde::new(|_, x| -x, |_, _| 1.0);
/// let sampler = Invariant::new(Euler::new(sde), 3.0, 0.25, |x| x * x).sampler(0.005)?;
/// assert!((Estimator::absolute(0.005).run(&sampler)?.value - 0.5).abs() < 0.02);
/// # Ok::<(), mlmc_couplings::mlmc_core::Error>(())
/// ```
#[doc(alias("stationary distribution", "ergodic average", "steady state"))]
#[derive(Clone, Debug)]
#[must_use]
pub struct Invariant<S, X> {
    scheme: S,
    start: X,
    step: f64,
    observable: Field,
    rule: Option<Field>,
    mixing_rate: Option<f64>,
    window: f64,
    /// Each with its component and its two boundaries.
    reflections: Vec<(usize, [f64; 2])>,
    jumps: Option<Jumps<X>>,
    has_spring: bool,
}

impl<S: Uneven<State = X> + Clone, X: Vector> Invariant<S, X> {
    /// Paths of `scheme` from `start`, with steps of at most `step`, which must be short enough to be stable.
    pub fn new(
        scheme: S,
        start: X,
        step: f64,
        observable: impl Fn(X) -> f64 + Send + Sync + 'static,
    ) -> Self {
        let observable = Field::new(
            #[inline(always)]
            move |_, x| observable(x),
        );
        Self::on_rows(scheme, start, step, observable)
    }

    /// As [`CouplingBuilder::adaptive`].
    pub fn adaptive(self, rule: impl Fn(f64, X) -> f64 + Send + Sync + 'static) -> Self {
        self.adaptive_by(Field::new(rule))
    }
}

impl<S: Uneven<State = X> + Clone, X: Components + Clone> Invariant<S, X> {
    /// The same as [`new`](Self::new) in any dimension. The observable is given the time 0.
    pub fn on_rows(scheme: S, start: X, step: f64, observable: Field) -> Self {
        Self {
            scheme,
            start,
            step,
            observable,
            rule: None,
            mixing_rate: None,
            window: 0.0,
            reflections: Vec::new(),
            jumps: None,
            has_spring: true,
        }
    }

    /// As [`CouplingBuilder::adaptive_by`].
    pub fn adaptive_by(self, rule: Field) -> Self {
        Self { rule: Some(rule), ..self }
    }

    /// As [`CouplingBuilder::reflected`].
    pub fn reflected(mut self, component: usize, low: f64, high: f64) -> Self {
        self.reflections.push((component, [low, high]));
        self
    }

    /// As [`CouplingBuilder::jumps`].
    pub fn jumps(self, jumps: Jumps<X>) -> Self {
        Self { jumps: Some(jumps), ..self }
    }

    /// Takes no spring. The noise then need not be invertible, and the output keeps its law, but paths that do not draw
    /// together by themselves are hardly coupled.
    pub fn without_spring(self) -> Self {
        Self { has_spring: false, ..self }
    }

    /// Gives the λ in |E φ(X(t)) − π(φ)| ≤ C·exp(−λt), so that only C is estimated.
    pub fn mixing_rate(self, rate: f64) -> Self {
        Self { mixing_rate: Some(rate), ..self }
    }

    /// Averages the observable over this much time after the burn-in. Each path then has less variance, which
    /// pays once `window` is several times 1/λ.
    pub fn time_average(self, window: f64) -> Self {
        Self { window, ..self }
    }

    /// Runs the pilots, and returns a sampler whose horizon suits an absolute tolerance of `eps`.
    pub fn sampler(self, eps: f64) -> Result<Coupling<S, impl Functional + use<S, X>>, Error> {
        Domain::Positive.check("eps", eps)?;
        Domain::Positive.check("step", self.step)?;
        Domain::NonNegative.check("window", self.window)?;
        self.mixing_rate.map(|rate| Domain::Positive.check("mixing_rate", rate)).transpose()?;
        let recorder = |dates| Ok(Box::new(self.builder(dates, true)?.build()?) as Box<dyn LevelSampler>);
        let relaxation = Relaxation::find(&recorder, self.step, self.mixing_rate)?;

        let burn_in = relaxation.time_to_reach(TRUNCATION_SHARE * eps).max(self.step);
        // Dates much closer than the mixing time would add nothing.
        let gaps = (self.window / (0.25 / relaxation.rate).max(self.step)).ceil().min(MAX_DATES);
        let dates: Vec<_> =
            (0..=gaps as u32).map(|k| burn_in + self.window * f64::from(k) / gaps.max(1.0)).collect();
        let truncation =
            dates.iter().map(|&date| relaxation.error_at(date)).sum::<f64>() / dates.len() as f64;
        let builder = self.builder(dates, false)?;
        let mut coupling = if self.has_spring { builder.auto_spring() } else { builder }.build()?;
        coupling.setup.hierarchy.fixed_bias = truncation;
        Ok(coupling)
    }

    fn builder(
        &self,
        dates: Vec<f64>,
        separately: bool,
    ) -> Result<CouplingBuilder<S, OnDates>, ParameterError> {
        let horizon = dates[dates.len() - 1];
        let steps = sde_core::TimeGrid::with_step(horizon, self.step)?.steps();
        let functional = OnDates {
            observable: self.observable.clone(),
            inputs: self.start.components().len(),
            dates,
            separately,
        };
        let builder = Coupling::builder(self.scheme.clone(), self.start.clone(), horizon, functional);
        let mut builder = builder.steps(steps).autonomous().without_twin().without_spring();
        for &(component, [low, high]) in &self.reflections {
            builder = builder.reflected(component, low, high);
        }
        if let Some(jumps) = &self.jumps {
            builder = builder.jumps(jumps.clone());
        }
        Ok(self.rule.iter().cloned().fold(builder, CouplingBuilder::adaptive_by))
    }
}

/// The observable on each of some dates, or its mean over them.
struct OnDates {
    observable: Field,
    inputs: usize,
    dates: Vec<f64>,
    separately: bool,
}

impl Functional for OnDates {
    fn inputs(&self) -> usize {
        self.inputs
    }

    fn outputs(&self) -> usize {
        if self.separately { self.dates.len() } else { 1 }
    }

    fn watch(&self) -> Watch<'_> {
        Watch::Dates(&self.dates)
    }

    fn memory(&self) -> usize {
        self.outputs()
    }

    fn start(&self, _: &[Lanes], memory: &mut [Lanes]) {
        memory.fill(Lanes::ZERO);
    }

    fn update(&self, step: &Step<'_>, memory: &mut [Lanes]) {
        let mut values = Lanes::ZERO;
        self.observable.evaluate(When::Same(0.0), step.to, &mut values);
        if self.separately {
            memory[self.dates.partition_point(|&date| date < step.end(0))] = values;
        } else {
            memory[0].add_scaled(1.0 / self.dates.len() as f64, &values);
        }
    }

    fn finish(&self, _: f64, _: &[Lanes], memory: &[Lanes], outputs: &mut [Lanes]) {
        outputs.copy_from_slice(memory);
    }
}
