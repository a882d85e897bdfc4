use crate::PILOT_STREAM;
use mlmc_core::{Batch, Hierarchy, Key, Level, LevelSampler, Moments, Noise, ParameterError, SampleError};
use mlmc_math::Domain;
use std::collections::HashMap;
use std::sync::{Mutex, PoisonError};

/// A sampler with the two outputs (f, g), turned into one with the output f − λ(g − E g).
///
/// The best λ, Cov(f, g)/Var g, cuts the variance by the factor 1 − ρ². It is estimated from a pilot on a stream
/// that no run uses, so it is independent of the samples and adds no bias.
#[derive(Debug)]
pub struct ControlVariate<S> {
    sampler: S,
    /// The limit of E g, or nothing if every term of g has mean 0.
    limit: Option<f64>,
    pilot_samples: usize,
    coefficients: Mutex<HashMap<Level, f64>>,
}

impl<S: LevelSampler> ControlVariate<S> {
    /// For a control whose expectation tends to `mean` as the levels rise. All levels share the λ of level 0.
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
        Ok(Self { sampler, limit, pilot_samples, coefficients: Mutex::default() })
    }

    /// Sets the size of each pilot. With n samples the variance is about 1 + 1/n times the least.
    pub fn pilot_samples(self, samples: usize) -> Result<Self, ParameterError> {
        let pilot_samples = ParameterError::check_count("pilot_samples", samples, 2..=1 << 24)?;
        Ok(Self { pilot_samples, coefficients: Mutex::default(), ..self })
    }

    /// The λ of `level`, from a pilot that runs the first time it is needed.
    pub fn coefficient(&self, level: Level) -> Result<f64, SampleError> {
        let level = if self.limit.is_some() { Level::new(0) } else { level };
        let mut known = self.coefficients.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(&coefficient) = known.get(&level) {
            return Ok(coefficient);
        }
        let mut pilot = Batch::new(level, self.pilot_samples, 2);
        let mut noise = Noise::new(Key::new(1).stream(PILOT_STREAM).block(level.index() as u64));
        (self.sampler.sample(level, &mut noise, &mut pilot))
            .map_err(|error| SampleError::new(0, format!("in the control variate's pilot, {error}")))?;
        let [f, g] = [0, 1].map(|output| terms(&pilot, output));
        let [(f_mean, _), (g_mean, g_std_dev)] =
            [&f, &g].map(|values| Moments::of(values)).map(|m| (m.mean(), m.std_dev()));
        let scaled_covariance: f64 =
            f.iter().zip(&g).map(|(f, g)| (f - f_mean) * ((g - g_mean) / g_std_dev)).sum();
        let coefficient =
            if g_std_dev == 0.0 { 0.0 } else { scaled_covariance / (f.len() - 1) as f64 / g_std_dev };
        known.insert(level, coefficient);
        Ok(coefficient)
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
        self.sampler.hierarchy().scales([])
    }
}
