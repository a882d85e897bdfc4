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

/// What is evaluated at the mixtures.
#[derive(Clone, Copy)]
enum Subject<'a> {
    /// With the number of its output.
    Models(&'a Models, usize),
    /// A sampler that takes the normals behind its inputs from its noise, with the numbers of those that belong to each input. Any other
    /// noise counts as one more input, which has no index.
    Sampler(&'a dyn LevelSampler, &'a [Vec<usize>]),
}

impl<'a> Subject<'a> {
    fn parts(self) -> (&'a dyn LevelSampler, usize, usize) {
        match self {
            Self::Models(models, output) => (models, output, models.inputs.len()),
            Self::Sampler(sampler, inputs) => (sampler, 0, inputs.len()),
        }
    }
}

/// Its outputs are those for the first-order indices, those for the total ones, and the variance. All are over a rough variance.
struct Frozen<'a> {
    subject: Subject<'a>,
    centre: f64,
    variance: f64,
    indices: Vec<f64>,
}

impl Frozen<'_> {
    /// Its outputs, from the `values` at A, at B and at each mixture.
    fn terms(&self, values: &[f64]) -> Vec<f64> {
        let (a, b, mixed) = (values[0], values[1], &values[2..]);
        let variance = 0.5 * (a - b).powi(2);
        let first_order = mixed.iter().map(|own| (b - self.centre) * (own - a));
        let parts = first_order.chain(mixed.iter().map(|own| 0.5 * (own - a) * (own - a)));
        let excesses = parts.zip(&self.indices).map(|(part, index)| part - index * variance);
        excesses.chain([variance]).map(|value| value / self.variance).collect()
    }

    /// The batches at A, at B and at each mixture, of so many `samples`.
    fn batches(
        (sampler, inputs): (&dyn LevelSampler, &[Vec<usize>]),
        level: Level,
        samples: usize,
        noise: &mut Noise,
    ) -> Result<Vec<Batch>, SampleError> {
        let count = inputs.iter().map(Vec::len).sum();
        let mut draw = || -> Vec<Vec<f64>> {
            (0..samples).map(|_| (0..count).map(|_| noise.normal()).collect()).collect()
        };
        let (a, b) = (draw(), draw());
        let (of_a, of_b) = (noise.fork(), noise.fork());
        let mixture = |own: &Vec<usize>| {
            let mut points = a.clone();
            points
                .iter_mut()
                .zip(&b)
                .for_each(|(point, other)| own.iter().for_each(|&normal| point[normal] = other[normal]));
            (points, &of_a)
        };
        let batch = |(points, noise): (Vec<Vec<f64>>, &Noise)| {
            let (mut noise, mut batch) = (noise.clone(), Batch::new(level, samples, sampler.outputs()));
            noise.give(&points);
            sampler.sample(level, &mut noise, &mut batch).map(|()| batch)
        };
        [(a.clone(), &of_a), (b.clone(), &of_b)]
            .into_iter()
            .chain(inputs.iter().map(mixture))
            .map(batch)
            .collect()
    }
}

impl LevelSampler for Frozen<'_> {
    fn sample(&self, level: Level, noise: &mut Noise, batch: &mut Batch) -> Result<(), SampleError> {
        let (models, output) = match self.subject {
            Subject::Models(models, output) => (models, output),
            Subject::Sampler(sampler, inputs) => {
                let batches = Self::batches((sampler, inputs), level, batch.len(), noise)?;
                batches.iter().for_each(|own| batch.add_counts(own));
                for sample in 0..batch.len() {
                    let terms = |side: fn(&Batch, usize) -> &[f64]| {
                        self.terms(
                            &batches
                                .iter()
                                .map(|own| side(own, 0).get(sample).copied().unwrap_or(0.0))
                                .collect::<Vec<_>>(),
                        )
                    };
                    for (output, (fine, coarse)) in
                        terms(Batch::fine).into_iter().zip(terms(Batch::coarse)).enumerate()
                    {
                        batch.set(sample, output, fine, coarse);
                    }
                }
                return Ok(());
            }
        };
        models.fill((level, noise, batch), (2, self.cost(level)), |model, draws, sample, seconds| {
            let mixture = |input: usize| {
                let mut mixture = draws[0].clone();
                mixture[input] = draws[1][input];
                mixture
            };
            let at = |inputs: Vec<f64>| {
                Ok(models.evaluate(model, &Point { inputs: &inputs, sample }, seconds)?[output])
            };
            let points = draws.iter().cloned().chain((0..draws[0].len()).map(mixture));
            Ok(self.terms(&points.map(at).collect::<Result<Vec<_>, SampleError>>()?))
        })
    }

    fn cost(&self, level: Level) -> f64 {
        let (sampler, _, inputs) = self.subject.parts();
        (inputs + 2) as f64 * sampler.cost(level)
    }

    fn outputs(&self) -> usize {
        self.indices.len() + 1
    }

    fn hierarchy(&self) -> Hierarchy {
        let hierarchy = match self.subject {
            Subject::Models(models, _) => models.hierarchy(),
            Subject::Sampler(sampler, _) => {
                let (bounds, names) = (Vec::new(), Vec::new());
                Hierarchy {
                    bounds,
                    names,
                    begins_paths: false,
                    approximate_cost: None,
                    shares_inputs: false,
                    ..sampler.hierarchy()
                }
            }
        };
        // An input that does nothing gives exactly 0.
        hierarchy.bound(1.0)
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
        ParameterError::check_count("output", output, 0..=self.outputs.saturating_sub(1))?;
        if self.inputs.is_empty() || !self.inputs.are_independent() {
            return Err(ParameterError::new(
                "inputs",
                "correlated, or none",
                "independent for Sobol indices",
            )
            .into());
        }
        Subject::Models(self, output).indices(eps, options)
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
        Subject::Sampler(sampler, inputs).indices(eps, options)
    }
}

impl Subject<'_> {
    fn indices(self, eps: f64, options: &Estimator) -> Result<SobolIndices, Error> {
        Domain::Positive.check("eps", eps)?;
        let (sampler, output, inputs) = self.parts();
        let mut runs = Runs::new(options);
        let samples = if options.has_budget() { BUDGET_PILOT } else { PILOT_SAMPLES };
        let pilot = Moments::of(&runs.pilot(sampler, samples)?[output]);
        let variance = if pilot.variance() > 0.0 { pilot.variance() } else { 1.0 };
        let indices = vec![0.0; 2 * inputs];
        let mut frozen = Frozen { subject: self, centre: pilot.mean(), variance, indices };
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
            let total = estimates.split_off(inputs);
            return Ok(SobolIndices { first_order: estimates, total });
        }
    }
}
