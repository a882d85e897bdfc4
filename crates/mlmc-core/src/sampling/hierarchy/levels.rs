//! Where the levels end, and how they converge.

use super::{Depth, Hierarchy};
use crate::level::MAX_LEVEL;

impl Hierarchy {
    /// Sets where it ends.
    pub fn depth(self, depth: Depth) -> Self {
        Self { depth, ..self }
    }

    /// Sets how many things can be refined apart.
    pub fn directions(self, directions: usize) -> Self {
        Self { directions, ..self }
    }

    /// Sets the last index in any one direction.
    pub fn depth_along(self, depth_along: usize) -> Self {
        Self { depth_along, ..self }
    }

    /// Sets α.
    pub fn weak_rate(self, alpha: f64) -> Self {
        Self { weak_rate: Some(alpha), ..self }
    }

    /// States that levels coarser than `level` miss a feature of the data. Of several, the finest counts.
    pub fn resolved_from(self, level: usize) -> Self {
        Self { resolved_from: self.resolved_from.max(level), ..self }
    }

    /// The same for a feature that a step of level 0 is so many `times` too long to see, where each level divides the step by
    /// `refinement`. It states nothing if the first levels of any run come to see it.
    pub fn resolving(self, times: f64, refinement: f64) -> Self {
        /// Every run has the level after this one.
        const ALWAYS_PASSED: usize = 1;
        let level = times.log(refinement).ceil() as usize;
        if level > ALWAYS_PASSED { self.resolved_from(level.min(MAX_LEVEL)) } else { self }
    }

    /// Sets the work that may always go into checking far finer levels.
    pub fn scout_work(self, scout_work: f64) -> Self {
        Self { scout_work, ..self }
    }

    /// Tries no level that the bias does not call for, as suits a sampler whose first sample of a level costs far more than
    /// it states.
    pub fn without_scouts(self) -> Self {
        Self { has_scouts: false, ..self }
    }

    /// States that large corrections become rarer on finer levels, but no smaller.
    pub fn with_rare_corrections(self) -> Self {
        Self { has_rare_corrections: true, ..self }
    }

    /// States that the means converge long before fine and coarse samples draw together, as for a state that touches the edge of its
    /// domain. Corrections whose variance hardly falls are then no reason for finer levels.
    pub fn with_loose_coupling(self) -> Self {
        Self { is_loosely_coupled: true, ..self }
    }

    /// States that the means of the corrections are seldom far above their sampling error. A fitted rate that cannot be told from the
    /// weak rate is then no sign of a slow bias, and samples that are taken only to settle the bias grow gradually.
    pub fn with_noisy_corrections(self) -> Self {
        Self { has_noisy_corrections: true, ..self }
    }

    /// Lets [`Method::Auto`](crate::Method::Auto) extrapolate by the weak rate.
    pub fn extrapolated(self) -> Self {
        Self { is_extrapolated: true, ..self }
    }

    /// Sets how often the sampling of this problem has changed.
    pub fn revision(self, revision: u64) -> Self {
        Self { revision, ..self }
    }

    /// The samples that a run must take of `level`, whatever else it needs.
    pub(crate) fn least_samples(&self, level: crate::Level) -> f64 {
        let of_pilot = self.last_group.filter(|_| level.index() == self.depth.finest());
        let stated = if level.is_coupled() { self.least_on_corrections } else { self.least_on_base };
        of_pilot.map_or(0.0, |(_, samples)| samples as f64).max(stated)
    }
}
