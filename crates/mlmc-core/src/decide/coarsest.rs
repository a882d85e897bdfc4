//! Which level the sum should start from.
//!
//! With the base on level s, the work for a tolerance ε is (σ(Pₛ)√Cₛ + Σ σₗ√Cₗ)²/ε², summed over the corrections beyond
//! s (Giles, 2015, section 2.6). Levels that are unstable or hardly coupled make that far larger, so one comparison
//! finds those as well as the ones that merely do not pay.

use super::evidence::Evidence;
use super::term::{Term, spread_error};
use super::terms::FIRST_TERMS;
use crate::results::estimate::MISMATCH_LIMIT;
use crate::sampling::tally::{OutputMoments, Tally, mismatch};
use crate::{Depth, Level, Moments};

/// Means lose their digits when huge ones cancel, so this share of a mean counts as its standard deviation.
const ROUNDING: f64 = 1e-8;

/// What to do about the base of the sum.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Move {
    /// Start from the level of this term.
    Rebase { term: usize, is_unstable: bool },
    /// Add a level, since a better base would have too few corrections above it.
    Deepen,
    /// Double the samples of this term, to see whether it has the outliers of the levels below.
    Inquire(usize),
}

pub(crate) struct Choice<'a> {
    pub(crate) evidence: &'a Evidence<'a>,
    /// Levels, or the multi-indices of one axis.
    pub(crate) chain: &'a [&'a Tally],
    /// Of each output.
    pub(crate) tolerances: &'a [f64],
    pub(crate) can_deepen: bool,
    /// Whether a slight saving is reason enough.
    pub(crate) is_keen: bool,
}

impl Choice<'_> {
    pub(crate) fn best_move(&self) -> Option<Move> {
        let policy = self.evidence.policy;
        let (present, output) = self.work(0, Self::cautious_spread);
        let mut best = None;
        let mut least = present - self.chain.iter().map(|tally| tally.work).sum::<f64>();
        // Among noisy corrections one outlier looks like instability, and is no reason to give up the levels that tell the bias.
        let keeps_levels = self.evidence.hierarchy.has_noisy_corrections && !self.can_deepen;
        let is_open = |&term: &usize| self.telescopes(term) && !(keeps_levels && self.lacking(term) > 0);
        for term in (1..self.chain.len()).take_while(is_open) {
            let (work, _) = self.work(term, Self::cautious_spread);
            let is_needed =
                Term::of(self.chain[term], output).at_least(policy.likely_errors) > self.tolerances[output];
            let saving = if self.is_keen && is_needed { policy.slight_saving } else { policy.clear_saving };
            let to_come = self.work_to_come(term, work);
            let is_unstable = present > policy.unstable_gain * work;
            let whole =
                if is_unstable { work } else { (work.sqrt() + self.lacking_root(term, output)).powi(2) };
            if whole < saving * present && to_come < least && (is_unstable || self.is_sure(term, output)) {
                (best, least) = (Some((term, is_unstable)), to_come);
            }
        }
        let Some((term, is_unstable)) = best else { return self.inquiry(present) };
        match self.lacking(term) {
            0 => Some(Move::Rebase { term, is_unstable }),
            _ if self.can_deepen => Some(Move::Deepen),
            _ => is_unstable.then_some(Move::Rebase { term, is_unstable }),
        }
    }

    /// Whether a move to `term` saves work even if every spread errs in its favour. With heavy tails one outlier would
    /// otherwise move the base, and the new one would soon have its own.
    fn is_sure(&self, term: usize, output: usize) -> bool {
        let policy = self.evidence.policy;
        let root = |moments: &Moments, cost: f64, errors: f64| {
            spread(moments) * (1.0 + errors * spread_error(moments)).max(0.0) * cost.sqrt()
        };
        let left_out = self.chain[..=term]
            .iter()
            .map(|tally| root(&tally.outputs[output].term, tally.cost(), -policy.saving_errors));
        root(&self.chain[term].outputs[output].fine, self.base_cost(term), policy.saving_errors)
            < left_out.sum()
    }

    /// Leaving out a level that does not telescope would hide the fault.
    fn telescopes(&self, term: usize) -> bool {
        let pairs = self.chain[term - 1].outputs.iter().zip(&self.chain[term].outputs);
        pairs.into_iter().all(|(below, own)| mismatch(&[(1.0, below.fine)], &own.coarse) <= MISMATCH_LIMIT)
    }

    /// How many more levels a base on `term` needs to tell its bias.
    fn lacking(&self, term: usize) -> usize {
        let finest = self.chain[self.chain.len() - 1].level;
        let is_exact = self.evidence.hierarchy.depth == Depth::ExactAt(finest.index()) && !finest.is_mixed();
        if is_exact { 0 } else { (term + FIRST_TERMS).saturating_sub(self.chain.len()) }
    }

    /// What those levels would add to the root of the work for `output`, if their variances fall more slowly than their costs grow. Each
    /// move of the base would then call for the next.
    fn lacking_root(&self, term: usize, output: usize) -> f64 {
        let Some([before, last]) =
            self.chain[1..].last_chunk().filter(|_| self.evidence.hierarchy.is_loosely_coupled)
        else {
            return 0.0;
        };
        let root = |tally: &Tally| {
            spread(&tally.outputs[output].term) * tally.cost().sqrt() / self.tolerances[output]
        };
        (1..=self.lacking(term))
            .map(|added| root(last) * (root(last) / root(before)).powi(added as i32))
            .sum()
    }

    /// The cost of a sample of the level of `term` alone.
    fn base_cost(&self, term: usize) -> f64 {
        let (tally, costs) = (self.chain[term], self.evidence.costs);
        let alone = tally.level.corners().next().map_or(tally.level, |(corner, _)| corner);
        tally.cost() * costs.stated(alone) / costs.stated(tally.level)
    }

    /// The work of a sum whose base is the level of `term`, and the output that needs it.
    fn work(&self, term: usize, base_spread: fn(&Self, usize, usize) -> f64) -> (f64, usize) {
        let base_cost = self.base_cost(term);
        let mut most = (0.0, 0);
        for (output, eps) in self.tolerances.iter().enumerate().filter(|(_, eps)| **eps > 0.0) {
            let corrections = self.chain[term + 1..].iter();
            let root = base_spread(self, term, output) / eps * base_cost.sqrt()
                + corrections
                    .map(|tally| spread(&tally.outputs[output].term) / eps * tally.cost().sqrt())
                    .sum::<f64>();
            let work = (root * root).min(f64::MAX);
            if work > most.0 {
                most = (work, output);
            }
        }
        most
    }

    /// What is still to do of `work` after a move to `term`, with the pilots that the move needs.
    fn work_to_come(&self, term: usize, work: f64) -> f64 {
        let kept: f64 = self.chain[term + 1..].iter().map(|tally| tally.work).sum();
        let finest_cost = self.chain[self.chain.len() - 1].cost();
        let growth = finest_cost / self.chain[self.chain.len() - 2].cost();
        let new_levels: f64 =
            (1..=self.lacking(term)).map(|added| finest_cost * growth.powi(added as i32)).sum();
        let new_base = self.evidence.first_pilot(Level::single(0)) * self.base_cost(term);
        (work - kept).max(new_base) + self.evidence.later_pilot() * new_levels
    }

    fn measured_spread(&self, term: usize, output: usize) -> f64 {
        spread(&self.chain[term].outputs[output].fine)
    }

    /// A level with few samples looks calm beside one that has met a rare event. So it is taken to vary as much as any
    /// below it, unless it would have met their outliers too, or they have been seen to be theirs alone.
    fn cautious_spread(&self, term: usize, output: usize) -> f64 {
        let policy = self.evidence.policy;
        let own = self.measured_spread(term, output);
        let below = || self.chain[..term].iter().map(|tally| &tally.outputs[output].fine);
        let rarity = below().map(Moments::kurtosis).fold(0.0, f64::max);
        let is_one_sided = |tally: &&Tally| {
            let OutputMoments { term, fine, coarse } = &tally.outputs[output];
            spread(term) >= (policy.one_sided * spread(fine).max(spread(coarse))).max(policy.outlying * own)
                && spread(term) > 0.0
        };
        let is_believed = self.chain[term].samples() as f64 >= policy.outlier_hits * rarity
            || self.chain[1..=term].iter().any(is_one_sided);
        if is_believed { own } else { below().map(spread).fold(own, f64::max) }
    }

    /// The first term that would be a far better base if its samples could be believed.
    fn inquiry(&self, present: f64) -> Option<Move> {
        let policy = self.evidence.policy;
        let is_worth_it = |&term: &usize| {
            let (hoped, output) = self.work(term, Self::measured_spread);
            let own = &self.chain[term].outputs[output].fine;
            own.std_dev() > 0.0
                && self.cautious_spread(term, output) > spread(own)
                && policy.inquiry_gain * hoped.max(self.chain[term].work) < present
        };
        (1..self.chain.len()).find(is_worth_it).map(Move::Inquire)
    }
}

fn spread(moments: &Moments) -> f64 {
    moments.std_dev().max(ROUNDING * moments.mean().abs())
}
