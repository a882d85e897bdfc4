//! What a decision may know beside the samples, and the sizes of rounds that follow from it.

use super::policy::Policy;
use crate::account::Account;
use crate::sampling::tally::Tally;
use crate::{Hierarchy, Level, LevelSampler};

/// Halvings that find the scale of a round to well within one sample.
const BISECTIONS: usize = 64;

/// All that a decision can ask of a sampler.
pub(crate) trait Costs {
    /// The work that it states for one sample of `level`.
    fn stated(&self, level: Level) -> f64;
}

impl Costs for &dyn LevelSampler {
    fn stated(&self, level: Level) -> f64 {
        (**self).cost(level)
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Evidence<'a> {
    pub(crate) policy: &'static Policy,
    pub(crate) hierarchy: &'a Hierarchy,
    pub(crate) costs: &'a dyn Costs,
    pub(crate) account: Account,
    /// Whether new samples come from quasi-random points.
    pub(crate) is_quasi: bool,
    /// Whether the run ends with its first forecast.
    pub(crate) is_dry_run: bool,
}

impl Evidence<'_> {
    /// What a sample of `level` is likely to be charged, before it has any.
    pub(crate) fn expected_cost(&self, level: Level) -> f64 {
        self.account.charge_ratio * self.costs.stated(level)
    }

    /// What the next sample of `tally` is likely to be charged.
    pub(crate) fn next_cost(&self, tally: &Tally) -> f64 {
        if tally.samples() > 0 { tally.cost() } else { self.expected_cost(tally.level) }
    }

    /// The time steps that `work` is worth.
    pub(crate) fn steps(&self, work: f64) -> f64 {
        work * self.hierarchy.work_unit
    }

    /// Whether `work` would take hours, and the user has set no limit that allows for it.
    pub(crate) fn is_infeasible(&self, work: f64) -> bool {
        self.steps(work) > self.policy.infeasible_work && !self.account.is_limited
    }

    /// The first samples of a level that is added during a run.
    pub(crate) fn later_pilot(&self) -> f64 {
        let lanes = self.hierarchy.lanes as f64;
        if self.hierarchy.needs_one_sample() {
            1.0
        } else if self.is_quasi {
            lanes.max(self.policy.first_samples)
        } else {
            (2.0 * lanes).max(self.policy.later_samples)
        }
    }

    /// The first samples of one of the first three levels. A dear one gets those of a later level.
    pub(crate) fn first_pilot(&self, level: Level) -> f64 {
        let sets = if self.is_quasi { self.policy.first_sets / 4.0 } else { self.policy.first_sets };
        let samples = (sets * self.hierarchy.lanes as f64).max(self.policy.first_samples);
        let is_cheap = self.steps(samples * self.costs.stated(level)) <= self.policy.cheap_work;
        match (is_cheap, level.is_coupled()) {
            _ if self.hierarchy.needs_one_sample() => 1.0,
            (true, _) => samples,
            (false, true) => self.later_pilot(),
            (false, false) => self.later_pilot().max(self.policy.first_samples),
        }
    }

    /// The fewest samples that a level can have.
    pub(crate) fn least_pilot(&self) -> f64 {
        self.policy.least_samples.max(self.hierarchy.lanes as f64).min(self.later_pilot())
    }

    /// Whether `levels` can be begun with half of what the work limit leaves.
    pub(crate) fn is_affordable(&self, levels: &[Level]) -> bool {
        let cost: f64 = levels.iter().map(|&level| self.expected_cost(level)).sum();
        self.least_pilot() * cost <= self.account.work_left() / 2.0
    }

    /// Scales the totals in `counts` down to the work that is left. The best proportions are kept, so the levels that have
    /// least for their worth, usually the cheap ones, get all of it. Returns whether any sample remains to be taken.
    pub(crate) fn fit_to_work_limit(&self, tallies: &[Tally], counts: &mut [f64]) -> bool {
        let scaled = |scale: f64, tally: &Tally, count: f64| (scale * count).max(tally.samples() as f64);
        let extra_work = |scale: f64, counts: &[f64]| -> f64 {
            let extra = |(tally, &count): (&Tally, &f64)| {
                (scaled(scale, tally, count) - tally.samples() as f64) * self.next_cost(tally)
            };
            tallies.iter().zip(counts).map(extra).sum()
        };
        let work_left = self.account.work_left();
        if extra_work(1.0, counts) > work_left {
            let (mut fits, mut exceeds) = (0.0, 1.0);
            for _ in 0..BISECTIONS {
                let middle = f64::midpoint(fits, exceeds);
                if extra_work(middle, counts) > work_left {
                    exceeds = middle;
                } else {
                    fits = middle;
                }
            }
            for (tally, count) in tallies.iter().zip(counts.iter_mut()) {
                *count = scaled(fits, tally, *count).floor();
            }
        }
        extra_work(1.0, counts) > 0.0
    }
}
