//! A few values of a sampler's output, outside any run.

use crate::{Batch, Error, Hierarchy, Key, Level, LevelSampler, Moments, Noise, PILOT_STREAM, check_limits};
use std::ops::RangeInclusive;

/// Values are taken this many levels up, where their law is near its limit.
const REFINEMENTS: usize = 3;
/// An unstable sampler is followed up this many levels more.
const MOST_REFINEMENTS: usize = 16;
/// One that is finite but loosely coupled, as chaos is, is followed only until a sample takes this many time steps.
const LONGEST_SAMPLE: f64 = 65_536.0;
/// The samples that show whether a level is stable.
const TRIAL_SAMPLES: usize = 16;
/// It is, if the corrections to it have under this share of the spread of its values.
const STABLE_SHARE: f64 = 0.5;

pub(crate) struct Pilot {
    /// Of each output.
    pub(crate) values: Vec<Vec<f64>>,
    pub(crate) work: f64,
}

/// `samples` values of each output of `sampler`, on one of `levels` that is stable.
pub(crate) fn pilot_values(
    sampler: &dyn LevelSampler,
    hierarchy: &Hierarchy,
    levels: RangeInclusive<usize>,
    samples: usize,
    seed: u64,
) -> Result<Pilot, Error> {
    let mut work = 0.0;
    let mut sample = |level: Level, samples: usize| {
        let mut batch = Batch::new(level, samples, sampler.outputs());
        let mut noise = Noise::new(Key::new(seed).stream(PILOT_STREAM));
        let stated = sampler.cost(level) * samples as f64;
        let sampled = check_limits(0.0).and_then(|()| sampler.sample(level, &mut noise, &mut batch));
        work += batch.charged().unwrap_or(stated);
        sampled.map(|()| batch)
    };
    let (coarsest, finest) = levels.into_inner();
    let first = (coarsest + REFINEMENTS).max(hierarchy.resolved_from).min(finest);
    let last = (first + MOST_REFINEMENTS).min(finest);
    let is_stable = |batch: &Batch, output: usize, is_long: bool| {
        let corrections: Vec<_> =
            batch.fine(output).iter().zip(batch.coarse(output)).map(|(fine, coarse)| fine - coarse).collect();
        let is_coupled =
            Moments::of(&corrections).std_dev() <= STABLE_SHARE * Moments::of(batch.fine(output)).std_dev();
        corrections.iter().all(|correction| correction.is_finite()) && (is_coupled || is_long)
    };
    let outputs = 0..sampler.outputs();
    let mut index = first;
    while index < last {
        let is_long = sampler.cost(Level::new(index)) * hierarchy.work_unit > LONGEST_SAMPLE;
        match sample(Level::new(index), TRIAL_SAMPLES.max(hierarchy.lanes)) {
            Ok(batch) if outputs.clone().all(|output| is_stable(&batch, output, is_long)) => break,
            Err(error) if !error.is_unstable() => return Err(error.locate(Level::new(index), 0)),
            _ => index += 1,
        }
    }
    let level = Level::single(index);
    let batch = sample(level, samples).map_err(|error| error.locate(level, 0))?;
    for output in outputs.clone() {
        if let Some((place, &value)) =
            batch.fine(output).iter().enumerate().find(|(_, value)| !value.is_finite())
        {
            return Err(Error::NotFinite { level, sample: place as u64, output, value });
        }
    }
    Ok(Pilot { values: outputs.map(|output| batch.fine(output).to_vec()).collect(), work })
}
