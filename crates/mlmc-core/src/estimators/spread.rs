//! Variances, as the mean square about a centre c that an earlier run has found.
//!
//! E(X − c)² exceeds the variance by (c − E X)², so a rough centre will do, and that excess counts in the bias.

use super::first_look::KEPT_PILOT;
use super::runs::Runs;
use crate::sampling::family::check_has_law;
use crate::sampling::revisions::{Derived, derived_revision};
use crate::{
    Batch, Error, Estimate, Estimator, Hierarchy, Level, LevelSampler, Moments, Noise, ParameterError,
    SampleError, Status, Tolerance,
};

const PILOT_SAMPLES: usize = 512;
/// The squared error of the centre is this share of the tolerance of the variance,
const CENTRE_SHARE: f64 = 0.02;
/// and this many times as much is counted as bias.
const CENTRE_SQUARES: f64 = 3.0;
/// The share of the tolerance that is left for the mean square.
const SQUARE_SHARE: f64 = 0.9;
/// A rough variance may set a tolerance too wide, so it is set again from the result, at most this often.
const ROUNDS: usize = 3;

/// The variances or standard deviations of a sampler's outputs, with their errors.
///
/// The outputs must be the random quantities themselves, as for a [`Family`](crate::Family), and have fourth moments.
///
/// ```
/// use mlmc_core::{Spread, Tolerance, from_fn};
///
/// let uniform = from_fn(|level| f64::from(1 << level.index()), |_, noise| [noise.uniform(); 2].into());
/// let variance = &Spread::new(uniform)?.variances(Tolerance::Relative(0.01))?[0];
/// assert!((12.0 * variance.value - 1.0).abs() < 0.04);
/// # Ok::<(), mlmc_core::Error>(())
/// ```
#[doc(alias("variance", "standard deviation"))]
#[derive(Clone, Debug)]
pub struct Spread<S> {
    sampler: S,
    options: Estimator,
}

impl<S: LevelSampler> Spread<S> {
    /// Of the outputs of `sampler`.
    ///
    /// # Errors
    ///
    /// If they have only the means of their quantities.
    pub fn new(sampler: S) -> Result<Self, ParameterError> {
        check_has_law(&sampler.hierarchy())?;
        Ok(Self { sampler, options: Estimator::absolute(1.0) })
    }

    /// Takes the method, seed, threads, limits and checkpoint of `options`, but not its tolerance.
    #[must_use]
    pub fn with_options(self, options: Estimator) -> Self {
        Self { options, ..self }
    }

    /// The variance of each output, to `tolerance`.
    pub fn variances(&self, tolerance: Tolerance) -> Result<Vec<Estimate>, Error> {
        self.reach(tolerance, |variance| tolerance.at(variance), |estimate| estimate)
    }

    /// The standard deviation of each output, to `tolerance`.
    pub fn std_devs(&self, tolerance: Tolerance) -> Result<Vec<Estimate>, Error> {
        let root = |estimate: Estimate| {
            if !estimate.rmse.is_finite() {
                let value = estimate.value.abs().sqrt();
                return estimate.with_error(value, f64::INFINITY, 0.0);
            }
            let value = estimate.value.max(0.0).sqrt();
            // The change of the root when the variance falls by an error, which holds near 0 too.
            let carried = |error: f64| {
                if error > 0.0 {
                    error / (value + (estimate.value - error).max(0.0).sqrt()).max(error.sqrt())
                } else {
                    0.0
                }
            };
            let (std_error, bias) = (carried(estimate.std_error), carried(estimate.bias));
            estimate.with_error(value, std_error, bias)
        };
        let for_variance = |variance: f64| {
            let eps = tolerance.at(variance.sqrt());
            eps * (2.0 * variance.sqrt() - 2.0 * eps).max(eps)
        };
        self.reach(tolerance, for_variance, root)
    }

    /// `for_variance` gives the tolerance of a variance from its size, and `finish` makes a result of its estimate.
    fn reach(
        &self,
        tolerance: Tolerance,
        for_variance: impl Fn(f64) -> f64,
        finish: impl Fn(Estimate) -> Estimate,
    ) -> Result<Vec<Estimate>, Error> {
        tolerance.checked()?;
        let mut runs = Runs::new(&self.options);
        runs.spend_budget(&self.sampler)?;
        let hierarchy = runs.prepare(|| self.sampler.hierarchy());
        let is_fixed: Vec<_> = (0..self.sampler.outputs()).map(|output| hierarchy.is_fixed(output)).collect();
        let samples = if hierarchy.keeps_evaluations { KEPT_PILOT } else { PILOT_SAMPLES };
        let pilot: Vec<_> =
            runs.pilot(&self.sampler, samples)?.iter().map(|values| Moments::of(values)).collect();
        let mut variances: Vec<_> = pilot.iter().map(Moments::variance).collect();
        // An output that never varies, such as a state at its start, gives a relative tolerance nothing to go by.
        let largest = variances.iter().copied().fold(f64::MIN_POSITIVE.sqrt(), f64::max);
        let mut earlier: Vec<Estimate> = Vec::new();
        let mut round = 0;
        loop {
            round += 1;
            let tolerances: Vec<_> = variances
                .iter()
                .map(|&variance| for_variance(if variance > 0.0 { variance } else { largest }))
                .collect();
            let of_centre = |(eps, &is_fixed): (&f64, &bool)| {
                if is_fixed { Tolerance::ANY } else { Tolerance::Absolute((CENTRE_SHARE * eps).sqrt()) }
            };
            let of_centres = tolerances.iter().zip(&is_fixed).map(of_centre).collect();
            let centres = runs.run(&self.sampler, "centres", of_centres)?;
            let centre = |(estimate, pilot): (&Estimate, &Moments)| {
                if estimate.value.is_nan() { pilot.mean() } else { estimate.value }
            };
            let squares = Squares {
                sampler: &self.sampler,
                centres: centres.iter().zip(&pilot).map(centre).collect(),
                variances: &variances,
                is_fixed: &is_fixed,
            };
            let of_squares = tolerances.iter().map(|eps| Tolerance::Absolute(SQUARE_SHARE * eps)).collect();
            let estimates =
                runs.run(&squares, &format!("squares about {:?}", squares.centres), of_squares)?;

            variances = estimates.iter().map(|estimate| estimate.value.max(0.0)).collect();
            let mut results: Vec<_> = estimates
                .into_iter()
                .zip(centres.iter().zip(&is_fixed))
                .map(
                    |(square, (centre, &is_fixed))| {
                        if is_fixed { square } else { with_centre(square, centre) }
                    },
                )
                .map(&finish)
                .collect();
            for (result, earlier) in results.iter_mut().zip(&earlier) {
                *result = result.clone().or_earlier(earlier);
            }
            let is_short = |result: &&mut Estimate| {
                result.is_converged() && result.value != 0.0 && result.rmse > tolerance.at(result.value)
            };
            let mut short = results.iter_mut().filter(is_short).peekable();
            if short.peek().is_some() && round < ROUNDS {
                earlier = results;
                continue;
            }
            for result in short {
                result.status = Status::Doubtful;
                result.warnings.push(
                    "the variance changed from run to run: check that the output has a fourth moment".into(),
                );
            }
            return Ok(results);
        }
    }
}

/// The mean `square`, with what the error of its `centre` adds.
fn with_centre(mut square: Estimate, centre: &Estimate) -> Estimate {
    if square.is_complete() && !centre.is_complete() {
        square.status = centre.status;
        square.warnings.clone_from(&centre.warnings);
    }
    let value = square.value;
    let std_error = square.std_error;
    let bias = square.bias;
    square.with_error(value, std_error, bias + CENTRE_SQUARES * centre.rmse.powi(2))
}

/// (X − c)² for each output X.
struct Squares<'a> {
    sampler: &'a dyn LevelSampler,
    centres: Vec<f64>,
    /// Rough ones.
    variances: &'a [f64],
    /// An output that cannot vary is its own centre, on every level.
    is_fixed: &'a [bool],
}

impl LevelSampler for Squares<'_> {
    fn sample(&self, level: Level, noise: &mut Noise, batch: &mut Batch) -> Result<(), SampleError> {
        self.sample_from(self.sampler, level, noise, batch)
    }

    fn cost(&self, level: Level) -> f64 {
        self.sampler.cost(level)
    }

    fn outputs(&self) -> usize {
        self.centres.len()
    }

    fn hierarchy(&self) -> Hierarchy {
        self.hierarchy_from(self.sampler)
    }

    fn revised(&self, age: usize) -> Option<Box<dyn LevelSampler + Send + '_>> {
        derived_revision(self, self.sampler, age)
    }
}

impl Derived for Squares<'_> {
    fn sample_from(
        &self,
        source: &dyn LevelSampler,
        level: Level,
        noise: &mut Noise,
        batch: &mut Batch,
    ) -> Result<(), SampleError> {
        source.sample(level, noise, batch)?;
        for (output, centre) in self.centres.iter().enumerate() {
            let weight = f64::from(!self.is_fixed[output]);
            let square = |value: &mut f64| *value = weight * (*value - centre).powi(2);
            batch.fine_mut(output).iter_mut().for_each(square);
            batch.coarse_mut(output).iter_mut().for_each(square);
        }
        Ok(())
    }

    fn hierarchy_from(&self, source: &dyn LevelSampler) -> Hierarchy {
        let inner = source.hierarchy();
        // An error of d in X moves its square by about 2σd.
        let of_square = |(output, variance): (usize, &f64)| {
            2.0 * variance.sqrt() * inner.fixed_bias_of(output, self.centres[0])
        };
        let fixed_biases: Vec<_> = self.variances.iter().enumerate().map(of_square).collect();
        let bounds =
            (0..self.outputs()).map(|output| inner.bound_of(output).map(|bound| bound * bound)).collect();
        // The coarse side of a mixed difference is a sum of corners, whose square is not the sum of theirs.
        Hierarchy { directions: 1, scales: Vec::new(), resolution: 0.0, bounds, ..inner }
            .fixed_biases(fixed_biases)
            .with_effects(|effect| effect * effect)
    }
}
