//! The limits on time and work of a problem that takes several runs.

use crate::{Controls, Failure, MethodOptions};
use mlmc_core::Estimator;
use std::time::{Duration, Instant};

/// This share of the limits is kept back for each run to come, up to the larger share.
const RESERVE: f64 = 0.1;
const MOST_RESERVED: f64 = 0.5;

/// What is left of them.
pub(crate) struct Budget<'a> {
    method: &'a MethodOptions,
    controls: &'a Controls,
    start: Instant,
    /// So far.
    pub(crate) work: f64,
}

impl<'a> Budget<'a> {
    pub(crate) fn new(method: &'a MethodOptions, controls: &'a Controls) -> Self {
        Self { method, controls, start: Instant::now(), work: 0.0 }
    }

    /// For a run that has `later_runs` after it.
    pub(crate) fn estimator(&self, later_runs: usize) -> Result<Estimator, Failure> {
        let mut estimator = self.controls.estimator(self.method)?;
        // A run takes what it needs of a limit, but all of a budget, so runs get equal parts of that.
        let of_limit = 1.0 - (RESERVE * later_runs as f64).min(MOST_RESERVED);
        let of_budget = 1.0 / (1 + later_runs) as f64;
        let allowed = |limit: Option<f64>, budget: Option<f64>, used: f64| {
            let limit = limit.map(|limit| of_limit * (limit - used));
            let budget = budget.map(|budget| of_budget * (budget - used));
            limit.into_iter().chain(budget).reduce(f64::min)
        };
        let MethodOptions { max_seconds, budget_seconds, max_work, budget, .. } = *self.method;
        if let Some(seconds) = allowed(max_seconds, budget_seconds, self.start.elapsed().as_secs_f64()) {
            estimator = estimator.max_time(Duration::from_secs_f64(seconds.max(0.0)));
        }
        if let Some(work) = allowed(max_work, budget, self.work) {
            estimator = estimator.max_work(work.max(f64::MIN_POSITIVE));
        }
        Ok(estimator)
    }
}
