//! A few samples of levels far finer than those in the sum.
//!
//! Coarse levels can agree with each other and all be wrong, when they step over a pulse or alias a wave. Only a finer
//! level shows that, and since it is coupled, a few samples do. Scouts are not part of the estimate.

use super::assessment::Assessment;
use super::evidence::Evidence;
use super::policy::Policy;
use super::term::Term;
use super::terms::Terms;
use crate::sampling::tally::Tally;
use crate::{Depth, Level};

/// What the scouts say.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Finding {
    Nothing,
    /// They need these total samples first.
    Unsampled(Vec<(Level, u64)>),
    /// These terms belong in the sum.
    Surprise(Vec<Level>),
    NotFinite(Level),
}

/// How the samples of a level have failed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Loss {
    Unstable,
    NotFinite,
    /// The sampler cannot make that level.
    Barred,
}

/// A sequence of ever finer terms in the sum, and what it claims about those beyond.
pub(crate) struct Claim<'a> {
    pub(crate) chain: &'a [&'a Tally],
    pub(crate) direction: usize,
    /// Of each output, with its tolerance.
    pub(crate) states: &'a [Assessment],
    pub(crate) tolerances: &'a [f64],
}

#[derive(Debug, Default)]
pub(crate) struct Scouts {
    pub(crate) tallies: Vec<Tally>,
    pub(crate) losses: Vec<(Level, Loss)>,
}

impl Scouts {
    /// Hands over the samples of `level`, to be added to.
    pub(crate) fn take(&mut self, level: Level) -> Option<Tally> {
        let place = self.tallies.iter().position(|tally| tally.level == level)?;
        Some(self.tallies.swap_remove(place))
    }

    fn loss(&self, level: Level) -> Option<Loss> {
        self.losses.iter().find(|(own, _)| *own == level).map(|&(_, loss)| loss)
    }

    /// Holds `claim` against the levels beyond its chain, as far as their share of the work goes.
    pub(super) fn check(&self, evidence: &Evidence<'_>, terms: &Terms, claim: &Claim<'_>) -> Finding {
        let plan = self.plan(evidence, terms, claim);
        let mut scouts = Vec::new();
        for (reached, &(level, samples)) in plan.iter().enumerate() {
            let surprise = || Finding::Surprise(plan[..=reached].iter().map(|&(level, _)| level).collect());
            match self.loss(level) {
                // The sum meets the same failure, and deals with it.
                Some(Loss::Unstable) => return surprise(),
                Some(Loss::NotFinite) => return Finding::NotFinite(level),
                Some(Loss::Barred) | None => {}
            }
            let is_sampled = |tally: &&Tally| tally.level == level && tally.samples() >= samples;
            let Some(scout) = self.tallies.iter().find(is_sampled) else {
                return Finding::Unsampled(plan[reached..].to_vec());
            };
            scouts.push(scout);
            if (0..claim.states.len()).any(|output| claim.is_refuted(evidence.policy, &scouts, output)) {
                return surprise();
            }
        }
        Finding::Nothing
    }

    /// The levels to sample and the samples of each. Depth comes first, since a missed feature is rarely subtle.
    fn plan(&self, evidence: &Evidence<'_>, terms: &Terms, claim: &Claim<'_>) -> Vec<(Level, u64)> {
        let Evidence { hierarchy, policy, account, .. } = evidence;
        let last = claim.last();
        let is_exact = hierarchy.depth == Depth::ExactAt(last.level.along(claim.direction));
        if claim.chain.len() < 2 || is_exact || !hierarchy.has_scouts {
            return Vec::new();
        }
        // Their own work is left out, so that the plan is the same before and after it is carried out.
        let own_work: f64 = self.tallies.iter().map(|tally| tally.work).sum();
        let allowed = (policy.scout_share * (account.work - own_work)).max(hierarchy.scout_work);
        let budget = allowed.min(account.work_left() + own_work) / last.level.directions() as f64;

        let counts = |costs: &[f64], deepest: u64| counts(costs, deepest, policy.most_scouts);
        let mut levels = Vec::new();
        let mut costs = Vec::new();
        let mut level = last.level;
        let least = hierarchy.lanes.max(2) as u64;
        let work = |costs: &[f64], deepest: u64| -> f64 {
            counts(costs, deepest).iter().zip(costs).map(|(&count, cost)| count as f64 * cost).sum()
        };
        while let Some(finer) = terms.successor(evidence, level, claim.direction) {
            let cost = last.cost() * evidence.costs.stated(finer) / evidence.costs.stated(last.level);
            costs.push(cost);
            let is_barred = self.loss(finer) == Some(Loss::Barred);
            if cost > policy.scout_reach * last.cost() || work(&costs, least) > budget || is_barred {
                costs.pop();
                break;
            }
            levels.push(finer);
            level = finer;
        }
        let mut deepest = least;
        while deepest < policy.most_scouts && work(&costs, 2 * deepest) <= budget {
            deepest *= 2;
        }
        levels.into_iter().zip(counts(&costs, deepest)).collect()
    }
}

/// The scouts of levels with these `costs`, when the last has `deepest`. Cheaper levels vary more, and get more, up to `most`.
fn counts(costs: &[f64], deepest: u64, most: u64) -> Vec<u64> {
    let count = |cost: &f64| {
        let doublings = (0.5 * (costs[costs.len() - 1] / cost).log2()).round().clamp(0.0, 16.0);
        (deepest << doublings as u32).min(most.max(deepest))
    };
    costs.iter().map(count).collect()
}

impl Claim<'_> {
    fn last(&self) -> &Tally {
        self.chain[self.chain.len() - 1]
    }

    /// Whether the last of `scouts`, the terms just beyond the chain, varies more than it can, or whether it and some
    /// before it add more than the bias.
    fn is_refuted(&self, policy: &Policy, scouts: &[&Tally], output: usize) -> bool {
        let known = &self.last().outputs[output].term;
        let negligible = policy.negligible * self.tolerances[output];
        let mut terms = Vec::new();
        for scout in scouts {
            let term = &scout.outputs[output].term;
            let root = (term.count() as f64).sqrt();
            // One sample may be as far out as the rare ones of the last correction.
            if term.std_dev()
                > policy.scout_spread_slack * (known.std_dev() + known.reach() / root) + negligible
            {
                return true;
            }
            terms.push(Term { mean: term.mean(), error: term.std_dev() / root });
        }
        // The finest scouts are the least noisy, so the sums start from them.
        let mut sum = Term::default();
        terms.iter().rev().any(|term| {
            sum = Term { mean: sum.mean + term.mean, error: sum.error.hypot(term.error) };
            sum.at_least(policy.clear_errors) > self.states[output].bias + negligible
        })
    }
}
