//! The samples that it takes to meet a branch that the sampler states, or to show that the branch is too rare to matter.

use super::decay::Decay;
use super::evidence::Evidence;
use super::policy::Policy;

/// By the rule of three, N samples that all miss a branch put its chance below 3/N, with 95% confidence.
pub(super) const UNSEEN_HITS: f64 = 3.0;
/// What a branch that no sample has met may then add is held to this share of the tolerance.
const UNSEEN_SHARE: f64 = 0.5;

/// A branch whose effect on one output is far beyond that output's spread, so that it must be rare.
#[derive(Clone, Copy, Debug)]
pub(crate) struct RareBranch {
    /// Its place among those of the hierarchy.
    pub(crate) number: usize,
    pub(crate) effect: f64,
    chance: f64,
}

impl RareBranch {
    /// Those of an `output` with this `spread`. One that has none is searched for a rare event in any case.
    pub(super) fn all(evidence: &Evidence<'_>, output: usize, spread: f64) -> Vec<Self> {
        let branches = evidence.hierarchy.branches.iter().enumerate();
        let own = branches.filter_map(|(number, branch)| {
            Some(Self { number, effect: *branch.effects.get(output)?, chance: branch.chance })
        });
        own.filter(|branch| spread > 0.0 && branch.effect > evidence.policy.rare_branch * spread).collect()
    }

    /// The samples that each term needs for a tolerance of `eps`, from the base up. A correction must show how the branch's chance
    /// changes from level to level, which is a part of it that falls as the bias does.
    pub(super) fn least_counts(self, policy: &Policy, decay: Decay, eps: f64) -> impl Iterator<Item = f64> {
        let to_rule_out = UNSEEN_HITS * self.effect / (UNSEEN_SHARE * eps);
        let to_meet = if self.chance < 1.0 { policy.named_event_hits / self.chance } else { f64::INFINITY };
        let is_harmless = self.chance * self.effect <= policy.negligible * eps;
        let base = if is_harmless { 0.0 } else { to_rule_out.min(to_meet) };
        (0..).map(move |term| (base * decay.mean_factor(term)).ceil())
    }
}
