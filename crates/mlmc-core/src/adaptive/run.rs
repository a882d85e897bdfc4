//! A run as its estimator sees it.

use crate::decide::{Evidence, Policy};
use crate::execution::Executor;

pub(crate) struct Run<'e, 'a> {
    pub(crate) executor: &'e mut Executor<'a>,
    pub(crate) policy: &'static Policy,
    /// Whether no tolerance sees to it that each level has enough samples to know its variance.
    pub(crate) has_few_samples: bool,
    /// Whether the user's `max_level`, and not the sampler, sets the finest level.
    pub(crate) is_capped: bool,
}

impl Run<'_, '_> {
    pub(super) fn evidence(&self) -> Evidence<'_> {
        let executor = &*self.executor;
        Evidence {
            policy: self.policy,
            hierarchy: &executor.hierarchy,
            costs: &executor.sampler,
            account: executor.account,
            is_quasi: executor.quasi.is_some(),
            is_dry_run: executor.stops_after_pilot(),
        }
    }
}
