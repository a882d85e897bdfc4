//! Sobol indices by pick and freeze, with a polynomial fitted to the model as a control variate.
//!
//! `training` fits a `polynomial`, `parts` has the formulas of one sample, and `sampler` evaluates the model for those.

mod columns;
mod parts;
mod polynomial;
mod sampler;
mod training;

use super::sampler::Models;
use crate::estimators::runs::Runs;
use crate::{Error, Estimate, Estimator, LevelSampler, Moments, ParameterError, Status, Tolerance};
use mlmc_math::Domain;
use parts::Control;
use polynomial::Polynomial;
use sampler::{Frozen, Subject};
use training::{Design, train};

/// They are among those that a run takes in any case.
const PILOT_SAMPLES: usize = 32;
const BUDGET_PILOT: usize = 4;
const ROUNDS: usize = 5;
/// So many samples of each level are enough to trust the variance of a product of two normals.
const CLOSER_LOOK: f64 = 256.0;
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

impl Models {
    /// The Sobol indices of `output`, each to the absolute error `eps`, with all else from `options`. With d inputs, a sample takes
    /// d + 2 evaluations, or up to twice as many where a polynomial fitted to the cheapest model explains most of its variance. Far fewer
    /// samples are then needed.
    ///
    /// # Errors
    ///
    /// As [`Estimator::run`], or if inputs are correlated or the output never varies.
    #[doc(alias = "sensitivity analysis")]
    pub fn sobol(&self, output: usize, eps: f64, options: &Estimator) -> Result<SobolIndices, Error> {
        ParameterError::check_count("output", output, 0..=self.outputs.saturating_sub(1))?;
        if self.inputs.is_empty() || !self.inputs.are_independent() {
            return Err(ParameterError::new(
                "inputs",
                "correlated, or none",
                "independent for Sobol indices",
            )
            .into());
        }
        let inputs: Vec<_> = (0..self.inputs.len()).map(|input| vec![input]).collect();
        indices(Subject::Models(self, output), &inputs, eps, options)
    }
}

impl SobolIndices {
    /// Those of the first output of a `sampler` that can be given the normals behind its `inputs`. Each input has the numbers of its own.
    ///
    /// # Errors
    ///
    /// As [`Models::sobol`].
    #[doc(hidden)]
    pub fn of_sampler(
        sampler: &dyn LevelSampler,
        inputs: &[Vec<usize>],
        eps: f64,
        options: &Estimator,
    ) -> Result<Self, Error> {
        indices(Subject::Sampler(sampler), inputs, eps, options)
    }
}

/// The constant that a few samples put at the centre of the output.
fn constant(subject: Subject<'_>, runs: &mut Runs<'_>, options: &Estimator) -> Result<Polynomial, Error> {
    let (sampler, output) = subject.output();
    let samples = if options.has_budget() { BUDGET_PILOT } else { PILOT_SAMPLES };
    let pilot = Moments::of(&runs.pilot(sampler, samples)?[output]);
    Ok(Polynomial::constant(pilot.mean(), if pilot.variance() > 0.0 { pilot.variance() } else { 1.0 }))
}

fn indices(
    subject: Subject<'_>,
    inputs: &[Vec<usize>],
    eps: f64,
    options: &Estimator,
) -> Result<SobolIndices, Error> {
    Domain::Positive.check("eps", eps)?;
    options.check()?;
    let mut options = options.clone();
    let (trained, training_work) = train(subject, inputs, eps, &mut options);
    let mut runs = Runs::new(&options);
    let (polynomial, Design { draws, least_samples, .. }) = match trained {
        Some(trained) => trained,
        None => (constant(subject, &mut runs, &options)?, Design::PLAIN),
    };
    let variance = polynomial.variance() + polynomial.unexplained;
    let control = Control::new(polynomial, inputs);
    let indices = control.known[..2 * inputs.len()].iter().map(|part| part / variance).collect();
    // A polynomial leaves most of the error on the corrections. Those are skewed, so a few samples would understate their variance.
    let is_fitted = !control.polynomial.terms.is_empty() && !options.has_budget();
    let least_samples = [least_samples, if is_fitted { CLOSER_LOOK } else { 0.0 }];
    let frozen = Frozen { subject, inputs, control, draws, least_samples, variance, indices };
    let mut first_order = refine(frozen, &mut runs, eps)?;
    first_order.iter_mut().for_each(|estimate| estimate.cost += training_work);
    let total = first_order.split_off(inputs.len());
    Ok(SobolIndices { first_order, total })
}

/// Runs `frozen` until its indices are within `eps`. Each run starts from the indices and the variance of the last.
fn refine(mut frozen: Frozen<'_>, runs: &mut Runs<'_>, eps: f64) -> Result<Vec<Estimate>, Error> {
    let mut round = 0;
    loop {
        round += 1;
        // With no polynomial to guess the indices, the first run only does that.
        let is_rough = round == 1 && frozen.control.polynomial.terms.is_empty();
        let tolerance = if is_rough { Tolerance::ANY } else { Tolerance::Absolute(SHARE * eps) };
        let mut tolerances = vec![tolerance; frozen.indices.len()];
        tolerances.push(Tolerance::ANY);
        let function = format!("indices {:?} of {:?}", frozen.indices, frozen.variance);
        let mut excesses = runs.run(&frozen, &function, tolerances)?;
        let ratio = excesses.remove(frozen.indices.len());
        if ratio.value == 0.0 && ratio.status.is_limit() {
            return Err(Error::Stopped { status: ratio.status });
        }
        if ratio.value == 0.0 {
            return Err(ParameterError::new("output", "the same on every sample", "one that varies").into());
        }
        let index = |(excess, before): (Estimate, &f64)| {
            let size = ratio.value.abs();
            let (change, bias) = (excess.value / size, excess.bias / size);
            let std_error = excess.std_error.hypot(change * ratio.rmse) / size;
            excess.with_error(before + change, std_error, bias)
        };
        let mut estimates: Vec<_> = excesses.into_iter().zip(&frozen.indices).map(index).collect();
        let is_short = |estimate: &Estimate| estimate.is_converged() && estimate.rmse > eps;
        // An input that only the finer levels read shows on their few samples alone, and more of the first level cannot confirm it.
        let is_unseen =
            |estimate: &Estimate| estimate.status == Status::RareEvent && estimate.levels.len() > 1;
        let looks_closer = estimates.iter().any(is_unseen) && frozen.least_samples[1] == 0.0;
        if looks_closer {
            frozen.least_samples[1] = CLOSER_LOOK;
        }
        let goes_on =
            estimates.iter().all(Estimate::is_complete) && (is_rough || estimates.iter().any(is_short));
        if (goes_on || looks_closer) && round < ROUNDS {
            frozen.indices = estimates.iter().map(|estimate| estimate.value.clamp(0.0, 1.0)).collect();
            frozen.variance *= ratio.value.abs();
            continue;
        }
        for estimate in estimates.iter_mut().filter(|estimate| is_short(estimate)) {
            estimate.status = Status::Doubtful;
            let warning = "the variance changed from run to run: check that the output has a fourth moment";
            estimate.warnings.push(warning.into());
        }
        return Ok(estimates);
    }
}
