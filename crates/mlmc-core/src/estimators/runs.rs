//! Several runs that make one answer. They share the limits, and add up their work.

use super::estimator::Spending;
use crate::groups::kept_values;
use crate::sampling::pilot::pilot_values;
use crate::{Error, Estimate, Estimator, LevelSampler, Method, ParameterError, Pilot, Tolerance};
use std::borrow::Cow;
use std::time::Instant;

/// A pilot that a limit has left with fewer values than this says too little to go on from.
const LEAST_VALUES: usize = 8;

fn part_name(number: u64, function: &str) -> String {
    format!("run {number} of {function}")
}

pub(crate) struct Runs<'a> {
    options: Cow<'a, Estimator>,
    start: Instant,
    count: u64,
    work: f64,
    may_group: bool,
    /// The largest so far. Every pilot of one sampler begins with the same values.
    pilot: Option<Pilot>,
}

impl<'a> Runs<'a> {
    pub(crate) fn new(options: &'a Estimator) -> Self {
        Self {
            options: Cow::Borrowed(options),
            start: Instant::now(),
            count: 0,
            work: 0.0,
            may_group: true,
            pilot: None,
        }
    }

    /// For outputs that are 0 on most samples, of which a small pilot cannot show how the models vary together.
    pub(crate) fn without_groups(self) -> Self {
        Self { may_group: false, ..self }
    }

    /// Takes over a `pilot` of the one sampler whose values these runs will ask for.
    pub(crate) fn after(self, pilot: Option<Pilot>) -> Self {
        Self { pilot, ..self }
    }

    /// `samples` values of each output, on a level that is stable. A limit may leave fewer.
    pub(crate) fn pilot(
        &mut self,
        sampler: &dyn LevelSampler,
        samples: usize,
    ) -> Result<Vec<Vec<f64>>, Error> {
        let (options, hierarchy) = (&*self.options, sampler.hierarchy());
        if hierarchy.keeps_evaluations {
            return kept_values(
                &options.execution,
                sampler,
                options.coarsest_level,
                options.affordable_pilot(samples),
            )?
            .at_least(LEAST_VALUES);
        }
        if let Some(values) = self.pilot.as_ref().and_then(|pilot| pilot.first(samples)) {
            return Ok(values);
        }
        let levels = options.coarsest_level..=hierarchy.depth.finest().min(options.max_level);
        let mut execution = options.execution.clone();
        let pilot = execution
            .prepare(|| pilot_values(sampler, &hierarchy, levels, samples, options.execution.seed))?;
        self.options.to_mut().execution.pilots_cut_by = execution.pilots_cut_by;
        self.work += pilot.work;
        self.pilot.insert(pilot).clone().at_least(LEAST_VALUES)
    }

    /// The same of one `output`.
    pub(crate) fn pilot_of(
        &mut self,
        sampler: &dyn LevelSampler,
        output: usize,
        samples: usize,
    ) -> Result<Vec<f64>, Error> {
        let known = self.pilot.as_ref().and_then(|pilot| pilot.values[output].get(..samples));
        match known.filter(|_| sampler.outputs() > 1) {
            Some(values) => Ok(values.to_vec()),
            None => Ok(self.pilot(sampler, samples)?.swap_remove(output)),
        }
    }

    /// Spends any budget on the means of `sampler`. Later runs then repeat those samples.
    pub(crate) fn spend_budget(&mut self, sampler: &impl LevelSampler) -> Result<(), Error> {
        if self.options.has_budget() {
            self.run(sampler, "means", Vec::new())?;
        }
        Ok(())
    }

    /// Calls `build` under what is left of the limits.
    pub(crate) fn prepare<T>(&self, build: impl FnOnce() -> T) -> T {
        let mut options = (*self.options).clone();
        options.deduct(self.work, self.start.elapsed());
        options.prepare(build)
    }

    /// Whether the checkpoint has the next run, if that is of this `function`.
    pub(crate) fn is_stored(&self, function: &str) -> Result<bool, Error> {
        self.options.execution.has_part(&part_name(self.count + 1, function))
    }

    /// Runs on samples that no other has, unless the sampler keeps its evaluations. `function` says what `sampler` makes of them, which a checkpoint must know.
    pub(crate) fn run(
        &mut self,
        sampler: &impl LevelSampler,
        function: &str,
        tolerances: Vec<Tolerance>,
    ) -> Result<Vec<Estimate>, Error> {
        self.count += 1;
        let is_kept = self.prepare(|| sampler.hierarchy()).keeps_evaluations;
        if self.options.has_budget() && !is_kept {
            let expected =
                "left out for a statistic other than a mean, unless a simulator's evaluations are kept";
            return Err(ParameterError::new("budget", "given", expected).into());
        }
        let mut estimator =
            (*self.options).clone().tolerances(tolerances).for_part(&part_name(self.count, function))?;
        if !is_kept {
            estimator.execution.stage = self.count << 8;
        }
        if estimator.spending == Spending::Budget
            || (is_kept && !self.may_group && estimator.method == Method::Auto)
        {
            estimator.method = Method::Mlmc;
        }
        estimator.deduct(if is_kept { 0.0 } else { self.work }, self.start.elapsed());
        let mut estimates = estimator.run_all(sampler)?.into_vec();
        if estimator.has_budget() {
            self.options = Cow::Owned((*self.options).clone().repeating(&estimates[0]));
        }
        // Runs that share their evaluations cost about as much as the dearest of them.
        self.work = if is_kept { self.work.max(estimates[0].cost) } else { self.work + estimates[0].cost };
        estimates.iter_mut().for_each(|estimate| estimate.cost = self.work);
        Ok(estimates)
    }
}
