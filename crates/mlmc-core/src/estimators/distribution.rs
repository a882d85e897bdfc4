//! The law of a sampler's output, from smoothed indicators (Giles, Nagapetyan and Ritter, 2015).

use super::counts;
use super::narrowing::{SAMPLING_SHARE, narrow};
use super::runs::Runs;
use crate::sampling::family::check_has_law;
use crate::{Error, Estimate, Estimator, Family, LevelSampler, ParameterError, Spread, Status, Tolerance};
use mlmc_math::Domain;

/// The smoothing's bias is a fifteenth of the change from doubling the width if the density is smooth. A larger
/// share is counted, in case it is less so.
const BIAS_SHARE: f64 = 0.25;
/// That bias is itself found to this share of the tolerance.
const BIAS_ERROR_SHARE: f64 = 0.3;
const NARROWING_ROUNDS: usize = 8;
const MAX_ROUNDS: usize = 40;
/// The levels that a quantile may have.
const PROBABILITY: Domain = Domain::Between(1e-5, 1.0 - 1e-5);
/// The share of a shortfall's tolerance that the error of a count's quantile may take.
const QUANTILE_SHARE: f64 = 0.25;
/// A shortfall that was cut short has no error bar unless about this many of its samples are in the tail.
const LEAST_IN_TAIL: f64 = 10.0;

/// Which end of a distribution.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Tail {
    /// Below a quantile.
    Lower,
    /// Above it.
    Upper,
}

/// The distribution function, density, quantiles and expected shortfall of a sampler's one output.
///
/// The output must have a density or be [a count](Self::of_counts), and be the random quantity itself, as for a [`Family`].
/// Indicators are smoothed by a kernel of order 4, whose error is measured and counted in the bias. Each
/// `eps` is an absolute root-mean-square error. A limit that comes before the first values is [`Error::Stopped`].
///
/// The smoothing follows Giles, Nagapetyan and Ritter (2015).
///
/// ```
/// use mlmc_core::{Distribution, from_fn};
///
/// let normal = from_fn(|level| f64::from(1 << level.index()), |_, noise| [noise.normal(); 2].into());
/// let quantile = Distribution::new(&normal)?.quantile(0.975, 0.01)?;
/// assert!((quantile.value - 1.96).abs() < 0.04);
/// # Ok::<(), mlmc_core::Error>(())
/// ```
#[doc(alias("value at risk", "VaR", "CVaR", "expected shortfall", "CDF", "PDF", "percentile"))]
#[derive(Clone, Debug)]
pub struct Distribution<S> {
    sampler: S,
    options: Estimator,
    is_count: bool,
    /// Whether the sampler says that the output cannot vary.
    is_fixed: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Kind {
    Probability,
    Density,
}

/// The kernel (15/32)(1 − u²)(3 − 7u²) on [−1, 1], or its integral, about `point`.
#[derive(Clone, Copy, Debug)]
struct Smoothed {
    kind: Kind,
    point: f64,
    width: f64,
}

impl Smoothed {
    #[inline(always)]
    fn at(&self, x: f64, widths: f64) -> f64 {
        let inverse = 1.0 / (widths * self.width);
        let u = ((self.point - x) * inverse).clamp(-1.0, 1.0);
        match self.kind {
            Kind::Probability => 0.5 + u * (45.0 - u * u * (50.0 - 21.0 * u * u)) / 32.0,
            Kind::Density => 15.0 / 32.0 * inverse * (1.0 - u * u) * (3.0 - 7.0 * u * u),
        }
    }
}

/// The search for one answer.
struct Search<'a, S> {
    sampler: &'a S,
    runs: Runs<'a>,
    /// What the widths are multiplied by, once they have proved too wide.
    narrowing: f64,
}

impl<S: LevelSampler> Distribution<S> {
    /// The law of the one output of `sampler`.
    pub fn new(sampler: S) -> Result<Self, ParameterError> {
        ParameterError::check_count("outputs", sampler.outputs(), 1..=1)?;
        let hierarchy = sampler.hierarchy();
        check_has_law(&hierarchy)?;
        Ok(Self {
            sampler,
            options: Estimator::absolute(1.0),
            is_count: false,
            is_fixed: hierarchy.is_fixed(0),
        })
    }

    /// States that the output is always a whole number. A quantile is then the least k with P(X ≤ k) at or above its
    /// level, and the density at k is P(X = k).
    #[must_use]
    pub fn of_counts(self) -> Self {
        Self { is_count: true, ..self }
    }

    /// Takes the method, seed, threads, limits and checkpoint of `options`, but not its tolerance.
    #[must_use]
    pub fn with_options(self, options: Estimator) -> Self {
        Self { options, ..self }
    }

    /// P(X ≤ x) for each x of `points`.
    pub fn cdf(&self, points: &[f64], eps: f64) -> Result<Vec<Estimate>, Error> {
        self.on_points(Kind::Probability, points, eps)
    }

    /// The density at each of `points`.
    pub fn density(&self, points: &[f64], eps: f64) -> Result<Vec<Estimate>, Error> {
        self.on_points(Kind::Density, points, eps)
    }

    /// The x with P(X ≤ x) = `probability`. Its table of levels is that of the distribution function there.
    pub fn quantile(&self, probability: f64, eps: f64) -> Result<Estimate, Error> {
        Domain::Positive.check("eps", eps)?;
        PROBABILITY.check("probability", probability)?;
        if self.is_fixed {
            return self.only_value(eps);
        }
        if self.is_count {
            let is_enough = |found: &counts::Bracketed| found.estimate.rmse <= eps;
            return Ok(
                counts::quantile(&mut self.search().runs, &self.sampler, probability, is_enough)?.estimate
            );
        }
        Ok(self.search().quantile(probability, |_| eps)?.0)
    }

    /// The mean of X in one `tail` beyond its quantile at `probability`.
    pub fn shortfall(&self, probability: f64, tail: Tail, eps: f64) -> Result<Estimate, Error> {
        Domain::Positive.check("eps", eps)?;
        PROBABILITY.check("probability", probability)?;
        if self.is_fixed {
            return self.only_value(eps);
        }
        let (sign, mass) = if tail == Tail::Lower { (-1.0, probability) } else { (1.0, 1.0 - probability) };
        // q + E(X − q)⁺/mass is stationary at the quantile, so an error d in that costs only f·d²/(2·mass).
        let mut search = self.search();
        let (quantile, quantile_bias) = if self.is_count {
            let bias = |found: &counts::Bracketed| found.estimate.rmse * found.chance_error / mass;
            let is_enough = |found: &counts::Bracketed| bias(found) <= QUANTILE_SHARE * eps;
            let found = counts::quantile(&mut search.runs, &self.sampler, probability, is_enough)?;
            (found.estimate.clone(), bias(&found))
        } else {
            let (quantile, density) =
                search.quantile(probability, |density| (0.1 * eps * mass / density).sqrt())?;
            let bias = 0.5 * density * quantile.rmse.powi(2) / mass;
            (quantile, bias)
        };
        let excess = Family::new(&self.sampler, vec![quantile.value], |x, q| {
            q + sign * (sign * (x - q)).max(0.0) / mass
        })?;
        let mut estimate = search
            .runs
            .run(
                &excess,
                &format!("{tail:?} excess {:?} {mass:?}", quantile.value),
                vec![Tolerance::Absolute(0.95 * eps)],
            )?
            .swap_remove(0);
        if estimate.is_complete() && !quantile.is_complete() {
            (estimate.status, estimate.warnings) = (quantile.status, quantile.warnings);
        }
        let in_tail = estimate.levels.first().map_or(0.0, |base| mass * base.samples as f64);
        let is_blind = !estimate.is_complete() && in_tail < LEAST_IN_TAIL;
        let std_error = if is_blind { f64::INFINITY } else { estimate.std_error };
        let (value, bias) = (estimate.value, estimate.bias);
        Ok(estimate.with_error(value, std_error, bias + quantile_bias))
    }

    /// Every quantile and shortfall of an output that cannot vary.
    fn only_value(&self, eps: f64) -> Result<Estimate, Error> {
        Ok(self.search().runs.run(&self.sampler, "value", vec![Tolerance::Absolute(eps)])?.swap_remove(0))
    }

    /// The variance of X. [`Spread`] does the same for several outputs, or to a relative tolerance.
    pub fn variance(&self, eps: f64) -> Result<Estimate, Error> {
        Ok(self.spread()?.variances(Tolerance::Absolute(eps))?.swap_remove(0))
    }

    /// Its standard deviation.
    pub fn std_dev(&self, eps: f64) -> Result<Estimate, Error> {
        Ok(self.spread()?.std_devs(Tolerance::Absolute(eps))?.swap_remove(0))
    }

    fn spread(&self) -> Result<Spread<&S>, ParameterError> {
        Ok(Spread::new(&self.sampler)?.with_options(self.options.clone()))
    }

    fn search(&self) -> Search<'_, S> {
        Search { sampler: &self.sampler, runs: Runs::new(&self.options).without_groups(), narrowing: 1.0 }
    }

    fn on_points(&self, kind: Kind, points: &[f64], eps: f64) -> Result<Vec<Estimate>, Error> {
        Domain::Positive.check("eps", eps)?;
        points.iter().try_for_each(|&point| Domain::Finite.check("points", point).map(drop))?;
        let mut search = self.search();
        if (self.is_count || self.is_fixed) && kind == Kind::Probability {
            return counts::cdf(&mut search.runs, &self.sampler, points, eps);
        }
        if self.is_count && !counts::is_spread_out(&mut search.runs, &self.sampler)? {
            return counts::masses(&mut search.runs, &self.sampler, points, eps);
        }
        if self.is_fixed {
            let expected = "left out, since the output cannot vary: ask for its mean or its `cdf`";
            return Err(ParameterError::new("density", "asked for", expected).into());
        }
        let (_, density) = search.rough_quantile(0.5)?;
        let scale = 0.4 / density;
        let relative = if kind == Kind::Density { eps * scale } else { eps };
        search.smoothed(
            &points
                .iter()
                .map(|&point| (Smoothed { kind, point, width: width(scale, relative, WIDEST) }, eps))
                .collect::<Vec<_>>(),
        )
    }
}

/// The relative error of the density at a quantile.
const DENSITY_ERROR: f64 = 0.03;
const ROUGH_DENSITY_ERROR: f64 = 0.15;
/// With dear evaluations it is only this while the last step was over this share of the scale, since the next point is far off.
const TRAVELLING_DENSITY_ERROR: f64 = 0.4;
const LONG_STEP: f64 = 0.25;
/// The widest kernel, as a share of the distance over which the density changes much. The corrections of a narrow one are noisy, so
/// dear evaluations start wider, at the risk of another round.
const WIDEST: f64 = 0.5;
const WIDEST_IF_DEAR: f64 = 1.1;

/// The width whose bias, for a normal law of standard deviation `scale`, is a small part of `relative_error`.
fn width(scale: f64, relative_error: f64, widest: f64) -> f64 {
    scale * (10.0 * relative_error).powf(0.25).min(widest)
}

impl<S: LevelSampler> Search<'_, S> {
    /// A quantile and the density there, from the sorted samples of one level.
    fn rough_quantile(&mut self, probability: f64) -> Result<(f64, f64), Error> {
        let mass = PROBABILITY.check("probability", probability)?.min(1.0 - probability);
        self.runs.spend_budget(self.sampler)?;
        let wanted = (64.0 / mass) as usize;
        let mut values = self.runs.pilot(self.sampler, wanted)?.swap_remove(0);
        values.sort_by(f64::total_cmp);
        let rank = (probability * values.len() as f64) as usize;
        // A budget or a limit may have left the pilot fewer samples than it asked for.
        let reach = ((0.5 * mass * values.len() as f64).round() as usize).max(1);
        let [low, high] = [rank.saturating_sub(reach), (rank + reach).min(values.len() - 1)];
        let between = if values.len() >= wanted { mass } else { (high - low) as f64 / values.len() as f64 };
        let density = between / (values[high] - values[low]);
        if !density.is_finite() {
            return Err(ParameterError::new(
                "output",
                format!("often exactly {:?}", values[rank]),
                "spread out, with a density",
            )
            .into());
        }
        Ok((values[rank], density))
    }

    /// Each function to its tolerance, narrowing the kernels until their bias fits.
    fn smoothed(&mut self, requests: &[(Smoothed, f64)]) -> Result<Vec<Estimate>, Error> {
        let tolerances: Vec<_> = requests.iter().map(|&(_, eps)| Tolerance::Absolute(eps)).collect();
        let warning = "no kernel is narrow enough here: the output may have no smooth density, so ask for its `cdf`, or loosen the tolerance";
        narrow(&mut self.narrowing, &tolerances, (NARROWING_ROUNDS, warning), |narrowing| {
            let narrowed =
                requests.iter().map(|(kernel, _)| Smoothed { width: narrowing * kernel.width, ..*kernel });
            let members: Vec<_> = narrowed.flat_map(|kernel| [(kernel, false), (kernel, true)]).collect();
            let function = format!("{members:?}");
            let family = Family::new(
                self.sampler,
                members,
                #[inline(always)]
                |x, &(kernel, is_bias): &(Smoothed, bool)| {
                    if is_bias {
                        BIAS_SHARE * (kernel.at(x, 1.0) - kernel.at(x, 2.0))
                    } else {
                        kernel.at(x, 1.0)
                    }
                },
            )?;
            let shares = |tolerance: &Tolerance| {
                [SAMPLING_SHARE, BIAS_ERROR_SHARE].map(|share| tolerance.scaled(share))
            };
            self.runs.run(&family, &function, tolerances.iter().flat_map(shares).collect())
        })
    }

    /// Newton's method on the distribution function, with a tolerance that tightens as it closes in. `eps` gives
    /// the tolerance from the density, which is returned too.
    fn quantile(&mut self, probability: f64, eps: impl Fn(f64) -> f64) -> Result<(Estimate, f64), Error> {
        let (mut point, mut density) = self.rough_quantile(probability)?;
        let mass = probability.min(1.0 - probability);
        // The density only scales the steps and the error bar, which is not worth many dear evaluations.
        let is_dear = self.runs.prepare(|| self.sampler.hierarchy()).keeps_evaluations;
        let final_error = if is_dear { ROUGH_DENSITY_ERROR } else { DENSITY_ERROR };
        let mut is_travelling = is_dear;
        let widest = if is_dear { WIDEST_IF_DEAR } else { WIDEST };
        let mut aim = 0.05 * mass / density;
        let mut earlier: Option<Estimate> = None;
        let mut round = 0;
        loop {
            // The distance over which the density changes much.
            let (scale, goal) = (mass / density, eps(density));
            aim = aim.max(0.9 * goal);
            let density_error = if is_travelling { TRAVELLING_DENSITY_ERROR } else { final_error };
            let kernel =
                |kind, relative_error| Smoothed { kind, point, width: width(scale, relative_error, widest) };
            let requests = [
                (kernel(Kind::Probability, aim / scale), aim * density),
                (kernel(Kind::Density, density_error), density_error * density),
            ];
            let mut estimates = self.smoothed(&requests)?;
            let (slope, below) = (estimates.swap_remove(1), estimates.swap_remove(0));
            let best = |estimate: Estimate| earlier.iter().fold(estimate, Estimate::or_earlier);
            if below.value.is_nan() {
                return Ok((best(below.with_error(point, f64::INFINITY, 0.0)), density));
            }
            density = slope.value.clamp(density / 4.0, density * 4.0);
            let step = ((probability - below.value) / density).clamp(-scale, scale);
            point += step;
            let std_error = below.std_error.hypot(step * slope.rmse) / density;
            let bias = below.bias / density + step * step / scale;
            let mut estimate = best(below.with_error(point, std_error, bias));
            round += 1;
            // With given samples, only the steps themselves can still cut the error.
            let is_moving = estimate.status == Status::Completed
                && step.abs() > 0.5 * std_error
                && round < NARROWING_ROUNDS;
            let is_found = estimate.rmse <= goal && !is_travelling;
            is_travelling &= step.abs() > LONG_STEP * scale;
            if !is_moving && (!estimate.is_converged() || is_found) {
                return Ok((estimate, density));
            }
            if round == MAX_ROUNDS {
                estimate.status = Status::Doubtful;
                estimate.warnings.push(
                    "the search for the quantile did not settle: the output may have a gap there, which its `cdf` would show".into(),
                );
                return Ok((estimate, density));
            }
            aim = aim.min(estimate.rmse / 4.0).max(aim / 4.0);
            earlier = Some(estimate);
        }
    }
}
