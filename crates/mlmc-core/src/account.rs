//! The work that a run has done, and what its limits leave.

use crate::Level;
use crate::limits::Limit;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Account {
    /// All the work done so far.
    pub(crate) work: f64,
    /// Infinite if there is no work limit.
    pub(crate) max_work: f64,
    /// Under a budget of time, the work that the next round may take the run to.
    pub(crate) timely_work: f64,
    /// The work that the sampler last charged, over what it had stated.
    pub(crate) charge_ratio: f64,
    /// Whether the user has said how long the run may go on.
    pub(crate) is_limited: bool,
    /// Whether the time limit is a budget, which the run plans to use up.
    pub(crate) spends_time: bool,
    /// The limit that has cut sampling short.
    pub(crate) stopped: Option<Limit>,
}

impl Account {
    pub(crate) const UNLIMITED: Self = Self {
        work: 0.0,
        max_work: f64::INFINITY,
        timely_work: f64::INFINITY,
        charge_ratio: 1.0,
        is_limited: false,
        spends_time: false,
        stopped: None,
    };

    /// What the next round may plan to spend.
    pub(crate) fn work_left(&self) -> f64 {
        self.max_work.min(self.timely_work) - self.work
    }

    /// What the work limit leaves.
    pub(crate) fn hard_work_left(&self) -> f64 {
        self.max_work - self.work
    }
}

/// Where a run is expected to end.
#[derive(Clone, Debug, Default)]
pub(crate) struct Forecast {
    /// Its total work, which the observer is told.
    pub(crate) work: f64,
    /// The samples that each term is likely to have.
    pub(crate) counts: Vec<(Level, f64)>,
}
