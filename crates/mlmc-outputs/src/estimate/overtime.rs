//! Ends a task of many runs soon after its time is up.

use mlmc_core::{Estimator, Status};
use std::time::{Duration, Instant};

/// Runs go on being started for this long, since even one with no time has its first samples, or those of its checkpoint.
const GRACE: Duration = Duration::from_millis(150);

#[derive(Default)]
pub(super) struct Overtime {
    began: Option<Instant>,
}

impl Overtime {
    /// The limit of `estimator` that leaves no time for another run. A limit on work never does, so that a seed fixes the result.
    pub(super) fn limit(&mut self, estimator: &Estimator) -> Option<Status> {
        let limit = estimator.spent_limit().filter(|&limit| limit != Status::WorkLimit)?;
        (self.began.get_or_insert_with(Instant::now).elapsed() > GRACE).then_some(limit)
    }
}
