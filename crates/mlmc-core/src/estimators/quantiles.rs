//! A quantile of each of many outputs, such as the times of a course, from shared samples.

use super::brackets::{self, Bracketed, Support};
use super::kernels::Smoother;
use super::newton;
use super::runs::Runs;
use super::sketch::{Sketch, pilot_samples};
use crate::sampling::family::check_has_law;
use crate::{Error, Estimate, Estimator, LevelSampler, ParameterError, Pilot, Tolerance};
use mlmc_math::Domain;

/// The levels that a quantile may have.
pub(super) const PROBABILITY: Domain = Domain::Between(1e-5, 1.0 - 1e-5);

/// A quantile of each output of a sampler, by the methods of [`Distribution`](crate::Distribution). Every sample serves all of them.
///
/// ```
/// use mlmc_core::{Quantiles, from_fn};
///
/// let normal = from_fn(|level| f64::from(1 << level.index()), |_, noise| [noise.normal(); 2].into());
/// let quantiles = Quantiles::new(&normal)?.estimate(0.975, &[0.01])?;
/// assert!((quantiles[0].value - 1.96).abs() < 0.04);
/// # Ok::<(), mlmc_core::Error>(())
/// ```
#[doc(alias("prediction band", "fan chart"))]
#[derive(Clone, Debug)]
pub struct Quantiles<S> {
    sampler: S,
    options: Estimator,
    counts: Vec<usize>,
    pilot: Option<Pilot>,
}

/// How a quantile is to be found.
pub(super) enum Approach {
    Brackets(Sketch, Support),
    Newton(Sketch),
}

impl Approach {
    pub(super) fn choose(
        runs: &mut Runs<'_>,
        sampler: &impl LevelSampler,
        (output, is_count): (usize, bool),
        probability: f64,
    ) -> Result<Self, Error> {
        let sketch = Sketch::for_quantile(runs, sampler, output, probability)?;
        if is_count {
            return Ok(Self::Brackets(sketch, Support::Whole));
        }
        if sketch.is_broken_at(probability) {
            let closer = sketch.closer(runs, sampler)?;
            if closer.is_broken_at(probability) {
                let support = Support::of(&closer);
                return Ok(Self::Brackets(closer, support));
            }
        }
        Ok(Self::Newton(sketch))
    }
}

impl Quantiles<()> {
    /// The most outputs that one sampler should have, for their pilot at this `probability` to fit in memory.
    pub fn most_outputs(probability: f64) -> usize {
        const MOST_VALUES: usize = 1 << 23;
        const MOST_OUTPUTS: usize = 256;
        (MOST_VALUES / pilot_samples(probability).max(1)).clamp(1, MOST_OUTPUTS)
    }
}

impl<S: LevelSampler> Quantiles<S> {
    /// Of the outputs of `sampler`.
    ///
    /// # Errors
    ///
    /// If they have only the means of their quantities.
    pub fn new(sampler: S) -> Result<Self, ParameterError> {
        check_has_law(&sampler.hierarchy())?;
        Ok(Self { sampler, options: Estimator::absolute(1.0), counts: Vec::new(), pilot: None })
    }

    /// States that these `outputs` are always whole numbers, as [`Distribution::of_counts`](crate::Distribution::of_counts) does.
    #[must_use]
    pub fn of_counts(self, outputs: impl IntoIterator<Item = usize>) -> Self {
        Self { counts: outputs.into_iter().collect(), ..self }
    }

    /// Takes the method, seed, threads, limits and checkpoint of `options`, but not its tolerance.
    #[must_use]
    pub fn with_options(self, options: Estimator) -> Self {
        Self { options, ..self }
    }

    /// Starts from a `pilot` that [`Estimator::first_look`] has taken of the same sampler, if there is one.
    #[must_use]
    pub fn after(self, pilot: Option<Pilot>) -> Self {
        Self { pilot, ..self }
    }

    /// For each output, the x with P(X ≤ x) = `probability`, to its own of the absolute errors `eps`.
    ///
    /// # Errors
    ///
    /// If an argument is out of range, a sample fails, or a limit comes before the first values.
    pub fn estimate(&self, probability: f64, eps: &[f64]) -> Result<Vec<Estimate>, Error> {
        ParameterError::check_length("eps", eps.len(), self.sampler.outputs())?;
        eps.iter().try_for_each(|&eps| Domain::Positive.check("eps", eps).map(drop))?;
        PROBABILITY.check("probability", probability)?;
        let sampler = &self.sampler;
        let mut smoother =
            Smoother::new(sampler, Runs::new(&self.options).without_groups().after(self.pilot.clone()));
        let hierarchy = smoother.runs.prepare(|| sampler.hierarchy());
        let (fixed, varying): (Vec<_>, Vec<_>) =
            (0..eps.len()).partition(|&output| hierarchy.is_fixed(output));
        let mut found: Vec<(usize, Estimate)> = Vec::new();
        if !fixed.is_empty() {
            let tolerance = |output| {
                if hierarchy.is_fixed(output) { Tolerance::Absolute(eps[output]) } else { Tolerance::ANY }
            };
            let means = smoother.runs.run(sampler, "value", (0..eps.len()).map(tolerance).collect())?;
            found.extend(fixed.into_iter().map(|output| (output, means[output].clone())));
        }
        if varying.iter().any(|output| !self.counts.contains(output)) {
            smoother.runs.spend_budget(sampler)?;
        }

        let goals: Vec<_> = eps.iter().map(|&eps| move |_| eps).collect();
        let tests: Vec<_> =
            eps.iter().map(|&eps| move |found: &Bracketed| found.estimate.rmse <= eps).collect();
        let (mut smooth, mut by_newton) = (Vec::new(), Vec::new());
        let (mut broken, mut by_brackets) = (Vec::new(), Vec::new());
        for output in varying {
            match Approach::choose(
                &mut smoother.runs,
                sampler,
                (output, self.counts.contains(&output)),
                probability,
            )? {
                Approach::Newton(sketch) => {
                    smooth.push(output);
                    by_newton.push(newton::Search::new((output, &sketch), probability, &goals[output])?);
                }
                Approach::Brackets(sketch, support) => {
                    broken.push(output);
                    by_brackets.push(brackets::Search::new(
                        (output, &sketch),
                        support,
                        probability,
                        &tests[output],
                    ));
                }
            }
        }
        let estimates =
            newton::quantiles(&mut smoother, by_newton)?.into_iter().map(|(estimate, _)| estimate);
        found.extend(smooth.into_iter().zip(estimates));
        let estimates = brackets::quantiles(&mut smoother.runs, sampler, by_brackets)?;
        found.extend(broken.into_iter().zip(estimates.into_iter().map(|own| own.estimate)));

        // The runs add up their work, so the last one has all of it.
        let cost = found.iter().map(|(_, estimate)| estimate.cost).fold(0.0, f64::max);
        found.iter_mut().for_each(|(_, estimate)| estimate.cost = cost);
        found.sort_by_key(|&(output, _)| output);
        Ok(found.into_iter().map(|(_, estimate)| estimate).collect())
    }
}
