//! A few values of a sampler's outputs, outside any run.

use crate::limits::reached_limit;
use crate::plan::is_implied;
use crate::{
    Batch, Error, Hierarchy, Key, Level, LevelSampler, Moments, Noise, PILOT_STREAM, SampleError, Status,
    check_limits,
};
use std::ops::RangeInclusive;

/// Values are taken this many levels up, where their law is near its limit.
const REFINEMENTS: usize = 3;
/// They are taken fewer levels up, and at least one, while a sample takes over this many time steps and this many times as long as one of
/// the coarsest level, as on grids. They only show where to begin, and would cost more than the run.
const DEAR_SAMPLE: f64 = 2048.0;
const MOST_GROWTH: f64 = 8.5;
/// An unstable sampler is followed up this many levels more.
const MOST_REFINEMENTS: usize = 16;
/// One that is finite but loosely coupled, as chaos is, is followed only until a sample takes this many time steps.
const LONGEST_SAMPLE: f64 = 65_536.0;
/// The samples that show whether a level is stable.
const TRIAL_SAMPLES: usize = 16;
/// It is, if the corrections to it have under this share of the spread of its values.
const STABLE_SHARE: f64 = 0.5;

/// A first look at a sampler's outputs, from [`Estimator::first_look`](crate::Estimator::first_look).
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Pilot {
    /// The values of each output. After a limit they are fewer than were asked for, and may be none.
    pub values: Vec<Vec<f64>>,
    /// [`Status::Completed`], or the limit that ended the pilot.
    pub status: Status,
    pub(crate) work: f64,
}

impl Pilot {
    /// So many of the values of each output, if it has them.
    pub(crate) fn first(&self, samples: usize) -> Option<Vec<Vec<f64>>> {
        self.values.iter().map(|values| values.get(..samples).map(<[f64]>::to_vec)).collect()
    }

    /// The values, unless a limit has left fewer than `least` of each output.
    pub(crate) fn at_least(self, least: usize) -> Result<Vec<Vec<f64>>, Error> {
        if self.status.is_limit() && self.values.iter().any(|values| values.len() < least) {
            return Err(Error::Stopped { status: self.status });
        }
        Ok(self.values)
    }

    fn sample(
        &mut self,
        sampler: &dyn LevelSampler,
        level: Level,
        noise: &mut Noise,
        samples: usize,
    ) -> Result<Batch, SampleError> {
        let mut batch = Batch::new(level, samples, sampler.outputs());
        let sampled = check_limits(0.0).and_then(|()| sampler.sample(level, noise, &mut batch));
        self.work += batch.charged().unwrap_or(sampler.cost(level) * samples as f64);
        sampled.map(|()| batch)
    }

    /// The first of `levels` whose corrections show it to be stable, or the last that is worth trying.
    fn stable_level(
        &mut self,
        sampler: &dyn LevelSampler,
        hierarchy: &Hierarchy,
        levels: RangeInclusive<usize>,
        key: Key,
    ) -> Result<Level, Error> {
        let (coarsest, finest) = levels.into_inner();
        let cost = |level: usize| sampler.cost(Level::single(level.min(finest)));
        let is_dear = |level: usize| {
            cost(level) * hierarchy.work_unit > DEAR_SAMPLE
                && cost(level) > MOST_GROWTH * cost(coarsest)
                && !is_implied()
        };
        let refinements = (2..=REFINEMENTS).rfind(|&own| !is_dear(coarsest + own)).unwrap_or(1);
        let first = (coarsest + refinements).max(hierarchy.resolved_from).min(finest);
        let last = (first + MOST_REFINEMENTS).min(finest);
        for level in (first..last).map(Level::new) {
            let is_long = sampler.cost(level) * hierarchy.work_unit > LONGEST_SAMPLE;
            match self.sample(sampler, level, &mut Noise::new(key), TRIAL_SAMPLES.max(hierarchy.lanes)) {
                Ok(batch) if (0..sampler.outputs()).all(|output| is_stable(&batch, output, is_long)) => {
                    return Ok(Level::single(level.index()));
                }
                Err(error) if !error.is_unstable() => return Err(error.locate(level, 0)),
                _ => {}
            }
        }
        Ok(Level::single(last))
    }

    /// Takes the values in batches that double, so that a limit loses at most half of them.
    fn collect(
        &mut self,
        sampler: &dyn LevelSampler,
        (level, lanes): (Level, usize),
        samples: usize,
        key: Key,
    ) -> Result<(), Error> {
        let mut noise = Noise::new(key);
        let mut taken = 0;
        while taken < samples {
            let count = taken.max(lanes).min(samples - taken);
            let batch = self
                .sample(sampler, level, &mut noise, count)
                .map_err(|error| error.locate(level, taken as u64))?;
            for (output, values) in self.values.iter_mut().enumerate() {
                values.extend_from_slice(batch.fine(output));
                if let Some(sample) = (taken..values.len()).find(|&sample| !values[sample].is_finite()) {
                    return Err(Error::NotFinite {
                        level,
                        sample: sample as u64,
                        output,
                        value: values[sample],
                    });
                }
            }
            taken += count;
        }
        Ok(())
    }
}

fn is_stable(batch: &Batch, output: usize, is_long: bool) -> bool {
    let corrections: Vec<_> =
        batch.fine(output).iter().zip(batch.coarse(output)).map(|(fine, coarse)| fine - coarse).collect();
    let is_coupled =
        Moments::of(&corrections).std_dev() <= STABLE_SHARE * Moments::of(batch.fine(output)).std_dev();
    corrections.iter().all(|correction| correction.is_finite()) && (is_coupled || is_long)
}

/// `samples` values of each output of `sampler`, on one of `levels` that is stable, or as many as the limits allow.
pub(crate) fn pilot_values(
    sampler: &dyn LevelSampler,
    hierarchy: &Hierarchy,
    levels: RangeInclusive<usize>,
    samples: usize,
    seed: u64,
) -> Result<Pilot, Error> {
    let key = Key::new(seed).stream(PILOT_STREAM);
    let values = vec![Vec::new(); sampler.outputs()];
    let mut pilot = Pilot { values, status: Status::Completed, work: 0.0 };
    let outcome = pilot
        .stable_level(sampler, hierarchy, levels, key)
        .and_then(|level| pilot.collect(sampler, (level, hierarchy.lanes), samples, key));
    match (outcome, reached_limit()) {
        (Err(Error::Sampler { .. }), Some(limit)) => pilot.status = limit.status(),
        (outcome, _) => outcome?,
    }
    Ok(pilot)
}
