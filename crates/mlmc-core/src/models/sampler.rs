//! A list of models as a sampler.

use super::fidelity::Fidelity;
use super::inputs::Inputs;
use super::store::{self, Store};
use crate::level::MAX_LEVEL;
use crate::sampling::hierarchy::MAX_THREADS;
use crate::{
    Batch, Depth, Error, Hierarchy, Level, LevelSampler, Noise, ParameterError, SampleError, check_limits,
};
use mlmc_math::Domain;
use rand::Rng;
use std::collections::HashSet;
use std::sync::Arc;

/// Tolerated failures end a run all the same once this many come in a row.
const MAX_FAILURES_IN_A_ROW: u64 = 20;
/// Even the cheapest evaluation counts as this many time steps, so each sample is a block of its own.
const EVALUATION_WORK: f64 = 131_072.0;
/// A repeated evaluation may differ by this share, as on another CPU.
const ROUNDING: f64 = 1e-9;
/// A measured cost is in milliseconds, and never 0.
const MILLISECONDS: f64 = 1e3;
const LEAST_SECONDS: f64 = 1e-6;

/// From the inputs and a model's own outputs to those of the sampler.
type Mapping = Arc<dyn Fn(&[f64], &[f64]) -> Vec<f64> + Send + Sync>;

/// Functions of the same random inputs, as a sampler that makes no evaluation twice. The last is the one whose mean is wanted.
///
/// Every estimator takes it. [`Method::Auto`](crate::Method::Auto) weights the models and leaves out those that do not pay, and
/// [`Method::Blue`](crate::Method::Blue) needs no order among them. Statistics of the same `Models` share their evaluations.
///
/// ```
/// use mlmc_core::{Budget, Estimator, Fidelity, Input, Method, Models};
///
/// let power = |n: i32| Fidelity::new(format!("x^{n}"), move |x| Ok(vec![x[0].powi(n)])).cost(10f64.powi(n));
/// let models = Models::new([Input::uniform(0.0, 1.0)?].into_iter().collect(), 1, (1..=3).map(power))?;
/// let estimate = Estimator::budget(Budget::Work(2e5)).method(Method::Blue).run(&models)?;
/// assert!((estimate.value - 0.25).abs() < 4.0 * estimate.rmse && estimate.cost <= 2e5);
/// # Ok::<(), mlmc_core::Error>(())
/// ```
#[derive(Clone)]
#[doc(alias = "multifidelity", alias = "simulator")]
#[must_use]
pub struct Models {
    pub(super) inputs: Inputs,
    pub(super) outputs: usize,
    fidelities: Vec<Fidelity>,
    mapping: Option<Mapping>,
    store: Store,
    concurrency: Option<usize>,
    pub(super) tolerates_failures: bool,
    estimates_bias: bool,
}

/// One sample's inputs, and what tells it from another with the same.
pub(super) struct Point<'a> {
    pub(super) inputs: &'a [f64],
    pub(super) sample: u64,
}

fn agree(first: &[f64], second: &[f64]) -> bool {
    let is_close =
        |(a, b): (&f64, &f64)| (a - b).abs() <= ROUNDING * a.abs() || !(a.is_finite() || b.is_finite());
    first.len() == second.len() && first.iter().zip(second).all(is_close)
}

impl Models {
    /// Each of `fidelities` takes the `inputs` and gives so many `outputs`.
    ///
    /// # Errors
    ///
    /// If there are none or over 60, two have one name, only some have a cost, or one reads beyond the inputs.
    pub fn new(
        inputs: Inputs,
        outputs: usize,
        fidelities: impl IntoIterator<Item = Fidelity>,
    ) -> Result<Self, ParameterError> {
        let fidelities: Vec<_> = fidelities.into_iter().collect();
        ParameterError::check_count("levels", fidelities.len(), 1..=MAX_LEVEL)?;
        let mut names = HashSet::new();
        for fidelity in &fidelities {
            fidelity.cost.map(|cost| Domain::Between(1e-100, 1e100).check("cost", cost)).transpose()?;
            if fidelity.cost.is_some() != fidelities[0].cost.is_some() {
                return Err(ParameterError::new(
                    "cost",
                    "given for some levels only",
                    "given for all or none",
                ));
            }
            if !names.insert(&fidelity.name) {
                return Err(ParameterError::new(
                    "levels",
                    format!("{:?} twice", fidelity.name),
                    "all different",
                ));
            }
            for range in fidelity.reads.iter().flatten() {
                ParameterError::check_count("inputs", range.end, range.start..=inputs.len())?;
            }
        }
        let store = Store::default();
        Ok(Self {
            inputs,
            outputs,
            fidelities,
            mapping: None,
            store,
            concurrency: None,
            tolerates_failures: false,
            estimates_bias: false,
        })
    }

    /// Keeps this many evaluations under way, in place of one for each of the estimator's threads. They then go on from one round
    /// to the next, so that a slow one leaves no worker idle.
    pub fn concurrency(self, concurrency: usize) -> Self {
        Self { concurrency: Some(concurrency.clamp(1, MAX_THREADS)), ..self }
    }

    /// Replaces by a fresh sample one that is not finite or [`replaceable`](SampleError::replaceable), where by default that stops
    /// the run. The result counts them, and states the bias that they may cause.
    pub fn tolerate_failures(self, tolerates_failures: bool) -> Self {
        Self { tolerates_failures, ..self }
    }

    /// Takes the models as levels that tend to the quantity, so that the bias beyond the last one used is estimated and counted.
    pub fn estimate_bias(self, estimates_bias: bool) -> Self {
        Self { estimates_bias, ..self }
    }

    /// The same models and store, with so many `outputs` that are a `function` of the inputs and of all that a model gives.
    pub fn map(
        &self,
        outputs: usize,
        function: impl Fn(&[f64], &[f64]) -> Vec<f64> + Send + Sync + 'static,
    ) -> Self {
        Self { outputs, mapping: Some(Arc::new(function)), ..self.clone() }
    }

    /// The same with so many `outputs` that are a `function` of its present ones.
    pub(crate) fn then(
        &self,
        outputs: usize,
        function: impl Fn(&[f64]) -> Vec<f64> + Send + Sync + 'static,
    ) -> Self {
        let mapping = self.mapping.clone();
        self.map(outputs, move |inputs, own| match &mapping {
            Some(mapping) => function(&mapping(inputs, own)),
            None => function(own),
        })
    }

    /// Keeps the evaluations in `store`. Unless that has a version, its quickest evaluation is repeated, to catch a simulator
    /// that has changed.
    ///
    /// # Errors
    ///
    /// If that fails, or gives other outputs now.
    pub fn with_store(self, store: Store) -> Result<Self, Error> {
        let stored = self
            .fidelities
            .iter()
            .enumerate()
            .filter_map(|(level, fidelity)| Some((level, store.quickest(&fidelity.name)?)));
        let quickest = stored.min_by(|(_, (.., a)), (_, (.., b))| a.total_cmp(b));
        if let Some((level, (inputs, before, _))) =
            quickest.filter(|_| !store.has_version && !store.is_closed)
        {
            let fidelity = &self.fidelities[level];
            let repeat =
                || (fidelity.function)(&inputs).map_err(|error| error.locate(Level::single(level), 0));
            let now = repeat()?;
            // A simulator with noise of its own disagrees with itself too, and cannot be checked.
            if !agree(&now, &before) && agree(&now, &repeat()?) {
                let name = &fidelity.name;
                let message = format!(
                    "is of another simulator: {name} now gives other outputs for the same inputs; use a new store"
                );
                return Err(store::refusal(&store.path.unwrap_or_default(), message));
            }
        }
        Ok(Self { store, ..self })
    }

    /// Where its evaluations are.
    pub fn store(&self) -> &Store {
        &self.store
    }

    /// The laws of its inputs.
    pub fn inputs(&self) -> &Inputs {
        &self.inputs
    }

    /// The outputs of `model` at these `inputs`, which are neither looked up nor kept, and need not be finite.
    ///
    /// # Errors
    ///
    /// If there is no such model, it fails, or the inputs or the outputs are too many or too few.
    pub fn call(&self, model: usize, inputs: &[f64]) -> Result<Vec<f64>, SampleError> {
        let fidelity = self.fidelities.get(model).filter(|_| inputs.len() == self.inputs.len());
        let fidelity = fidelity.ok_or_else(|| SampleError::new(0, "there is no such level, or input"))?;
        let own_inputs = fidelity.own_inputs(inputs);
        let outputs = (fidelity.function)(&own_inputs).and_then(|own| self.mapped(inputs, own));
        outputs.map_err(|error| fidelity.placed(error, &own_inputs))
    }

    /// The sampler's outputs, from a model's `own`.
    fn mapped(&self, inputs: &[f64], own: Vec<f64>) -> Result<Vec<f64>, SampleError> {
        let outputs = if let Some(mapping) = &self.mapping { mapping(inputs, &own) } else { own };
        if outputs.len() != self.outputs {
            return Err(SampleError::new(
                0,
                format!("there are {} outputs, and not {}", outputs.len(), self.outputs),
            ));
        }
        Ok(outputs)
    }

    /// The sampler's outputs from `model`. The seconds that it took are added to `seconds`.
    pub(super) fn evaluate(
        &self,
        model: usize,
        point: &Point<'_>,
        seconds: &mut f64,
    ) -> Result<Vec<f64>, SampleError> {
        let fidelity = &self.fidelities[model];
        let inputs = fidelity.own_inputs(point.inputs);
        // With a file, the first half of a pair is not lost if a signal ends the sample here.
        if self.store.path.is_some() {
            check_limits(self.cost(Level::single(model)))?;
        }
        let placed = |error: SampleError| fidelity.placed(error, &inputs);
        let evaluate = || (fidelity.function)(&inputs).map_err(placed);
        let (own, taken) = self.store.recall_or((&fidelity.name, point.sample), &inputs, evaluate)?;
        *seconds += taken;
        let outputs = self.mapped(point.inputs, own).map_err(placed)?;
        match outputs.iter().position(|output| !output.is_finite()) {
            Some(output) => {
                Err(placed(SampleError::replaceable(0, format!("output {output} is not finite"))))
            }
            None => Ok(outputs),
        }
    }

    /// Fills `batch` with what `outputs` gives for a model, from what `draw` gives and the number of the sample.
    /// `cost` is that of a sample, if costs are stated.
    pub(super) fn fill<D>(
        &self,
        (level, noise, batch): (Level, &mut Noise, &mut Batch),
        (draw, cost): (impl Fn(&mut Noise) -> D, f64),
        outputs: impl Fn(usize, &D, u64, &mut f64) -> Result<Vec<f64>, SampleError>,
    ) -> Result<(), SampleError> {
        if level.index() >= self.fidelities.len() {
            return Err(SampleError::new(0, "there is no such level"));
        }
        // It is drawn from a copy, so that the inputs stay those that old checkpoints have.
        let number = noise.clone().rng().next_u64();
        for sample in 0..batch.len() {
            let mut seconds = 0.0;
            let mut failures = 0;
            let values = loop {
                let inputs = draw(noise);
                let number = number ^ (sample as u64 * MAX_FAILURES_IN_A_ROW + failures);
                let corners =
                    level.corners().map(|(corner, _)| outputs(corner.index(), &inputs, number, &mut seconds));
                match corners.collect::<Result<Vec<_>, _>>() {
                    Ok(values) => break values,
                    Err(error)
                        if error.is_replaceable()
                            && self.tolerates_failures
                            && failures + 1 < MAX_FAILURES_IN_A_ROW =>
                    {
                        failures += 1
                    }
                    Err(error) => return Err(error.after(sample)),
                }
            };
            for (output, (&fine, &coarse)) in values[0].iter().zip(&values[values.len() - 1]).enumerate() {
                batch.set(sample, output, fine, coarse);
            }
            batch.count_failures(failures);
            let is_stated = self.fidelities[0].cost.is_some();
            batch.charge(if is_stated {
                (1 + failures) as f64 * cost
            } else {
                MILLISECONDS * seconds.max(LEAST_SECONDS)
            });
        }
        Ok(())
    }
}

impl LevelSampler for Models {
    fn sample(&self, level: Level, noise: &mut Noise, batch: &mut Batch) -> Result<(), SampleError> {
        let draw = |noise: &mut Noise| self.inputs.draw(noise);
        self.fill((level, noise, batch), (draw, self.cost(level)), |model, inputs, sample, seconds| {
            self.evaluate(model, &Point { inputs, sample }, seconds)
        })
    }

    fn cost(&self, level: Level) -> f64 {
        let given = |index: usize| self.fidelities.get(index).and_then(|fidelity| fidelity.cost);
        level
            .corners()
            .map(|(corner, _)| given(corner.index()).unwrap_or_else(|| (corner.index() as f64).exp2()))
            .sum()
    }

    fn outputs(&self) -> usize {
        self.outputs
    }

    fn hierarchy(&self) -> Hierarchy {
        let last = self.fidelities.len() - 1;
        let cheapest = (0..=last).map(|level| self.cost(Level::single(level))).fold(f64::MAX, f64::min);
        Hierarchy {
            depth: if self.estimates_bias { Depth::UpTo(last) } else { Depth::ExactAt(last) },
            concurrency: self.concurrency,
            work_unit: EVALUATION_WORK / cheapest,
            keeps_evaluations: true,
            // A sample that is replaced for one model would not be for another.
            shares_inputs: !self.tolerates_failures,
            has_scouts: false,
            notes: self.store.warning().into_iter().collect(),
            ..Hierarchy::default()
        }
    }
}

impl std::fmt::Debug for Models {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Models")
            .field("fidelities", &self.fidelities)
            .field("store", &self.store)
            .finish_non_exhaustive()
    }
}
