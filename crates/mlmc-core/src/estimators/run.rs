//! One run: from an estimator's options to groups, levels or given counts, and from there to its estimates.

use super::estimator::{Goal, Spending};
use crate::adaptive::{self, Options, Run};
use crate::decide::{Policy, Target};
use crate::execution::Executor;
use crate::results::bracket;
use crate::sampling::revisions::Lineage;
use crate::{
    Error, Estimate, Estimates, Estimator, Hierarchy, LevelSampler, Method, ParameterError, Precision,
    Tolerance, groups,
};
use std::time::Instant;

/// The estimates, and the samples that the last round planned for each of their levels.
type Finished = (Estimates, Vec<f64>);

impl Estimator {
    /// Estimates the expectation of a sampler with one output.
    ///
    /// # Errors
    ///
    /// If an option is out of range, a sample fails or is not finite, or the checkpoint is refused. A run that stops short is no
    /// error: see its [`Status`](crate::Status).
    pub fn run(&self, sampler: &impl LevelSampler) -> Result<Estimate, Error> {
        if sampler.outputs() != 1 && !sampler.hierarchy().is_bracket {
            return Err(
                ParameterError::new("outputs", sampler.outputs(), "1; `run_all` takes several").into()
            );
        }
        Ok(self.run_dyn(sampler)?.0.estimates.swap_remove(0))
    }

    /// Estimates the expectation of every output, from the same samples.
    ///
    /// # Errors
    ///
    /// As [`run`](Self::run).
    pub fn run_all(&self, sampler: &impl LevelSampler) -> Result<Estimates, Error> {
        Ok(self.run_dyn(sampler)?.0)
    }

    pub(crate) fn run_dyn(&self, sampler: &dyn LevelSampler) -> Result<Finished, Error> {
        ParameterError::check_count("outputs", sampler.outputs(), 1..=1 << 28)?;
        self.check()?;
        let is_free = self.pinning.is_none()
            && !matches!((&self.goal, &self.spending), (Goal::Samples(_), _) | (_, Spending::Repeat(_)));
        if is_free && self.method == Method::Blue {
            return self.run_groups(sampler);
        }
        let lineage = Lineage::of(sampler);
        let executor = Executor::new(&lineage, &self.execution)?;
        if is_free && groups::is_worth_a_look(&self.group_request(), &executor.hierarchy) {
            drop(executor);
            return self.run_groups(sampler);
        }
        self.run_levels(executor)
    }

    fn group_request(&self) -> groups::Request<'_> {
        groups::Request {
            execution: &self.execution,
            method: self.method,
            coarsest_level: self.coarsest_level,
            max_level: self.max_level,
            has_budget: self.has_budget(),
            rough_tolerances: Box::new(|outputs| self.rough_tolerances(outputs)),
        }
    }

    fn run_groups(&self, sampler: &dyn LevelSampler) -> Result<Finished, Error> {
        let start = Instant::now();
        let choice = groups::choose(&self.group_request(), sampler)?;
        let mut rest = self.clone();
        rest.deduct(choice.spent, start.elapsed());
        let (mut estimates, planned) = match &choice.grouped {
            Some(grouped) => {
                let rest = rest.method(Method::Mlmc).for_part(&grouped.identity())?;
                rest.run_levels(Executor::new(grouped, &rest.execution)?)?
            }
            None => {
                let rest = rest.method(Method::Weighted).for_part("plain levels")?;
                rest.run_levels(Executor::new(sampler, &rest.execution)?)?
            }
        };
        let is_blue = self.method == Method::Blue;
        for estimate in &mut estimates.estimates {
            estimate.cost += choice.spent;
            match &choice.grouped {
                Some(grouped) => {
                    grouped.label(estimate, if is_blue { Method::Blue } else { Method::Weighted })
                }
                None if is_blue => estimate.warnings.push(
                    "no pilot could show how the models vary together, so they were taken as plain levels"
                        .into(),
                ),
                None => {}
            }
        }
        Ok((estimates, planned))
    }

    fn run_levels(&self, mut executor: Executor<'_>) -> Result<Finished, Error> {
        executor.mixer.is_allowed = match self.precision {
            _ if self.pinning.is_some() => false,
            Precision::Auto => self.method == Method::Auto && !matches!(self.goal, Goal::Samples(_)),
            Precision::Double => false,
            Precision::Mixed => true,
        };
        let estimates = executor.working_ahead(|executor| self.reach_goal(executor));
        let Hierarchy { is_bracket, starts_below, .. } = executor.hierarchy;
        let revision = executor.hierarchy.revision;
        let names = std::mem::take(&mut executor.hierarchy.names);
        let planned = executor.forecast.counts.iter().map(|&(_, count)| count).collect();
        let is_quasi = executor.quasi.is_some();
        let warnings = executor.finish();
        let mut estimates = estimates?;
        if let Some(pinning) = &self.pinning {
            pinning.record(&estimates, is_quasi);
        }
        for estimate in &mut estimates {
            estimate.warnings.extend(warnings.iter().cloned());
        }
        if is_bracket {
            estimates =
                vec![bracket::combine(&estimates[0], &estimates[1], self.tolerance_of(0), starts_below)];
        }
        Ok((Estimates { estimates, names, revision }, planned))
    }

    fn tolerance_of(&self, output: usize) -> Option<Tolerance> {
        match &self.goal {
            _ if self.spending != Spending::AsNeeded => None,
            Goal::Every(tolerance) | Goal::Norm(tolerance) => Some(*tolerance),
            Goal::Each(tolerances) => tolerances.get(output).copied(),
            Goal::Samples(_) => None,
        }
    }

    /// About the error that each output is to have, from its mean and its standard deviation. Under a budget only the ratios count.
    pub fn rough_tolerances(&self, outputs: &[[f64; 2]]) -> Vec<f64> {
        /// A pilot cannot tell a mean from 0 to better than about this share of the standard deviation.
        const LEAST_SIZE: f64 = 0.1;
        let rough = |(output, &[mean, spread]): (usize, &[f64; 2])| {
            self.tolerance_of(output).map_or(spread, |tolerance| {
                tolerance.at(mean.abs().max(LEAST_SIZE * spread)).min(1e6 * spread)
            })
        };
        outputs.iter().enumerate().map(rough).collect()
    }

    fn reach_goal(&self, executor: &mut Executor<'_>) -> Result<Vec<Estimate>, Error> {
        let outputs = executor.sampler.outputs();
        let finest = self.max_level.min(executor.hierarchy.depth.finest());
        ParameterError::check_count("coarsest_level", self.coarsest_level, 0..=finest)?;
        let has_few_samples = self.spending != Spending::AsNeeded;
        let is_capped = finest < executor.hierarchy.depth.finest();
        let run = &mut Run { executor, policy: Policy::current(), has_few_samples, is_capped };
        if let Some(pinning) = &self.pinning
            && let Some(estimates) = pinning.repeat(run, self.quasi)?
        {
            return Ok(estimates);
        }
        let Hierarchy { scales, is_bracket, .. } = &run.executor.hierarchy;
        let target = match (&self.spending, &self.goal) {
            (Spending::Budget, _) => Target::Budget,
            (Spending::Repeat(counts), _) | (_, Goal::Samples(counts)) => {
                let last = (self.coarsest_level + counts.len()).checked_sub(1).filter(|_| !counts.is_empty());
                let last =
                    last.ok_or_else(|| ParameterError::new("samples", "empty", "one count or more"))?;
                ParameterError::check_count("levels", last, 0..=finest)?;
                return adaptive::with_counts(run, (self.method, self.quasi), self.coarsest_level, counts);
            }
            (_, Goal::Every(tolerance) | Goal::Norm(tolerance)) if *is_bracket => {
                Target::Scaled(*tolerance, bracket::SHARES.into())
            }
            (_, Goal::Every(tolerance)) if !scales.is_empty() => {
                Target::Scaled(*tolerance, scales.iter().map(|scale| scale / scales[0]).collect())
            }
            (_, Goal::Every(tolerance)) => Target::Each(vec![*tolerance; outputs]),
            (_, Goal::Norm(tolerance)) => Target::Norm(*tolerance, outputs),
            (_, Goal::Each(tolerances)) => {
                ParameterError::check_length("tolerances", tolerances.len(), outputs)?;
                Target::Each(tolerances.clone())
            }
        };
        let Self { method, quasi, index_set, max_level, .. } = *self;
        let options = Options { method, quasi, index_set, max_level };
        adaptive::to_tolerance(run, options, &target, self.coarsest_level..=finest)
    }
}
