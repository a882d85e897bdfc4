//! A few values of each output, for a caller that must know their scale before it can run.

use crate::groups::kept_values;
use crate::sampling::pilot::pilot_values;
use crate::{Error, Estimator, LevelSampler, Pilot};

/// The most values that a pilot takes of models whose evaluations are dear.
pub(super) const KEPT_PILOT: usize = 64;

impl Estimator {
    /// A first look at the outputs of `sampler`: `samples` values of each, on a level that is stable and from a stream that
    /// no run uses. It is held to the limits as [`prepare`](Self::prepare) is. Of [`Models`](crate::Models) it takes at most 64, which
    /// are a run's own first ones on the coarsest level.
    ///
    /// # Errors
    ///
    /// If a sample fails, or a limit comes first.
    pub fn pilot(&mut self, sampler: &dyn LevelSampler, samples: usize) -> Result<Vec<Vec<f64>>, Error> {
        self.first_look(sampler, samples)?.at_least(usize::MAX)
    }

    /// The same, but a limit is no error: the pilot then has the values that were finished.
    ///
    /// # Errors
    ///
    /// If a sample fails.
    pub fn first_look(&mut self, sampler: &dyn LevelSampler, samples: usize) -> Result<Pilot, Error> {
        let hierarchy = sampler.hierarchy();
        if hierarchy.keeps_evaluations {
            return kept_values(
                &self.execution,
                sampler,
                self.coarsest_level,
                self.affordable_pilot(samples.min(KEPT_PILOT)),
            );
        }
        let levels = self.coarsest_level..=hierarchy.depth.finest().min(self.max_level);
        let seed = self.execution.seed;
        self.prepare(|| pilot_values(sampler, &hierarchy, levels, samples, seed))
    }
}
