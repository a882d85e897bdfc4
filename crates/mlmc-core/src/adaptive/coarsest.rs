//! Which level the sum should start from.
//!
//! With the base on level s, the work for a tolerance ε is (σ(Pₛ)√Cₛ + Σ σₗ√Cₗ)²/ε², summed over the corrections beyond
//! s (Giles, 2015, section 2.6). Levels that are unstable or hardly coupled make that far larger, so one comparison
//! finds those as well as the ones that merely do not pay.

use super::rounds::{first_pilot, later_pilot};
use super::term::{Term, spread_error};
use super::terms::FIRST_TERMS;
use crate::execution::Executor;
use crate::results::estimate::MISMATCH_LIMIT;
use crate::sampling::tally::{OutputMoments, Tally, mismatch};
use crate::{Depth, Level, Moments};

/// A new base must cut the work to this share, since the variances are rough and a finer level may not be needed.
const CLEAR_SAVING: f64 = 0.5;
/// The share if the user leaves the method to us, and the bias needs the new base's level anyway.
const SLIGHT_SAVING: f64 = 0.9;
/// Levels that multiply the work by this are called unstable, and are left out even if too few would remain.
const UNSTABLE_GAIN: f64 = 100.0;
/// A lesser saving must hold with the spreads this many standard errors out.
const SPREAD_ERRORS: f64 = 1.5;
/// Means lose their digits when huge ones cancel, so this share of a mean counts as its standard deviation.
const ROUNDING: f64 = 1e-8;
/// A level has shown its own outliers once it has this many times the samples that one takes on a coarser level.
const SIGHTINGS: f64 = 16.0;
/// Outliers belong to one level alone if a correction has this share of the spread of its two sides,
const ONE_SIDED: f64 = 0.7;
/// and this many times the spread of the new base.
const OUTLYING: f64 = 4.0;
/// Outliers that multiply the work by this are looked for on finer levels, with at most its inverse of that work.
const INQUIRY_GAIN: f64 = 10.0;

/// What to do about the base of the sum.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Move {
    /// Start from the level of this term.
    Rebase { term: usize, is_unstable: bool },
    /// Add a level, since a better base would have too few corrections above it.
    Deepen,
    /// Double the samples of this term, to see whether it has the outliers of the levels below.
    Inquire(usize),
}

pub(super) struct Choice<'a> {
    pub(super) executor: &'a Executor<'a>,
    /// Levels, or the multi-indices of one axis.
    pub(super) chain: &'a [&'a Tally],
    /// Of each output.
    pub(super) tolerances: &'a [f64],
    pub(super) can_deepen: bool,
    /// Whether a slight saving is reason enough.
    pub(super) is_keen: bool,
}

impl Choice<'_> {
    pub(super) fn best_move(&self) -> Option<Move> {
        let (present, output) = self.work(0, Self::cautious_spread);
        let mut best = None;
        let mut least = present - self.chain.iter().map(|tally| tally.work).sum::<f64>();
        for term in (1..self.chain.len()).take_while(|&term| self.telescopes(term)) {
            let (work, _) = self.work(term, Self::cautious_spread);
            let is_needed = Term::of(self.chain[term], output).at_least(2.0) > self.tolerances[output];
            let saving = if self.is_keen && is_needed { SLIGHT_SAVING } else { CLEAR_SAVING };
            let to_come = self.work_to_come(term, work);
            let is_unstable = present > UNSTABLE_GAIN * work;
            if work < saving * present && to_come < least && (is_unstable || self.is_sure(term, output)) {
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
        let root = |moments: &Moments, cost: f64, errors: f64| {
            spread(moments) * (1.0 + errors * spread_error(moments)).max(0.0) * cost.sqrt()
        };
        let left_out = self.chain[..=term]
            .iter()
            .map(|tally| root(&tally.outputs[output].term, tally.cost(), -SPREAD_ERRORS));
        root(&self.chain[term].outputs[output].fine, self.base_cost(term), SPREAD_ERRORS) < left_out.sum()
    }

    /// Leaving out a level that does not telescope would hide the fault.
    fn telescopes(&self, term: usize) -> bool {
        let pairs = self.chain[term - 1].outputs.iter().zip(&self.chain[term].outputs);
        pairs.into_iter().all(|(below, own)| mismatch(&[(1.0, below.fine)], &own.coarse) <= MISMATCH_LIMIT)
    }

    /// How many more levels a base on `term` needs to tell its bias.
    fn lacking(&self, term: usize) -> usize {
        let finest = self.chain[self.chain.len() - 1].level;
        let is_exact = self.executor.hierarchy.depth == Depth::ExactAt(finest.index()) && !finest.is_mixed();
        if is_exact { 0 } else { (term + FIRST_TERMS).saturating_sub(self.chain.len()) }
    }

    /// The cost of a sample of the level of `term` alone.
    fn base_cost(&self, term: usize) -> f64 {
        let (tally, sampler) = (self.chain[term], self.executor.sampler);
        let alone = tally.level.corners().next().map_or(tally.level, |(corner, _)| corner);
        tally.cost() * sampler.cost(alone) / sampler.cost(tally.level)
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
        let new_base = first_pilot(self.executor, Level::single(0)) * self.base_cost(term);
        (work - kept).max(new_base) + later_pilot(self.executor) * new_levels
    }

    fn measured_spread(&self, term: usize, output: usize) -> f64 {
        spread(&self.chain[term].outputs[output].fine)
    }

    /// A level with few samples looks calm beside one that has met a rare event. So it is taken to vary as much as any
    /// below it, unless it would have met their outliers too, or they have been seen to be theirs alone.
    fn cautious_spread(&self, term: usize, output: usize) -> f64 {
        let own = self.measured_spread(term, output);
        let below = || self.chain[..term].iter().map(|tally| &tally.outputs[output].fine);
        let rarity = below().map(Moments::kurtosis).fold(0.0, f64::max);
        let is_one_sided = |tally: &&Tally| {
            let OutputMoments { term, fine, coarse } = &tally.outputs[output];
            spread(term) >= (ONE_SIDED * spread(fine).max(spread(coarse))).max(OUTLYING * own)
                && spread(term) > 0.0
        };
        let is_believed = self.chain[term].samples() as f64 >= SIGHTINGS * rarity
            || self.chain[1..=term].iter().any(is_one_sided);
        if is_believed { own } else { below().map(spread).fold(own, f64::max) }
    }

    /// The first term that would be a far better base if its samples could be believed.
    fn inquiry(&self, present: f64) -> Option<Move> {
        let is_worth_it = |&term: &usize| {
            let (hoped, output) = self.work(term, Self::measured_spread);
            let own = &self.chain[term].outputs[output].fine;
            own.std_dev() > 0.0
                && self.cautious_spread(term, output) > spread(own)
                && INQUIRY_GAIN * hoped.max(self.chain[term].work) < present
        };
        (1..self.chain.len()).find(is_worth_it).map(Move::Inquire)
    }
}

fn spread(moments: &Moments) -> f64 {
    moments.std_dev().max(ROUNDING * moments.mean().abs())
}
