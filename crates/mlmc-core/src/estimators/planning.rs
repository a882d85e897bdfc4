//! How an estimator takes part in a [plan](crate::plan).

use crate::plan::{Part, Plan};
use crate::{Error, Estimator};
use std::sync::Arc;

impl Estimator {
    /// Takes the choices of `plan` in place of their pilots, in each part that is [named](Self::planning) as it is there.
    pub fn following(mut self, plan: Plan) -> Self {
        self.execution.pinned = Arc::new(plan);
        self
    }

    /// Makes the sampler that [`prepare`](Self::prepare) builds next the `part` of a plan with this name. `conditions` is text that
    /// says all that its pilots depend on, with every parameter.
    ///
    /// The pilots then draw from this estimator's seed, and their results are kept in its checkpoint, so set both first. The estimator
    /// and its later clones share one plan.
    ///
    /// # Errors
    ///
    /// If another rank of a cluster has failed.
    pub fn planning(mut self, part: &str, conditions: &str) -> Result<Self, Error> {
        self.execution.begin_plan()?;
        self.execution.part = Some(Part::new(part, conditions));
        Ok(self)
    }

    /// What the pilots have chosen so far.
    pub fn chosen(&self) -> Plan {
        self.execution.recorded().map(|record| record.plan()).unwrap_or_default()
    }
}
