//! The telescoping sum under way: its terms, their samples, and the levels that it has left out.

use super::budget::first_samples;
use super::rounds::{begin, first_pilot, is_affordable, later_pilot, sample_round};
use super::scouts::Scouts;
use super::terms::{FIRST_TERMS, Terms};
use super::weights::Weighting;
use crate::execution::{Executor, Failure, Fault, Place};
use crate::limits::Limit;
use crate::sampling::tally::Tally;
use crate::{Error, Level};

/// The search for stable levels gives up at a level whose samples need more time steps than this,
const PATIENCE: f64 = 2_097_152.0;
/// and this many times those of the first level.
const PATIENCE_GROWTH: f64 = 256.0;
/// It also gives up when this many levels have failed after their pilots, as they do on a rare fault of the model.
const LATE_FAILURES: usize = 6;
/// A term with this kurtosis has shown the outliers that come before an overflow.
const WILD_KURTOSIS: f64 = 100.0;

pub(super) struct Sum {
    pub(super) terms: Terms,
    /// The base first. After [`sample`](Self::sample), none is empty.
    pub(super) tallies: Vec<Tally>,
    /// The samples that each is to have.
    pub(super) targets: Vec<f64>,
    pub(super) scouts: Scouts,
    /// Whether the work limit has kept out a level.
    pub(super) is_short_of_work: bool,
    /// Whether the levels have once passed for stable.
    pub(super) has_settled: bool,
    /// Whether a slight saving is reason enough to move the base.
    pub(super) is_keen: bool,
    /// Whether weights may be fitted, and those that have been.
    pub(super) may_weigh: bool,
    pub(super) weighting: Option<Weighting>,
    first_base: usize,
    /// The levels from the first base up to this one, but not it, were left out as unstable.
    stable_from: usize,
    first_failure: Option<Error>,
    late_failures: usize,
}

impl Sum {
    pub(super) fn new(executor: &mut Executor<'_>, terms: Terms) -> Self {
        let mut sum = Self {
            first_base: terms.base(),
            stable_from: terms.base(),
            terms,
            tallies: Vec::new(),
            targets: Vec::new(),
            scouts: Scouts::default(),
            is_short_of_work: false,
            has_settled: false,
            is_keen: false,
            may_weigh: false,
            weighting: None,
            first_failure: None,
            late_failures: 0,
        };
        sum.add_first_terms(executor);
        sum
    }

    /// Starts again on `terms`, with the samples that the executor now gives.
    pub(super) fn restart(&mut self, executor: &mut Executor<'_>, terms: Terms) {
        self.terms = terms;
        self.tallies.clear();
        self.targets.clear();
        self.scouts = Scouts::default();
        self.add_first_terms(executor);
    }

    pub(super) fn levels(&self) -> Vec<Level> {
        self.tallies.iter().map(|tally| tally.level).collect()
    }

    /// Adds those of `levels` that it lacks.
    pub(super) fn add(&mut self, executor: &mut Executor<'_>, levels: &[Level]) {
        for level in self.terms.completed(executor, &self.levels(), levels) {
            if self.tallies.iter().any(|tally| tally.level == level) {
                continue;
            }
            let is_early =
                self.tallies.first().is_none_or(|base| level.index() < base.level.index() + FIRST_TERMS);
            let pilot = if is_early { first_pilot(executor, level) } else { later_pilot(executor) };
            self.targets.push(pilot.max(executor.hierarchy.least_samples(level)));
            self.tallies.push(self.scouts.take(level).unwrap_or_else(|| executor.tally(level)));
        }
    }

    fn add_first_terms(&mut self, executor: &mut Executor<'_>) {
        self.add(executor, &self.terms.first(executor));
    }

    /// Makes `base` the coarsest level. Corrections beyond it keep their samples.
    pub(super) fn rebase(&mut self, executor: &mut Executor<'_>, base: usize, is_unstable: bool) {
        self.weighting = None;
        if is_unstable {
            self.stable_from = base;
        }
        let terms = Terms { range: base..=*self.terms.range.end(), ..self.terms.clone() };
        if terms.index_set.is_some() {
            return self.restart(executor, terms);
        }
        let left_out = (base + 1 - self.terms.base()).min(self.tallies.len());
        let level = Level::single(base);
        self.terms = terms;
        self.tallies.splice(..left_out, [executor.tally(level)]);
        // What the old base called for may be far too much.
        self.targets =
            self.tallies.iter().map(|tally| later_pilot(executor).max(tally.samples() as f64)).collect();
        self.targets[0] = first_pilot(executor, level);
        self.add_first_terms(executor);
    }

    /// Whether `level` is cheap enough to try in the search for levels that are stable and coupled.
    pub(super) fn is_worth_trying(&self, executor: &Executor<'_>, level: Level) -> bool {
        let cost = executor.sampler.cost(level);
        cost * executor.hierarchy.work_unit <= PATIENCE
            || cost <= PATIENCE_GROWTH * executor.sampler.cost(Level::single(self.first_base))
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

    /// Takes every term to its target, leaving out the levels that blow up. A limit may leave no term at all.
    pub(super) fn sample(&mut self, executor: &mut Executor<'_>) -> Result<(), Error> {
        while let Err(failure) = self.try_round(executor) {
            self.leave_out(executor, failure)?;
        }
        if matches!(executor.stopped, Some(Limit::Time | Limit::Cancelled)) {
            executor.recall(&mut self.tallies);
        }
        self.truncate(self.tallies.iter().take_while(|tally| tally.samples() > 0).count());
        Ok(())
    }

    fn truncate(&mut self, terms: usize) {
        self.tallies.truncate(terms);
        self.targets.truncate(terms);
    }

    fn try_round(&mut self, executor: &mut Executor<'_>) -> Result<(), Failure> {
        if executor.has_few_samples && executor.work == 0.0 {
            self.targets = first_samples(executor, &self.tallies).map_err(Error::from)?;
            self.is_short_of_work = self.targets.len() < self.tallies.len();
            self.truncate(self.targets.len());
            return sample_round(executor, &mut self.tallies, &self.targets);
        }
        // A new base goes alone, so that an unstable one costs a single block. Under a work limit every new level
        // does, cheap ones first.
        let alone =
            if executor.work_left().is_finite() { self.tallies.len() } else { self.tallies.len().min(1) };
        for term in 0..alone {
            let tally = &mut self.tallies[term];
            if tally.samples() > 0 {
                continue;
            }
            if term > 0 && !is_affordable(executor, &[tally.level]) {
                self.is_short_of_work = true;
                self.truncate(term);
                break;
            }
            self.targets[term] = begin(executor, tally, self.targets[term])?;
        }
        sample_round(executor, &mut self.tallies, &self.targets)
    }

    /// Starts the sum beyond a failure, or returns the first failure if finer levels are unlikely to mend it.
    fn leave_out(&mut self, executor: &mut Executor<'_>, failure: Failure) -> Result<(), Error> {
        let Some(Place { level, sound_samples, .. }) = failure.place else { return Err(failure.error) };
        if failure.fault == Fault::Other || (failure.fault == Fault::NotFinite && self.seems_stable(level)) {
            return Err(failure.error);
        }
        let first_failure = self.first_failure.take().unwrap_or(failure.error);
        self.late_failures += usize::from(sound_samples as f64 >= first_pilot(executor, level));

        // The coarse side of a correction is the likelier to have failed. If it was the fine side, the new base fails too.
        let is_correction = level.is_coupled() && !level.is_mixed();
        let base = if is_correction { level.index() } else { self.terms.base() + 1 };
        let is_hopeless = !self.terms.range.contains(&base)
            || !self.is_worth_trying(executor, Level::single(base))
            || self.late_failures >= LATE_FAILURES;
        if is_hopeless {
            return Err(first_failure);
        }
        self.first_failure = Some(first_failure);
        self.rebase(executor, base, true);
        Ok(())
    }

    /// Whether nothing suggests that a failure on `level` comes from instability, so that it must be the model's own.
    fn seems_stable(&self, level: Level) -> bool {
        // The samples of a failed round depend on the threads, except those of the level that failed and of finer ones.
        let is_wild =
            |tally: &Tally| tally.outputs.iter().any(|output| output.term.kurtosis() > WILD_KURTOSIS);
        let has_outliers = self.tallies.iter().any(|tally| tally.level == level && is_wild(tally));
        self.has_settled && self.stable_from == self.first_base && !has_outliers
    }
}
