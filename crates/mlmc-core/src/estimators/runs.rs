//! Several runs that make one answer. They share the limits, and add up their work.

use crate::sampling::pilot::{Pilot, pilot_values};
use crate::{Error, Estimate, Estimator, LevelSampler, ParameterError, Tolerance};
use std::time::Instant;

pub(crate) struct Runs<'a> {
    options: &'a Estimator,
    start: Instant,
    count: u64,
    work: f64,
}

impl<'a> Runs<'a> {
    pub(crate) fn new(options: &'a Estimator) -> Self {
        Self { options, start: Instant::now(), count: 0, work: 0.0 }
    }

    /// `samples` values of each output, on a level that is stable.
    pub(crate) fn pilot(
        &mut self,
        sampler: &dyn LevelSampler,
        samples: usize,
    ) -> Result<Vec<Vec<f64>>, Error> {
        let (options, hierarchy) = (self.options, sampler.hierarchy());
        let levels = options.coarsest_level..=hierarchy.depth.finest().min(options.max_level);
        let mut execution = options.execution.clone();
        let pilot =
            execution.prepare(|| pilot_values(sampler, &hierarchy, levels, samples, options.execution.seed));
        if execution.pilots_cut_by != options.execution.pilots_cut_by {
            let expected = "wide enough for the pilot that finds the scale of the distribution";
            return Err(ParameterError::new("limits", "reached before any estimate", expected).into());
        }
        let Pilot { values, work } = pilot?;
        self.work += work;
        Ok(values)
    }

    /// Calls `build` under what is left of the limits.
    pub(crate) fn prepare<T>(&self, build: impl FnOnce() -> T) -> T {
        let mut options = self.options.clone();
        options.deduct(self.work, self.start.elapsed());
        options.prepare(build)
    }

    /// Runs on samples that no other has. `function` says what `sampler` makes of them, which a checkpoint must know.
    pub(crate) fn run(
        &mut self,
        sampler: &impl LevelSampler,
        function: &str,
        tolerances: Vec<Tolerance>,
    ) -> Result<Vec<Estimate>, Error> {
        self.count += 1;
        let mut estimator = self
            .options
            .clone()
            .tolerances(tolerances)
            .for_part(&format!("run {} of {function}", self.count))?;
        estimator.execution.stage = self.count << 8;
        estimator.deduct(self.work, self.start.elapsed());
        let mut estimates = estimator.run_all(sampler)?.into_vec();
        self.work += estimates[0].cost;
        estimates.iter_mut().for_each(|estimate| estimate.cost = self.work);
        Ok(estimates)
    }
}
