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
        let share = 1.0 - (RESERVE * later_runs as f64).min(MOST_RESERVED);
        if let Some(seconds) = self.method.max_seconds {
            estimator = estimator.max_time(
                Duration::from_secs_f64(seconds).saturating_sub(self.start.elapsed()).mul_f64(share),
            );
        }
        if let Some(work) = self.method.max_work {
            estimator = estimator.max_work((share * (work - self.work)).max(f64::MIN_POSITIVE));
        }
        Ok(estimator)
    }
}
