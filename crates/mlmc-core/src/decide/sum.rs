//! The telescoping sum under way: its terms, their samples, and the levels that it has left out.

use super::evidence::Evidence;
use super::scouts::Scouts;
use super::terms::Terms;
use super::weights::Weighting;
use crate::Level;
use crate::sampling::tally::Tally;

pub(crate) struct Sum {
    pub(crate) terms: Terms,
    /// The base first. When a decision is made, none is empty.
    pub(crate) tallies: Vec<Tally>,
    pub(crate) scouts: Scouts,
    /// Whether the work limit has kept out a level.
    pub(crate) is_short_of_work: bool,
    /// Whether the levels have once passed for stable.
    pub(crate) has_settled: bool,
    /// Whether a slight saving is reason enough to move the base.
    pub(crate) is_keen: bool,
    /// Whether weights may be fitted, and those that have been.
    pub(crate) may_weigh: bool,
    pub(crate) weighting: Option<Weighting>,
    first_base: usize,
    /// The levels from the first base up to this one, but not it, were left out as unstable.
    pub(crate) stable_from: usize,
    /// How many levels have failed after their first samples.
    pub(crate) late_failures: usize,
}

impl Sum {
    /// With no samples.
    pub(crate) fn new(terms: Terms) -> Self {
        Self {
            first_base: terms.base(),
            stable_from: terms.base(),
            terms,
            tallies: Vec::new(),
            scouts: Scouts::default(),
            is_short_of_work: false,
            has_settled: false,
            is_keen: false,
            may_weigh: false,
            weighting: None,
            late_failures: 0,
        }
    }

    pub(crate) fn levels(&self) -> Vec<Level> {
        self.tallies.iter().map(|tally| tally.level).collect()
    }

    pub(crate) fn counts(&self) -> Vec<f64> {
        self.tallies.iter().map(|tally| tally.samples() as f64).collect()
    }

    /// Whether `level` is cheap enough to try in the search for levels that are stable and coupled.
    fn is_worth_trying(&self, evidence: &Evidence<'_>, level: Level) -> bool {
        let Evidence { policy, costs, .. } = evidence;
        let cost = costs.stated(level);
        evidence.steps(cost) <= policy.cheap_work
            || cost <= policy.search_growth * costs.stated(Level::single(self.first_base))
    }

    /// The term after `level`, if the limits and the cost allow that search to try it.
    pub(super) fn finer_term(
        &self,
        evidence: &Evidence<'_>,
        level: Level,
        direction: usize,
    ) -> Option<Level> {
        let finer = self.terms.successor(evidence, level, direction)?;
        (evidence.is_affordable(&[finer]) && self.is_worth_trying(evidence, finer)).then_some(finer)
    }

    /// The base to go on from, now that `level` has blown up. Nothing if finer levels are unlikely to mend that.
    pub(crate) fn base_beyond(&self, evidence: &Evidence<'_>, level: Level) -> Option<usize> {
        // The coarse side of a correction is the likelier to have failed. If it was the fine side, the new base fails too.
        let is_correction = level.is_coupled() && !level.is_mixed();
        let base = if is_correction { level.index() } else { self.terms.base() + 1 };
        let has_hope = self.terms.range.contains(&base)
            && self.is_worth_trying(evidence, Level::single(base))
            && self.late_failures < evidence.policy.late_failures;
        has_hope.then_some(base)
    }

    /// Whether nothing suggests that a failure comes from instability, so that it must be the model's own.
    pub(crate) fn seems_stable(&self) -> bool {
        self.has_settled && self.stable_from == self.first_base
    }

    /// What a result should say of the levels that were left out.
    pub(super) fn note(&self) -> Option<String> {
        match self.stable_from - self.first_base {
            0 => None,
            1 => Some(format!("level {} was left out as unstable", self.first_base)),
            _ => Some(format!(
                "levels {} to {} were left out as unstable",
                self.first_base,
                self.stable_from - 1
            )),
        }
    }
}
