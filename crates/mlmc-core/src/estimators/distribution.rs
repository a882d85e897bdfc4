//! The law of a sampler's output.

use super::brackets::{self, Bracketed};
use super::counts::Point;
use super::kernels::{Kind, Request, Smoothed, Smoother, width};
use super::quantiles::{Approach, PROBABILITY};
use super::runs::Runs;
use super::sketch::{Edge, Sketch};
use super::{counts, newton};
use crate::sampling::family::check_has_law;
use crate::{
    Error, Estimate, Estimator, Family, LevelSampler, ParameterError, Pilot, Quantiles, Spread, Tolerance,
};
use mlmc_math::Domain;

/// The share of a shortfall's tolerance that the error of a bracketed quantile may take.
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
/// The output must be the random quantity itself, as for a [`Family`]. Indicators are smoothed by a kernel of order 4, whose error is
/// measured and counted in the bias. Those of [a count](Self::of_counts) are not, nor those of a quantile at an atom or a gap. Each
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
    may_ripple: bool,
    pilot: Option<Pilot>,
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
            may_ripple: false,
            pilot: None,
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

    /// States that the density may have many narrow peaks, as that of a sum of jumps can. It is then checked more closely, for about
    /// three times the work.
    #[must_use]
    pub fn with_ripples(self) -> Self {
        Self { may_ripple: true, ..self }
    }

    /// Starts from a `pilot` that [`Estimator::first_look`] has taken of the same sampler, in place of taking those values again.
    #[must_use]
    pub fn after(self, pilot: Pilot) -> Self {
        Self { pilot: Some(pilot), ..self }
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
        let quantiles =
            Quantiles::new(&self.sampler)?.with_options(self.options.clone()).after(self.pilot.clone());
        Ok(quantiles.of_counts(self.is_count.then_some(0)).estimate(probability, &[eps])?.swap_remove(0))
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
        let mut smoother = self.smoother();
        if !self.is_count {
            smoother.runs.spend_budget(&self.sampler)?;
        }
        let (quantile, quantile_bias) =
            match Approach::choose(&mut smoother.runs, &self.sampler, (0, self.is_count), probability)? {
                Approach::Brackets(sketch, support) => {
                    let bias = |found: &Bracketed| found.estimate.rmse * found.chance_error / mass;
                    let is_enough = |found: &Bracketed| bias(found) <= QUANTILE_SHARE * eps;
                    let search = brackets::Search::new((0, &sketch), support, probability, &is_enough);
                    let found =
                        brackets::quantiles(&mut smoother.runs, &self.sampler, vec![search])?.swap_remove(0);
                    (found.estimate.clone(), bias(&found))
                }
                Approach::Newton(sketch) => {
                    let aim = |density: f64| (0.1 * eps * mass / density).sqrt();
                    let search = newton::Search::new((0, &sketch), probability, &aim)?;
                    let (quantile, density) = newton::quantiles(&mut smoother, vec![search])?.swap_remove(0);
                    let bias = 0.5 * density * quantile.rmse.powi(2) / mass;
                    (quantile, bias)
                }
            };
        let excess = Family::new(&self.sampler, vec![quantile.value], |x, q| {
            q + sign * (sign * (x - q)).max(0.0) / mass
        })?;
        let mut estimate = smoother
            .runs
            .run(
                &excess.sloping(mass.recip()),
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

    /// Every shortfall of an output that cannot vary.
    fn only_value(&self, eps: f64) -> Result<Estimate, Error> {
        Ok(self.smoother().runs.run(&self.sampler, "value", vec![Tolerance::Absolute(eps)])?.swap_remove(0))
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

    fn smoother(&self) -> Smoother<'_, S> {
        Smoother::new(&self.sampler, Runs::new(&self.options).without_groups().after(self.pilot.clone()))
    }

    fn on_points(&self, kind: Kind, points: &[f64], eps: f64) -> Result<Vec<Estimate>, Error> {
        Domain::Positive.check("eps", eps)?;
        points.iter().try_for_each(|&point| Domain::Finite.check("points", point).map(drop))?;
        let mut smoother = self.smoother();
        let runs = &mut smoother.runs;
        let plain: Vec<_> = points.iter().map(|&value| Point { output: 0, value, eps }).collect();
        if (self.is_count || self.is_fixed) && kind == Kind::Probability {
            return counts::cdf(runs, &self.sampler, &plain);
        }
        if self.is_count && !counts::is_spread_out(runs, &self.sampler, eps)? {
            return counts::masses(runs, &self.sampler, &plain);
        }
        if self.is_fixed {
            let expected = "left out, since the output cannot vary: ask for its mean or its `cdf`";
            return Err(ParameterError::new("density", "asked for", expected).into());
        }
        runs.spend_budget(&self.sampler)?;
        let mut sketch = Sketch::for_quantile(runs, &self.sampler, 0, 0.5)?;
        if sketch.density_at(0.5).is_err() {
            sketch = sketch.closer(runs, &self.sampler)?;
        }
        let is_atom = |atom: &f64| points.iter().any(|point| (point - atom).abs() <= sketch.blur());
        match (sketch.atoms().into_iter().find(is_atom), kind) {
            (Some(_), Kind::Probability) => return counts::cdf(runs, &self.sampler, &plain),
            (Some(atom), Kind::Density) if !self.is_count => {
                let expected = "spread out where its density is wanted: ask for the `cdf` there";
                return Err(ParameterError::new("output", format!("often exactly {atom:?}"), expected).into());
            }
            _ => {}
        }
        // That of a normal law with this density at its centre.
        let scale = 0.4 / sketch.density_at(0.5)?;
        let width = width(scale, if kind == Kind::Density { eps * scale } else { eps }, newton::WIDEST);
        let reaches = |edge: &Edge| points.iter().any(|point| (point - edge.place).abs() < 2.0 * width);
        if kind == Kind::Density && sketch.edges(width).iter().any(reaches) {
            smoother.edges = sketch.closer(runs, &self.sampler)?.edges(width);
        }
        // Near an edge the density has a scale of its own, of which that at the centre says nothing.
        smoother.may_ripple = (self.may_ripple || !smoother.edges.is_empty()) && kind == Kind::Density;
        let request = |&point: &f64| Request { kernel: Smoothed { kind, point, width }, output: 0, eps };
        smoother.estimate(&points.iter().map(request).collect::<Vec<_>>())
    }
}
