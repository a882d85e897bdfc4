use crate::sampling::pilot::pilot_values;
use crate::sampling::revisions::{Derived, derived_revision};
use crate::{Batch, Hierarchy, Level, LevelSampler, Moments, Noise, ParameterError, SampleError};
use mlmc_math::vectorize;

/// The samples that a function's mean slope is taken over, and the step, in their standard deviations.
const SLOPE_SAMPLES: usize = 256;
const SLOPE_STEP: f64 = 0.25;

/// Many functions of one sampler's output, such as calls at a ladder of strikes, from the same samples.
///
/// The output must be the random quantity itself. A sampler whose output is weighted, smoothed or averaged with a twin
/// says so by [`Hierarchy::mean_only`], and is refused.
///
/// ```
/// use mlmc_core::{Estimator, Family, from_fn};
///
/// let uniform = from_fn(|level| f64::from(1 << level.index()), |_, noise| [noise.uniform(); 2].into());
/// let powers = Family::new(uniform, vec![1, 2, 3], |u: f64, &power: &i32| u.powi(power))?;
/// let moments = Estimator::absolute(0.005).run_all(&powers)?;
/// assert!((moments[2].value - 0.25).abs() < 0.02);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[doc(alias("strike ladder"))]
#[derive(Clone, Debug)]
pub struct Family<S, P, F> {
    sampler: S,
    parameters: Vec<P>,
    function: F,
    /// The output of the sampler that each function is of.
    sources: Vec<usize>,
    /// How far a rare event can move each function, if that is known.
    bounds: Vec<Option<f64>>,
    /// The most that the first function moves with the output, if it has no bound.
    slope: f64,
}

impl<S: LevelSampler, P, F: Fn(f64, &P) -> f64> Family<S, P, F> {
    /// An output `function(x, parameter)` for each of `parameters`, where x is the one output of `sampler`.
    ///
    /// # Errors
    ///
    /// If the sampler has several outputs, or gives only their means.
    pub fn new(sampler: S, parameters: Vec<P>, function: F) -> Result<Self, ParameterError> {
        ParameterError::check_count("outputs", sampler.outputs(), 1..=1)?;
        let sources = vec![0; parameters.len()];
        Self::of_outputs(sampler, sources, parameters, function)
    }

    /// The same where x is the output that `sources` has beside each parameter.
    pub(crate) fn of_outputs(
        sampler: S,
        sources: Vec<usize>,
        parameters: Vec<P>,
        function: F,
    ) -> Result<Self, ParameterError> {
        check_has_law(&sampler.hierarchy())?;
        Ok(Self { sampler, parameters, function, sources, bounds: Vec::new(), slope: 0.0 })
    }

    pub(crate) fn bounded(self, bounds: impl IntoIterator<Item = f64>) -> Self {
        Self { bounds: bounds.into_iter().map(Some).collect(), ..self }
    }

    pub(crate) fn sloping(self, slope: f64) -> Self {
        Self { slope, ..self }
    }
}

/// Refuses a sampler whose output has only the mean of its quantity.
pub(crate) fn check_has_law(hierarchy: &Hierarchy) -> Result<(), ParameterError> {
    if !hierarchy.is_mean_only {
        return Ok(());
    }
    let expected =
        "one whose output is the quantity itself: build it with no shift, spring, twin, control or smoothing";
    Err(ParameterError::new("sampler", "one whose output has only the mean of its quantity", expected))
}

impl<S: LevelSampler, P, F: Fn(f64, &P) -> f64> Family<S, P, F> {
    /// How far each output moves, on average, for each unit that the sampler's output moves by its `fixed_bias`.
    fn sensitivities(&self, source: &dyn LevelSampler, hierarchy: &Hierarchy) -> Option<Vec<f64>> {
        let all = pilot_values(source, hierarchy, 0..=hierarchy.depth.finest(), SLOPE_SAMPLES, 0)
            .and_then(|pilot| pilot.at_least(SLOPE_SAMPLES))
            .ok()?;
        let slope = |(parameter, &source): (&P, &usize)| {
            let values = &all[source];
            // Over a step of less than the samples' spacing, a jump would be missed.
            let step = hierarchy.fixed_bias.max(SLOPE_STEP * Moments::of(values).std_dev());
            let change = |&x: &f64| {
                ((self.function)(x + step, parameter) - (self.function)(x - step, parameter)).abs()
            };
            values.iter().map(change).filter(|change| change.is_finite()).sum::<f64>()
                / (2.0 * step * values.len() as f64)
        };
        Some(self.parameters.iter().zip(&self.sources).map(slope).collect())
    }
}

impl<S: LevelSampler, P: Copy + Sync, F: Fn(f64, &P) -> f64 + Sync> LevelSampler for Family<S, P, F> {
    fn sample(&self, level: Level, noise: &mut Noise, batch: &mut Batch) -> Result<(), SampleError> {
        self.sample_from(&self.sampler, level, noise, batch)
    }

    fn cost(&self, level: Level) -> f64 {
        self.sampler.cost(level)
    }

    fn outputs(&self) -> usize {
        self.parameters.len()
    }

    fn hierarchy(&self) -> Hierarchy {
        self.hierarchy_from(&self.sampler)
    }

    fn revised(&self, age: usize) -> Option<Box<dyn LevelSampler + Send + '_>> {
        derived_revision(self, &self.sampler, age)
    }
}

impl<S: LevelSampler, P: Copy + Sync, F: Fn(f64, &P) -> f64 + Sync> Derived for Family<S, P, F> {
    fn sample_from(
        &self,
        source: &dyn LevelSampler,
        level: Level,
        noise: &mut Noise,
        batch: &mut Batch,
    ) -> Result<(), SampleError> {
        let mut inner = Batch::new(level, batch.len(), source.outputs());
        source.sample(level, noise, &mut inner)?;
        // A function such as an indicator would hide it.
        let mut values = (0..source.outputs()).flat_map(|output| [inner.fine(output), inner.coarse(output)]);
        if let Some(sample) = values.find_map(|values| values.iter().position(|x| !x.is_finite())) {
            return Err(SampleError::unstable(sample, "the output is not finite"));
        }
        for (output, (&parameter, &source)) in self.parameters.iter().zip(&self.sources).enumerate() {
            let apply = |values: &mut [f64], inputs: &[f64]| {
                vectorize(
                    #[inline(always)]
                    move || {
                        for (value, &x) in values.iter_mut().zip(inputs) {
                            *value = (self.function)(x, &parameter);
                        }
                    },
                );
            };
            apply(batch.fine_mut(output), inner.fine(source));
            apply(batch.coarse_mut(output), inner.coarse(source));
        }
        batch.add_counts(&inner);
        Ok(())
    }

    fn hierarchy_from(&self, source: &dyn LevelSampler) -> Hierarchy {
        let inner = source.hierarchy();
        let is_fixed = self.sources.iter().all(|&source| inner.is_fixed(source));
        let hierarchy = Hierarchy {
            // The coarse side of a mixed difference is a sum of corners, which no function may be applied to.
            directions: 1,
            names: Vec::new(),
            scales: Vec::new(),
            bound: is_fixed.then_some(0.0),
            bounds: if is_fixed { Vec::new() } else { self.bounds.clone() },
            ..inner.clone()
        };
        let hierarchy = hierarchy.with_effects(|effect| self.slope * effect);
        let slopes = (inner.fixed_bias > 0.0).then(|| self.sensitivities(source, &inner)).flatten();
        match slopes {
            Some(slopes) => hierarchy.fixed_biases(slopes.iter().map(|slope| slope * inner.fixed_bias)),
            None => hierarchy.fixed_bias(inner.fixed_bias),
        }
    }
}
