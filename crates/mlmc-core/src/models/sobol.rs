//! Sobol indices by pick and freeze.
//!
//! A sample has two draws A and B of the inputs, and for each input i the mixture Mᵢ, which is A with that input from B. The
//! variance is the mean of ½(f(A) − f(B))². Its part from input i alone is the mean of (f(B) − c)(f(Mᵢ) − f(A)) for any c (Saltelli
//! and others, 2010), and its part that involves i is that of ½(f(A) − f(Mᵢ))² (Jansen, 1999). An index is a ratio of two means,
//! so each run samples the numerator less the last run's index times the denominator.

use super::sampler::{Models, Point};
use crate::estimators::runs::Runs;
use crate::{
    Batch, Error, Estimate, Estimator, Hierarchy, Level, LevelSampler, Moments, Noise, ParameterError,
    SampleError, Status, Tolerance,
};
use mlmc_math::Domain;

/// They are among those that a run takes in any case.
const PILOT_SAMPLES: usize = 32;
const BUDGET_PILOT: usize = 4;
const ROUNDS: usize = 5;
/// The share of the tolerance that is left for the numerators.
const SHARE: f64 = 0.95;

/// The shares of an output's variance that each input explains, from [`Models::sobol`].
///
/// The first-order index of input i is Var E[Y | Xᵢ] / Var Y, and its total index is E Var[Y | all others] / Var Y (Sobol, 2001).
#[doc(alias("global sensitivity analysis", "ANOVA"))]
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct SobolIndices {
    /// Var E(Y | Xᵢ) / Var Y, for each input.
    pub first_order: Vec<Estimate>,
    /// E Var(Y | all but Xᵢ) / Var Y, which has its interactions too.
    pub total: Vec<Estimate>,
}

/// Its outputs are those for the first-order indices, those for the total ones, and the variance. All are over a rough variance.
struct Frozen<'a> {
    models: &'a Models,
    output: usize,
    centre: f64,
    variance: f64,
    indices: Vec<f64>,
}

impl LevelSampler for Frozen<'_> {
    fn sample(&self, level: Level, noise: &mut Noise, batch: &mut Batch) -> Result<(), SampleError> {
        self.models.fill((level, noise, batch), (2, self.cost(level)), |model, draws, sample, seconds| {
            let mut at = |inputs: &[f64]| {
                Ok::<_, SampleError>(
                    self.models.evaluate(model, &Point { inputs, sample }, seconds)?[self.output],
                )
            };
            let (a, b) = (at(&draws[0])?, at(&draws[1])?);
            let mut changes = Vec::new();
            for input in 0..draws[0].len() {
                let mut mixture = draws[0].clone();
                mixture[input] = draws[1][input];
                changes.push(at(&mixture)? - a);
            }
            let variance = 0.5 * (a - b).powi(2);
            let first_order = changes.iter().map(|change| (b - self.centre) * change);
            let parts = first_order.chain(changes.iter().map(|change| 0.5 * change * change));
            let excesses = parts.zip(&self.indices).map(|(part, index)| part - index * variance);
            Ok(excesses.chain([variance]).map(|value| value / self.variance).collect())
        })
    }

    fn cost(&self, level: Level) -> f64 {
        (self.models.inputs.len() + 2) as f64 * self.models.cost(level)
    }

    fn outputs(&self) -> usize {
        self.indices.len() + 1
    }

    fn hierarchy(&self) -> Hierarchy {
        // An input that does nothing gives exactly 0.
        self.models.hierarchy().bound(1.0)
    }
}

impl Models {
    /// The Sobol indices of `output`, each to the absolute error `eps`, with all else from `options`. With d inputs, a sample takes
    /// d + 2 evaluations.
    ///
    /// # Errors
    ///
    /// As [`Estimator::run`], or if inputs are correlated or the output never varies.
    #[doc(alias = "sensitivity analysis")]
    pub fn sobol(&self, output: usize, eps: f64, options: &Estimator) -> Result<SobolIndices, Error> {
        Domain::Positive.check("eps", eps)?;
        ParameterError::check_count("output", output, 0..=self.outputs.saturating_sub(1))?;
        if self.inputs.is_empty() || !self.inputs.are_independent() {
            return Err(ParameterError::new(
                "inputs",
                "correlated, or none",
                "independent for Sobol indices",
            )
            .into());
        }
        let mut runs = Runs::new(options);
        let samples = if options.has_budget() { BUDGET_PILOT } else { PILOT_SAMPLES };
        let pilot = Moments::of(&runs.pilot(self, samples)?[output]);
        let variance = if pilot.variance() > 0.0 { pilot.variance() } else { 1.0 };
        let indices = vec![0.0; 2 * self.inputs.len()];
        let mut frozen = Frozen { models: self, output, centre: pilot.mean(), variance, indices };
        let mut round = 0;
        loop {
            round += 1;
            let mut tolerances =
                vec![
                    if round == 1 { Tolerance::ANY } else { Tolerance::Absolute(SHARE * eps) };
                    frozen.indices.len()
                ];
            tolerances.push(Tolerance::ANY);
            let mut excesses = runs.run(
                &frozen,
                &format!("indices {:?} of {:?}", frozen.indices, frozen.variance),
                tolerances,
            )?;
            let ratio = excesses.remove(frozen.indices.len());
            if ratio.value == 0.0 && ratio.status.is_limit() {
                return Err(Error::Stopped { status: ratio.status });
            }
            if ratio.value == 0.0 {
                return Err(
                    ParameterError::new("output", "the same on every sample", "one that varies").into()
                );
            }
            let index = |(excess, before): (Estimate, &f64)| {
                let size = ratio.value.abs();
                let (change, bias) = (excess.value / size, excess.bias / size);
                let std_error = excess.std_error.hypot(change * ratio.rmse) / size;
                excess.with_error(before + change, std_error, bias)
            };
            let mut estimates: Vec<_> = excesses.into_iter().zip(&frozen.indices).map(index).collect();
            let is_short = |estimate: &Estimate| estimate.is_converged() && estimate.rmse > eps;
            let goes_on =
                estimates.iter().all(Estimate::is_complete) && (round == 1 || estimates.iter().any(is_short));
            if goes_on && round < ROUNDS {
                frozen.indices = estimates.iter().map(|estimate| estimate.value.clamp(0.0, 1.0)).collect();
                frozen.variance *= ratio.value.abs();
                continue;
            }
            for estimate in estimates.iter_mut().filter(|estimate| is_short(estimate)) {
                estimate.status = Status::Doubtful;
                estimate.warnings.push(
                    "the variance changed from run to run: check that the output has a fourth moment".into(),
                );
            }
            let total = estimates.split_off(self.inputs.len());
            return Ok(SobolIndices { first_order: estimates, total });
        }
    }
}
