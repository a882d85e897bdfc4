//! A few samples of levels far finer than those in the sum.
//!
//! Coarse levels can agree with each other and all be wrong, when they step over a pulse or alias a wave. Only a finer
//! level shows that, and since it is coupled, a few samples do. Scouts are not part of the estimate.

use super::assessment::Assessment;
use super::term::Term;
use super::terms::Terms;
use crate::execution::{Executor, Fault, Rounding};
use crate::sampling::tally::Tally;
use crate::{Depth, Level};

/// The share of a run's work that scouts may take.
const SHARE: f64 = 0.1;
/// The share if the last correction is 0 on every sample, which says nothing of finer levels.
const BLIND_SHARE: f64 = 1.0;
/// A scout costs at most this many times a sample of the finest level in the sum.
const FARTHEST: f64 = 1024.0;
/// No level gets more scouts than this, or than one set of lanes.
const MOST_SAMPLES: u64 = 64;
/// The scouts' sum is a surprise if it is beyond this multiple of the estimated bias,
const BIAS_SLACK: f64 = 1.25;
/// and this share of the tolerance,
const NEGLIGIBLE: f64 = 0.1;
/// by this many standard errors.
const CLEAR: f64 = 3.5;
/// With fewer samples than this, a scout's spread is taken to be at least this share of that of the level before.
const OWN_SPREAD_SAMPLES: u64 = 8;
const SPREAD_FALL: f64 = 0.7;
/// Their spread is a surprise at this multiple of what the last correction's could give.
const SPREAD_SLACK: f64 = 2.0;

/// What the scouts found.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Finding {
    Nothing,
    /// These terms belong in the sum.
    Surprise(Vec<Level>),
    NotFinite(Level),
}

/// A sequence of ever finer terms in the sum, and what it claims about those beyond.
pub(super) struct Claim<'a> {
    pub(super) chain: &'a [&'a Tally],
    pub(super) direction: usize,
    /// Of each output, with its tolerance.
    pub(super) states: &'a [Assessment],
    pub(super) tolerances: &'a [f64],
}

#[derive(Debug, Default)]
pub(super) struct Scouts {
    tallies: Vec<Tally>,
    /// Levels on which the sampler has failed.
    barred: Vec<Level>,
}

impl Scouts {
    /// The samples of `level`, for a sum that has come to need it.
    pub(super) fn take(&mut self, level: Level) -> Option<Tally> {
        let place = self.tallies.iter().position(|tally| tally.level == level)?;
        Some(self.tallies.swap_remove(place))
    }

    /// Samples beyond the chain of `claim`, as far as its share of the work goes.
    pub(super) fn check(&mut self, executor: &mut Executor<'_>, terms: &Terms, claim: &Claim<'_>) -> Finding {
        let plan = self.plan(executor, terms, claim);
        let levels: Vec<_> = plan.iter().map(|&(level, _)| level).collect();
        for (reached, &(level, samples)) in plan.iter().enumerate() {
            let mut tally = self.take(level).unwrap_or_else(|| executor.tally(level));
            match executor.extend(std::slice::from_mut(&mut tally), &[samples], Rounding::Up) {
                Ok(()) if tally.samples() < samples => break,
                Ok(()) => self.tallies.push(tally),
                // The sum meets the same failure, and deals with it.
                Err(failure) if failure.fault == Fault::Unstable => {
                    return Finding::Surprise(levels[..=reached].to_vec());
                }
                Err(failure) if failure.fault == Fault::NotFinite => return Finding::NotFinite(level),
                Err(_) => {
                    self.barred.push(level);
                    break;
                }
            }
            let find = |level: &Level| self.tallies.iter().find(|tally| tally.level == *level);
            let scouts: Vec<_> = levels[..=reached].iter().filter_map(find).collect();
            if (0..claim.states.len()).any(|output| claim.is_refuted(&scouts, output)) {
                return Finding::Surprise(levels[..=reached].to_vec());
            }
        }
        Finding::Nothing
    }

    /// The levels to sample and the samples of each. Depth comes first, since a missed feature is rarely subtle.
    fn plan(&self, executor: &Executor<'_>, terms: &Terms, claim: &Claim<'_>) -> Vec<(Level, u64)> {
        let hierarchy = &executor.hierarchy;
        let last = claim.last();
        let is_exact = hierarchy.depth == Depth::ExactAt(last.level.along(claim.direction));
        if claim.chain.len() < 2 || is_exact || !hierarchy.has_scouts {
            return Vec::new();
        }
        let is_blind = last.outputs.iter().all(|output| output.term.bound() == 0.0);
        let own_work: f64 = self.tallies.iter().map(|tally| tally.work).sum();
        let share = if is_blind { BLIND_SHARE } else { SHARE } * (executor.work - own_work);
        let budget =
            share.max(hierarchy.scout_work).min(executor.work_left()) / last.level.directions() as f64;

        let mut levels = Vec::new();
        let mut costs = Vec::new();
        let mut level = last.level;
        let least = hierarchy.lanes.max(2) as u64;
        let work = |costs: &[f64], deepest: u64| -> f64 {
            counts(costs, deepest).iter().zip(costs).map(|(&count, cost)| count as f64 * cost).sum()
        };
        while let Some(finer) = terms.successor(executor, level, claim.direction) {
            let cost = last.cost() * executor.sampler.cost(finer) / executor.sampler.cost(last.level);
            costs.push(cost);
            if cost > FARTHEST * last.cost() || work(&costs, least) > budget || self.barred.contains(&finer) {
                costs.pop();
                break;
            }
            levels.push(finer);
            level = finer;
        }
        let mut deepest = least;
        while deepest < MOST_SAMPLES && work(&costs, 2 * deepest) <= budget {
            deepest *= 2;
        }
        levels.into_iter().zip(counts(&costs, deepest)).collect()
    }
}

/// The scouts of levels with these `costs`, when the last has `deepest`. Cheaper levels vary more, and get more.
fn counts(costs: &[f64], deepest: u64) -> Vec<u64> {
    let count = |cost: &f64| {
        let doublings = (0.5 * (costs[costs.len() - 1] / cost).log2()).round().clamp(0.0, 16.0);
        (deepest << doublings as u32).min(MOST_SAMPLES.max(deepest))
    };
    costs.iter().map(count).collect()
}

impl Claim<'_> {
    fn last(&self) -> &Tally {
        self.chain[self.chain.len() - 1]
    }

    /// Whether the last of `scouts`, the terms just beyond the chain, varies more than it can, or whether it and some
    /// before it add more than the bias.
    fn is_refuted(&self, scouts: &[&Tally], output: usize) -> bool {
        let known = &self.last().outputs[output].term;
        let negligible = NEGLIGIBLE * self.tolerances[output];
        let mut terms = Vec::new();
        let mut spread = known.std_dev();
        for scout in scouts {
            let term = &scout.outputs[output].term;
            let root = (term.count() as f64).sqrt();
            // One sample may be as far out as the rare ones of the last correction.
            if term.std_dev() > SPREAD_SLACK * (known.std_dev() + known.reach() / root) + negligible {
                return true;
            }
            let floor = if term.count() < OWN_SPREAD_SAMPLES { SPREAD_FALL * spread } else { 0.0 };
            spread = term.std_dev().max(floor);
            terms.push(Term { mean: term.mean(), error: spread / root });
        }
        // The finest scouts are the least noisy, so the sums start from them.
        let mut sum = Term::default();
        terms.iter().rev().any(|term| {
            sum = Term { mean: sum.mean + term.mean, error: sum.error.hypot(term.error) };
            sum.at_least(CLEAR) > BIAS_SLACK * self.states[output].bias + negligible
        })
    }
}
