//! Goals that outrank a tolerance: a budget, and the samples of an earlier run.

use super::estimator::Spending;
use crate::limits::Limit;
use crate::{Error, Estimate, Estimator, LevelSampler, Method, ParameterError, Projection, Status};
use std::time::Duration;

/// This share of a limit is kept back for each run to come, up to the larger share.
const RESERVE: f64 = 0.1;
const MOST_RESERVED: f64 = 0.5;

/// What a run may spend, its pilot included.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Budget {
    /// In the sampler's units.
    Work(f64),
    /// On the clock. The samples then depend on the speed of the machine.
    Time(Duration),
}

impl Estimator {
    /// Aims at the least error that `budget` allows, and ends as [`Status::Completed`](crate::Status::Completed).
    ///
    /// A level starts from as few as 4 samples, and the standard error is raised to allow for that. Work that a
    /// [`Store`](crate::Store) or a checkpoint already has counts in the budget, so a larger one pays only the difference.
    ///
    /// ```
    /// use mlmc_core::{Budget, Depth, Estimator, Hierarchy, from_fn};
    ///
    /// let uniform = from_fn(|_| 1.0, |_, noise| (noise.uniform(), 0.0)).with_hierarchy(Hierarchy::default().depth(Depth::ExactAt(0)));
    /// let estimate = Estimator::budget(Budget::Work(1200.0)).run(&uniform)?;
    /// assert!(estimate.cost <= 1200.0 && estimate.rmse < 0.009);
    /// # Ok::<(), mlmc_core::Error>(())
    /// ```
    pub fn budget(budget: Budget) -> Self {
        let mut estimator = match budget {
            Budget::Work(work) => Self::absolute(1.0).max_work(work),
            Budget::Time(time) => Self::absolute(1.0).max_time(time),
        };
        estimator.spending = Spending::Budget;
        estimator.execution.spends_time = matches!(budget, Budget::Time(_));
        estimator
    }

    /// The same estimator on a [budget](Self::budget) of this much `work`, or of what its limit leaves if that is less.
    /// It chooses its own method, since not all can spend a budget.
    #[doc(hidden)]
    pub fn spending(mut self, work: f64) -> Self {
        self.spending = Spending::Budget;
        self.execution.max_work = Some(self.execution.max_work.map_or(work, |limit| limit.min(work)));
        self.method(Method::Auto)
    }

    /// The estimator for one run of a task, which has `later_runs` after it. [`deduct`](Self::deduct) what each one spends.
    ///
    /// A run takes only what it needs of a limit, so it is allowed most of that. It takes all of a budget, so it gets an equal part.
    pub fn sharing(&self, later_runs: usize) -> Self {
        let of_limit = 1.0 - (RESERVE * later_runs as f64).min(MOST_RESERVED);
        let of_budget = 1.0 / (1 + later_runs) as f64;
        let [of_work, of_time] = match (self.has_budget(), self.execution.spends_time) {
            (false, _) => [of_limit; 2],
            (true, false) => [of_budget, of_limit],
            (true, true) => [of_limit, of_budget],
        };
        let mut estimator = self.clone();
        estimator.execution.max_work = self.execution.max_work.map(|work| of_work * work);
        estimator.execution.max_time = self.execution.max_time.map(|time| time.mul_f64(of_time));
        estimator
    }

    /// The status of the limit that has been used up, or of the interrupt, if another run could do nothing.
    pub fn spent_limit(&self) -> Option<Status> {
        self.execution.spent_limit().map(Limit::status)
    }

    /// Takes the very samples that an `earlier` run of plain levels took, whatever tolerance it is given, and has no limits. If
    /// the sampler [keeps its evaluations](crate::Models), another output or statistic of them then costs nothing.
    pub fn repeating(mut self, earlier: &Estimate) -> Self {
        self.spending = Spending::Repeat(earlier.levels.iter().map(|level| level.samples).collect());
        self.coarsest_level = earlier.levels.first().map_or(0, |base| base.level);
        self.execution.max_work = None;
        self.execution.max_time = None;
        self.execution.spends_time = false;
        self.method(Method::Mlmc)
    }

    /// So many `samples` of the coarsest level, or those that it repeats if they are fewer.
    pub(super) fn affordable_pilot(&self, samples: usize) -> usize {
        if let Spending::Repeat(counts) = &self.spending {
            counts.first().map_or(samples, |&count| samples.min(count as usize))
        } else {
            samples
        }
    }

    /// Takes the pilot of a run on `sampler`, and says what the run would do next.
    ///
    /// # Errors
    ///
    /// As [`run`](Self::run), or if the estimator takes points or has several stages.
    #[doc(alias = "dry run")]
    pub fn plan(&self, sampler: &impl LevelSampler) -> Result<Projection, Error> {
        if !matches!(self.method, Method::Auto | Method::Mlmc | Method::Weighted | Method::Blue) {
            return Err(ParameterError::new(
                "estimator",
                self.method,
                "auto, mlmc, weighted or blue for a plan",
            )
            .into());
        }
        let mut planner = self.clone();
        planner.execution.stops_after_pilot = true;
        let (estimates, counts) = planner.run_dyn(sampler)?;
        let budget = self.execution.max_work.filter(|_| self.has_budget());
        Ok(Projection::new(&estimates[0], counts, budget))
    }
}
