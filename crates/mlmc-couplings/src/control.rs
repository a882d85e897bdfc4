use crate::streams::Stream;
use mlmc_core::{
    Batch, Hierarchy, Key, Level, LevelSampler, Moments, Noise, ParameterError, SampleError, plan,
};
use mlmc_math::Domain;
use std::collections::HashMap;
use std::sync::{Mutex, PoisonError};

/// A control is exact if it leaves under this share of the standard deviation.
const EXACT: f64 = 1e-9;
/// A path on which an exact control fails is supposed to lie this many times as far out as the pilot's outliers.
const UNSEEN_SIZE: f64 = 10.0;
/// The last level on which a shared λ is looked for.
const MOST_TRIED: usize = 12;

/// A sampler with the two outputs (f, g), turned into one with the output f − λ(g − E g).
///
/// The best λ, Cov(f, g)/Var g, cuts the variance by the factor 1 − ρ². It is estimated from a pilot on a stream
/// that no run uses, so it is independent of the samples and adds no bias.
///
/// ```
/// use mlmc_couplings::mlmc_core::Estimator;
/// use mlmc_couplings::sde_core::{Euler, ScalarSde};
/// use mlmc_couplings::{ControlVariate, Coupling, Terminal};
///
/// let brownian = Euler::new(ScalarSde::new(|_t, _x| 0.0, |_t, _x| 1.0));
/// let both = Coupling::new(brownian, 0.0, 1.0, Terminal::new(|x: f64| [x.max(0.0), x]))?;
/// let sampler = ControlVariate::with_known_mean(both, 0.0)?;
/// let estimate = Estimator::absolute(0.01).run(&sampler)?;
/// assert!((estimate.value - 0.3989).abs() < 0.04);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[doc(alias("variance reduction"))]
#[derive(Debug)]
pub struct ControlVariate<S> {
    sampler: S,
    /// The limit of E g, or nothing if every term of g has mean 0.
    limit: Option<f64>,
    pilot_samples: usize,
    /// Pilots may run later on any thread, where the plan cannot give it.
    key: Key,
    fits: Mutex<HashMap<Level, Fit>>,
}

/// What a pilot found.
#[derive(Clone, Copy, Debug)]
struct Fit {
    coefficient: f64,
    /// If the control left no variance, how far out a path on which it fails is supposed to lie.
    bound: Option<f64>,
}

impl<S: LevelSampler> ControlVariate<S> {
    /// For a control whose expectation tends to `mean` as the levels rise. All levels share the λ of level 0.
    ///
    /// # Errors
    ///
    /// Unless the sampler has two outputs and the mean is finite.
    pub fn with_known_mean(sampler: S, mean: f64) -> Result<Self, ParameterError> {
        Self::new(sampler, Some(Domain::Finite.check("mean", mean)?))
    }

    /// For a control that has mean 0 on every level. Each level's difference of g then corrects its difference
    /// of f, with a λ of its own.
    pub fn zero_mean(sampler: S) -> Result<Self, ParameterError> {
        Self::new(sampler, None)
    }

    fn new(sampler: S, limit: Option<f64>) -> Result<Self, ParameterError> {
        ParameterError::check_count("outputs", sampler.outputs(), 2..=2)?;
        let pilot_samples = (8 * sampler.hierarchy().lanes).max(64);
        Ok(Self { sampler, limit, pilot_samples, key: Stream::Control.key(), fits: Mutex::default() })
    }

    /// Sets the size of each pilot. With n samples the variance is about 1 + 1/n times the least.
    pub fn pilot_samples(self, samples: usize) -> Result<Self, ParameterError> {
        let pilot_samples = ParameterError::check_count("pilot_samples", samples, 2..=1 << 24)?;
        Ok(Self { pilot_samples, fits: Mutex::default(), ..self })
    }

    /// Runs the first pilot now, as an entry of the [plan](mlmc_core::plan), so that a resumed run does not repeat it. That is the
    /// only pilot for a known mean. A failure is left for the run to report.
    pub fn fitted(mut self) -> Self {
        let level = Level::new(0);
        let found = plan::try_find("control", || self.fit(level).map(|fit| (fit.coefficient, fit.bound)));
        if let Ok((coefficient, bound)) = found {
            self.fits
                .get_mut()
                .unwrap_or_else(PoisonError::into_inner)
                .insert(level, Fit { coefficient, bound });
        }
        self
    }

    /// The λ of `level`, from a pilot that runs the first time it is needed.
    pub fn coefficient(&self, level: Level) -> Result<f64, SampleError> {
        Ok(self.fit(level)?.coefficient)
    }

    fn fit(&self, level: Level) -> Result<Fit, SampleError> {
        let level = if self.limit.is_some() { Level::new(0) } else { level };
        let mut known = self.fits.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(&fit) = known.get(&level) {
            return Ok(fit);
        }
        let mut fit = self.pilot(level);
        if self.limit.is_some() {
            // The shared λ comes from the first level that is stable.
            for index in 1..=self.sampler.hierarchy().depth.finest().min(MOST_TRIED) {
                if fit.as_ref().is_err_and(SampleError::is_unstable) {
                    fit = self.pilot(Level::single(index));
                }
            }
        }
        fit.inspect(|&fit| _ = known.insert(level, fit))
    }

    fn pilot(&self, level: Level) -> Result<Fit, SampleError> {
        let mut pilot = Batch::new(level, self.pilot_samples, 2);
        let mut noise = Noise::new(self.key.block(level.index() as u64));
        if let Err(error) = self.sampler.sample(level, &mut noise, &mut pilot) {
            let cause = format!("in the control variate's pilot, {error}");
            return Err(if error.is_unstable() {
                SampleError::unstable(0, cause)
            } else {
                SampleError::new(0, cause)
            });
        }
        let [f, g] = [0, 1].map(|output| terms(&pilot, output));
        let [of_f, of_g] = [&f, &g].map(|values| Moments::of(values));
        let scaled_covariance: f64 =
            f.iter().zip(&g).map(|(f, g)| (f - of_f.mean()) * ((g - of_g.mean()) / of_g.std_dev())).sum();
        let coefficient = if of_g.std_dev() == 0.0 {
            0.0
        } else {
            scaled_covariance / (f.len() - 1) as f64 / of_g.std_dev()
        };
        let residuals: Vec<_> = f.iter().zip(&g).map(|(f, g)| f - coefficient * g).collect();
        let is_exact = Moments::of(&residuals).std_dev() < EXACT * of_f.std_dev();
        Ok(Fit {
            coefficient,
            bound: is_exact.then(|| UNSEEN_SIZE * of_f.std_dev() * of_f.kurtosis().sqrt()),
        })
    }
}

/// Fine − coarse, or fine where there is no coarse.
fn terms(batch: &Batch, output: usize) -> Vec<f64> {
    let coarse = batch.coarse(output).iter().chain(std::iter::repeat(&0.0));
    batch.fine(output).iter().zip(coarse).map(|(fine, coarse)| fine - coarse).collect()
}

impl<S: LevelSampler> LevelSampler for ControlVariate<S> {
    fn sample(&self, level: Level, noise: &mut Noise, batch: &mut Batch) -> Result<(), SampleError> {
        let coefficient = self.coefficient(level)?;
        let mut pairs = Batch::new(level, batch.len(), 2);
        self.sampler.sample(level, noise, &mut pairs)?;
        let mean = self.limit.unwrap_or(0.0);
        let correct = |out: &mut [f64], f: &[f64], g: &[f64]| {
            out.iter_mut().zip(f.iter().zip(g)).for_each(|(out, (f, g))| *out = f - coefficient * (g - mean));
        };
        correct(batch.fine_mut(0), pairs.fine(0), pairs.fine(1));
        correct(batch.coarse_mut(0), pairs.coarse(0), pairs.coarse(1));
        batch.add_counts(&pairs);
        Ok(())
    }

    fn cost(&self, level: Level) -> f64 {
        self.sampler.cost(level)
    }

    fn hierarchy(&self) -> Hierarchy {
        let bound = self.fit(Level::new(0)).ok().and_then(|fit| fit.bound);
        self.sampler.hierarchy().scales([]).bound(bound).mean_only()
    }
}
