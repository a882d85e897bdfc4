//! Evaluations of a sampler at inputs that a pilot has chosen, outside any run.

use crate::rare::margins_at;
use crate::{Estimator, Hierarchy, Level, LevelSampler, Noise, poll_limits};
use std::time::{Duration, Instant};

/// They may take this share of a limit on the work.
const SHARE: f64 = 0.5;

pub(crate) struct Trials<'a> {
    estimator: &'a mut Estimator,
    sampler: &'a dyn LevelSampler,
    pub(super) hierarchy: Hierarchy,
    noise: Noise,
    common: Noise,
    work: f64,
    /// The estimator's limit on the work, before any trial.
    limit: Option<f64>,
}

impl<'a> Trials<'a> {
    /// Its noise is this `block` of the pilots' stream.
    pub(crate) fn new(estimator: &'a mut Estimator, sampler: &'a dyn LevelSampler, block: u64) -> Self {
        let (noise, limit) = (Noise::new(estimator.pilot_key().block(block)), estimator.execution.max_work);
        let common = noise.clone().fork().fork();
        Self { estimator, sampler, hierarchy: sampler.hierarchy(), noise, common, work: 0.0, limit }
    }

    pub(crate) fn fork(&mut self) -> Noise {
        self.noise.fork()
    }

    pub(super) fn finest_level(&self) -> usize {
        self.hierarchy.depth.finest().min(self.estimator.max_level)
    }

    /// The cheapest of some models. Of any other sampler, the first level from `least` on that sees all of the problem.
    pub(crate) fn first_level(&self, least: usize) -> usize {
        let first =
            if self.hierarchy.keeps_evaluations { 0 } else { least.max(self.hierarchy.resolved_from) };
        first.max(self.estimator.coarsest_level).min(self.finest_level())
    }

    /// The outputs on `level` at the normals of each of some `points`, on as many threads as the sampler takes. One that has no
    /// value is `f64::MIN`. Nothing if a sample fails, or a limit is reached.
    pub(crate) fn at(&mut self, level: usize, points: &[Vec<f64>]) -> Option<Vec<Vec<f64>>> {
        let sampler = self.sampler;
        let work = sampler.cost(Level::single(level)) * points.len() as f64;
        let is_too_dear = self.limit.is_some_and(|limit| self.work + work > SHARE * limit);
        if is_too_dear || self.estimator.spent_limit().is_some() {
            return None;
        }
        // A store tells samples apart by their noise. Any other sampler gets the same at every point, so that differences are smooth.
        let mut noise =
            || if self.hierarchy.keeps_evaluations { self.noise.fork() } else { self.common.clone() };
        let mut sets: Vec<_> =
            points.chunks(self.hierarchy.lanes).map(|own| (own, noise(), Vec::new(), 0.0)).collect();
        let start = Instant::now();
        let outcome =
            self.estimator.prepare_each(&self.hierarchy, &mut sets, |(points, noise, outputs, work)| {
                let sampled = poll_limits().and_then(|()| margins_at(sampler, level, points, noise));
                (*outputs, *work) = sampled.map_err(|error| error.locate(Level::single(level), 0))?;
                Ok(())
            });
        self.work += sets.iter().map(|(.., work)| work).sum::<f64>();
        if outcome.is_err() {
            // Only a pilot that succeeds has its time taken from the limits.
            self.estimator.deduct(0.0, start.elapsed());
            return None;
        }
        Some(sets.into_iter().flat_map(|(_, _, outputs, _)| outputs).collect())
    }

    /// Takes their work from the estimator's limits, and returns it.
    pub(crate) fn finish(self) -> f64 {
        self.estimator.execution.max_work = self.limit;
        self.estimator.deduct(self.work, Duration::ZERO);
        self.work
    }
}
