//! Mixed precision: the mean of a level from cheap samples, less the mean of their errors (Giles and Sheridan-Methven, 2022).
//!
//! With Ỹ a sample on approximate normals, and in `f32` if the sampler can, E Y = E Ỹ + E[Y − Ỹ]: one more term of the telescoping
//! sum. A batch takes n samples of Ỹ, and for the first m of them Y too, on the same random bits. Each of those gains
//! (n/m)(Y − Ỹ). So the batch has the exact mean, and its variance includes that of the correction. The driver needs to know nothing.
//!
//! If Var[Y − Ỹ] = r Var Y and the costs of Ỹ and Y are c and C, the work goes as (1 + Kr)(c + C/K) with K = n/m. That is least at
//! K = √(C/(cr)). A pilot measures r on each level that grows large.

use crate::sampling::tally::Tally;
use crate::{Batch, Hierarchy, Key, Level, LevelSampler, Moments, Noise, PILOT_STREAM, SampleError};
use std::cell::RefCell;
use std::collections::HashMap;

/// A level is exact up to about this sample, so that the pilot is a small part of its work.
pub(super) const FIRST_MIXED_SAMPLE: u64 = 15_360;
/// A block in mixed precision has at least this many sets of lanes, since one of them is corrected.
pub(super) const LEAST_SETS: u64 = 32;
/// So it is refused for samples of more time steps than this, whose blocks would hold up a thread.
const MOST_STEPS: f64 = 8192.0;
const PILOT_SAMPLES: usize = 1024;
/// The bounds of K. Under the first nothing is saved, and over the second too few corrections would show their tails.
const LEAST_STRIDE: f64 = 8.0;
const MOST_STRIDE: f64 = 64.0;
/// C, in plain samples. The quantiles of its normals are dearer than the ziggurat's draws.
const EXACT_COST: f64 = 1.5;
/// It must promise to cut the work to this share.
const WORTHWHILE: f64 = 0.9;
/// An output with this kurtosis rests on its tails.
const TAIL_KURTOSIS: f64 = 100.0;

/// Decides which levels of a run are in mixed precision.
#[derive(Default)]
pub(crate) struct Mixer {
    pub(crate) is_allowed: bool,
    /// What the pilot of each level has found.
    strides: RefCell<HashMap<Level, Option<usize>>>,
}

impl Mixer {
    /// How many of the later samples of `tally`, up to `target`, share one correction, if they are in mixed precision. Points are
    /// never, since the correction would gain nothing from them.
    pub(super) fn stride(
        &self,
        (sampler, hierarchy): (&dyn LevelSampler, &Hierarchy),
        seed: u64,
        tally: &Tally,
        target: u64,
    ) -> Option<usize> {
        if !self.is_allowed || tally.is_quasi() || target <= FIRST_MIXED_SAMPLE {
            return None;
        }
        let pilot = || choose_stride(sampler, hierarchy, tally.level, seed);
        *self.strides.borrow_mut().entry(tally.level).or_insert_with(pilot)
    }
}

/// How a block takes its samples.
#[derive(Clone, Copy, Debug)]
pub(super) enum Arithmetic {
    Double,
    /// One sample in `stride` is corrected.
    Mixed {
        stride: usize,
    },
    /// All exact, on the bits that `Mixed` takes. A block that fails in low precision is run again so, which keeps its mean.
    Redone,
}

impl Arithmetic {
    pub(super) fn sample(
        self,
        (sampler, hierarchy): (&dyn LevelSampler, &Hierarchy),
        level: Level,
        noise: &mut Noise,
        batch: &mut Batch,
    ) -> Result<(), SampleError> {
        match self {
            Self::Double => sampler.sample(level, noise, batch),
            Self::Redone => sampler.sample(level, &mut noise.twins().1, batch),
            Self::Mixed { stride } => {
                let corrected = batch.len().div_ceil(stride).next_multiple_of(hierarchy.lanes);
                let mut exact = Batch::new(level, corrected.min(batch.len()), sampler.outputs());
                sample_both(sampler, level, noise, batch, &mut exact)?;
                let weight = batch.len() as f64 / exact.len() as f64;
                for output in 0..sampler.outputs() {
                    correct(batch.fine_mut(output), exact.fine(output), weight);
                    correct(batch.coarse_mut(output), exact.coarse(output), weight);
                }
                Ok(())
            }
        }
    }
}

fn sample_both(
    sampler: &dyn LevelSampler,
    level: Level,
    noise: &mut Noise,
    cheap: &mut Batch,
    exact: &mut Batch,
) -> Result<(), SampleError> {
    let (mut approximate_noise, mut exact_noise) = noise.twins();
    sampler.sample(level, &mut approximate_noise, cheap)?;
    sampler.sample(level, &mut exact_noise, exact)
}

fn correct(cheap: &mut [f64], exact: &[f64], weight: f64) {
    for (cheap, exact) in cheap.iter_mut().zip(exact) {
        *cheap += weight * (exact - *cheap);
    }
}

/// K for `level`, if mixed precision pays there.
fn choose_stride(
    sampler: &dyn LevelSampler,
    hierarchy: &Hierarchy,
    level: Level,
    seed: u64,
) -> Option<usize> {
    let cheap_cost = hierarchy.approximate_cost?;
    if sampler.cost(level) * hierarchy.work_unit > MOST_STEPS || hierarchy.rarest_event < 1.0 {
        return None;
    }
    let ratio = error_ratio(sampler, level, seed)?;
    let stride = (EXACT_COST / (cheap_cost * ratio)).sqrt().clamp(LEAST_STRIDE, MOST_STRIDE);
    let work = (1.0 + stride * ratio) * (cheap_cost + EXACT_COST / stride);
    (work < WORTHWHILE).then_some(stride as usize)
}

/// The largest r of any output. Nothing if the pilot fails, cannot measure it, or finds that the tails matter.
fn error_ratio(sampler: &dyn LevelSampler, level: Level, seed: u64) -> Option<f64> {
    let outputs = sampler.outputs();
    let mut cheap = Batch::new(level, PILOT_SAMPLES, outputs);
    let mut exact = cheap.clone();
    let mut noise = Noise::new(Key::new(seed).stream(PILOT_STREAM | level.stream()).block(u64::MAX));
    sample_both(sampler, level, &mut noise, &mut cheap, &mut exact).ok()?;
    let mut tally = Tally::new(level, outputs, false);
    tally.record(exact.clone(), 0).ok()?;

    let mut largest = 0.0f64;
    for (output, moments) in tally.outputs.iter().enumerate() {
        let term = |batch: &Batch, sample: usize| {
            batch.fine(output)[sample] - batch.coarse(output).get(sample).unwrap_or(&0.0)
        };
        let errors: Vec<_> =
            (0..PILOT_SAMPLES).map(|sample| term(&exact, sample) - term(&cheap, sample)).collect();
        let errors = Moments::of(&errors);
        // An error that is the same in all samples is spread by the weights too. The pilot may have missed one more of its largest.
        let unseen = errors.reach() / (PILOT_SAMPLES as f64).sqrt();
        let size = errors.std_dev().hypot(errors.mean()).hypot(unseen);
        let ratio = (size / moments.term.std_dev()).powi(2);
        if !ratio.is_normal() || moments.fine.kurtosis() > TAIL_KURTOSIS {
            return None;
        }
        largest = largest.max(ratio);
    }
    Some(largest)
}
