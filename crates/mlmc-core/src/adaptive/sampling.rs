//! Carries out the actions that are decided for a sum, and leaves out the levels that blow up.

use super::rounds::{begin, sample_round};
use super::run::Run;
use crate::decide::budget::first_samples;
use crate::decide::{Action, FIRST_TERMS, Loss, Sum, Terms};
use crate::execution::{Failure, Fault, Place, Rounding};
use crate::limits::Limit;
use crate::{Error, Level};

pub(super) struct Sampling {
    pub(super) sum: Sum,
    /// The samples that each of its terms is to have.
    targets: Vec<f64>,
    first_failure: Option<Error>,
}

impl Sampling {
    pub(super) fn new(run: &mut Run<'_, '_>, terms: Terms) -> Self {
        let mut sampling = Self { sum: Sum::new(terms), targets: Vec::new(), first_failure: None };
        sampling.add_first_terms(run);
        sampling
    }

    /// Starts again on `terms`, with the samples that the executor now gives.
    pub(super) fn restart(&mut self, run: &mut Run<'_, '_>, terms: Terms) {
        self.sum.terms = terms;
        self.sum.scouts = Default::default();
        self.truncate(0);
        self.add_first_terms(run);
    }

    /// Scouts are sampled at once, and the terms by the next call of [`sample`](Self::sample).
    pub(super) fn apply(&mut self, run: &mut Run<'_, '_>, action: Action) {
        match action {
            Action::Sample { counts, levels } => {
                self.targets = counts;
                self.add(run, &levels);
            }
            Action::Rebase { base, is_unstable } => self.rebase(run, base, is_unstable),
            Action::Weigh { weighting, counts } => {
                self.sum.weighting = Some(weighting);
                self.targets = counts;
            }
            Action::Unweigh => self.sum.weighting = None,
            Action::Scout(scouts) => self.scout(run, &scouts),
            Action::Stop(_) => {}
        }
    }

    /// Adds those of `levels` that it lacks.
    fn add(&mut self, run: &mut Run<'_, '_>, levels: &[Level]) {
        let sum = &mut self.sum;
        for level in sum.terms.completed(&run.evidence(), &sum.levels(), levels) {
            if sum.tallies.iter().any(|tally| tally.level == level) {
                continue;
            }
            let evidence = run.evidence();
            let is_early =
                sum.tallies.first().is_none_or(|base| level.index() < base.level.index() + FIRST_TERMS);
            let pilot = if is_early { evidence.first_pilot(level) } else { evidence.later_pilot() };
            self.targets.push(pilot.max(evidence.hierarchy.least_samples(level)));
            sum.tallies.push(sum.scouts.take(level).unwrap_or_else(|| run.executor.tally(level)));
        }
    }

    fn add_first_terms(&mut self, run: &mut Run<'_, '_>) {
        let first = self.sum.terms.first(&run.evidence());
        self.add(run, &first);
    }

    /// Makes `base` the coarsest level. Corrections beyond it keep their samples.
    fn rebase(&mut self, run: &mut Run<'_, '_>, base: usize, is_unstable: bool) {
        let sum = &mut self.sum;
        sum.weighting = None;
        if is_unstable {
            sum.stable_from = base;
        }
        let terms = Terms { range: base..=*sum.terms.range.end(), ..sum.terms.clone() };
        if terms.index_set.is_some() {
            return self.restart(run, terms);
        }
        let left_out = (base + 1 - sum.terms.base()).min(sum.tallies.len());
        let level = Level::single(base);
        sum.terms = terms;
        sum.tallies.splice(..left_out, [run.executor.tally(level)]);
        // What the old base called for may be far too much.
        let evidence = run.evidence();
        self.targets = sum.counts().into_iter().map(|count| count.max(evidence.later_pilot())).collect();
        self.targets[0] = evidence.first_pilot(level).max(evidence.hierarchy.least_samples(level));
        self.add_first_terms(run);
    }

    fn scout(&mut self, run: &mut Run<'_, '_>, plan: &[(Level, u64)]) {
        let scouts = &mut self.sum.scouts;
        for &(level, samples) in plan {
            let mut tally = scouts.take(level).unwrap_or_else(|| run.executor.tally(level));
            match run.executor.extend(std::slice::from_mut(&mut tally), &[samples], Rounding::Up) {
                Ok(()) if tally.samples() < samples => return,
                Ok(()) => scouts.tallies.push(tally),
                Err(failure) => {
                    let loss = match failure.fault {
                        Fault::Unstable => Loss::Unstable,
                        Fault::NotFinite => Loss::NotFinite,
                        Fault::Other => Loss::Barred,
                    };
                    return scouts.losses.push((level, loss));
                }
            }
        }
    }

    /// Takes every term to its target, leaving out the levels that blow up. A limit may leave no term at all.
    pub(super) fn sample(&mut self, run: &mut Run<'_, '_>) -> Result<(), Error> {
        while let Err(failure) = self.try_round(run) {
            self.leave_out(run, failure)?;
        }
        if matches!(run.executor.account.stopped, Some(Limit::Time | Limit::Cancelled)) {
            run.executor.recall(&mut self.sum.tallies);
        }
        self.truncate(self.sum.tallies.iter().take_while(|tally| tally.samples() > 0).count());
        self.targets = self.sum.counts();
        Ok(())
    }

    fn truncate(&mut self, terms: usize) {
        self.sum.tallies.truncate(terms);
        self.targets.truncate(terms);
    }

    fn try_round(&mut self, run: &mut Run<'_, '_>) -> Result<(), Failure> {
        let account = run.executor.account;
        let terms = self.sum.tallies.len();
        if run.has_few_samples && account.work == 0.0 {
            self.targets = first_samples(&run.evidence(), &self.sum.tallies).map_err(Error::from)?;
            self.sum.is_short_of_work = self.targets.len() < terms;
            self.truncate(self.targets.len());
            return sample_round(run, &mut self.sum.tallies, &self.targets);
        }
        // A new base goes alone, so that an unstable one costs a single block. Under a work limit every new level
        // does, cheap ones first.
        let alone = if account.work_left().is_finite() { terms } else { terms.min(1) };
        for term in 0..alone {
            let tally = &mut self.sum.tallies[term];
            if tally.samples() > 0 {
                continue;
            }
            if term > 0 && !run.evidence().is_affordable(&[tally.level]) {
                self.sum.is_short_of_work = true;
                self.truncate(term);
                break;
            }
            self.targets[term] = begin(run, tally, self.targets[term])?;
        }
        sample_round(run, &mut self.sum.tallies, &self.targets)
    }

    /// Starts the sum beyond a failure, or returns the first failure if finer levels are unlikely to mend it.
    fn leave_out(&mut self, run: &mut Run<'_, '_>, failure: Failure) -> Result<(), Error> {
        let Some(Place { level, sound_samples, .. }) = failure.place else { return Err(failure.error) };
        let evidence = run.evidence();
        let is_the_models_own = match failure.fault {
            Fault::Unstable => false,
            Fault::NotFinite => self.sum.seems_stable(),
            Fault::Other => true,
        };
        if is_the_models_own {
            return Err(failure.error);
        }
        let first_failure = self.first_failure.take().unwrap_or(failure.error);
        self.sum.late_failures += usize::from(sound_samples as f64 >= evidence.first_pilot(level));
        let Some(base) = self.sum.base_beyond(&evidence, level) else { return Err(first_failure) };
        self.first_failure = Some(first_failure);
        self.rebase(run, base, true);
        Ok(())
    }
}
