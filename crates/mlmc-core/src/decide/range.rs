//! Whether the finest levels are in their asymptotic range. Only there do they say what finer ones would add.

use super::policy::Policy;
use super::term::{Term, spread_error};
use super::terms::FIRST_TERMS;
use crate::sampling::tally::Tally;
use crate::{Depth, Hierarchy};
use std::fmt;

/// A correction under this share of the tolerance may be nothing but rounding, as after an exact control variate or in a difference
/// quotient.
const ROUNDING: f64 = 1e-2;
/// So may one under this share of the value.
const LAST_DIGITS: f64 = 1e-13;
/// One under this share of the tolerance is of an output whose error does not matter.
const UNASKED: f64 = 1e-60;

/// A sign that the levels are not yet in their asymptotic range.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Unsettled {
    /// The sampler has a feature that only this level and finer ones see.
    Unresolved(usize),
    VarianceStays,
    CorrectionsStay,
}

impl Unsettled {
    /// What to try if finer levels cannot be had.
    pub(crate) fn other_remedy(self) -> &'static str {
        match self {
            Self::Unresolved(_) => "start from a finer grid",
            Self::VarianceStays => {
                "check that the model is stable and not chaotic, and that fine and coarse samples share their noise"
            }
            Self::CorrectionsStay => "check that the corrections tend to 0",
        }
    }
}

impl fmt::Display for Unsettled {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Unresolved(level) => write!(f, "the data has a feature that needs a level beyond {level}"),
            Self::VarianceStays => f.write_str("the variances of the corrections do not fall"),
            Self::CorrectionsStay => f.write_str("the corrections do not fall"),
        }
    }
}

/// One output on a sequence of ever finer terms.
pub(crate) struct Range<'a> {
    pub(crate) policy: &'a Policy,
    pub(crate) hierarchy: &'a Hierarchy,
    pub(crate) chain: &'a [&'a Tally],
    pub(crate) direction: usize,
    pub(crate) output: usize,
    pub(crate) eps: f64,
}

impl Range<'_> {
    /// What shows before a level is sampled hard: sampling these levels more would be a waste.
    pub(crate) fn early_sign(&self) -> Option<Unsettled> {
        self.resolves_the_data().or_else(|| self.variance_falls())
    }

    /// What keeps a run from counting as converged.
    pub(crate) fn clear_sign(&self) -> Option<Unsettled> {
        self.early_sign().or_else(|| self.corrections_fall(self.policy.clear_errors))
    }

    /// What is worth one more level before a run stops.
    pub(crate) fn faint_sign(&self) -> Option<Unsettled> {
        self.early_sign()
            .or_else(|| self.corrections_fall(self.policy.suspect_errors))
            .or_else(|| self.fall_is_seen())
            .or_else(|| self.corrections_emerge())
    }

    /// What is worth one more level before a vast amount of work. A slow fall is not, since each level would then call for
    /// the next, and raise the work. But nothing can be lost if the work `is_out_of_reach`.
    pub(crate) fn slight_sign(&self, is_out_of_reach: bool) -> Option<Unsettled> {
        let Policy { fall, slow_fall, uncoupled, loosely_coupled, .. } = *self.policy;
        let (fall, share) = if is_out_of_reach { (fall, loosely_coupled) } else { (slow_fall, uncoupled) };
        let (before, last) = self.last_two()?;
        let (before, last) = (&before.outputs[self.output], &last.outputs[self.output]);
        let settled = (fall * before.term.std_dev()).min(share * last.fine.std_dev());
        (last.term.std_dev() > settled.max(self.eps)).then_some(Unsettled::VarianceStays)
    }

    /// The first two corrections may hide a rise in their noise. They are enough only if they fall, or are both small.
    fn fall_is_seen(&self) -> Option<Unsettled> {
        let (before, last) = self.last_two().filter(|_| self.chain.len() == FIRST_TERMS)?;
        let (before, last) = (Term::of(before, self.output), Term::of(last, self.output));
        let may_matter =
            last.mean.abs() + self.policy.clear_errors * last.error > self.policy.small_correction * self.eps;
        (may_matter && last.mean.abs() > self.policy.fall * before.at_least(self.policy.clear_errors))
            .then_some(Unsettled::CorrectionsStay)
    }

    /// Coarse levels that damp a wave away agree on 0. What is left of it grows by orders of magnitude from level to level.
    fn corrections_emerge(&self) -> Option<Unsettled> {
        let (before, last) = self.last_two()?;
        let size = last.outputs[self.output].fine.mean().abs();
        let (before, last) = (Term::of(before, self.output), Term::of(last, self.output));
        let least = last.at_least(self.policy.clear_errors);
        let is_real = least > (LAST_DIGITS * size).max(UNASKED * self.eps);
        (is_real && least > self.policy.emergence * (before.mean.abs() + before.error))
            .then_some(Unsettled::CorrectionsStay)
    }

    fn finest(&self) -> usize {
        self.chain[self.chain.len() - 1].level.along(self.direction)
    }

    fn is_exact(&self) -> bool {
        self.hierarchy.depth == Depth::ExactAt(self.finest())
    }

    /// The last two corrections, if there are two and they say anything about a bias.
    fn last_two(&self) -> Option<(&Tally, &Tally)> {
        match self.chain {
            [_, .., before, last] if !self.is_exact() => Some((before, last)),
            _ => None,
        }
    }

    /// Levels that all miss a feature agree with each other, so one correction must lie between levels that see it.
    fn resolves_the_data(&self) -> Option<Unsettled> {
        let first = self.hierarchy.resolved_from;
        (first > 0 && self.finest() <= first && !self.is_exact()).then_some(Unsettled::Unresolved(first))
    }

    /// Approximations that converge come closer to each other. Unstable or chaotic ones do not, though their means may agree.
    fn variance_falls(&self) -> Option<Unsettled> {
        let (before, last) = self.last_two()?;
        let spread = |tally: &Tally| tally.outputs[self.output].fine.std_dev();
        let output_spread = spread(last);
        let (before, last) = (before.outputs[self.output].term, last.outputs[self.output].term);
        if last.std_dev() <= (self.policy.negligible * self.eps.min(output_spread)).max(ROUNDING * self.eps) {
            return None;
        }
        // Where large corrections are rare, a level that has met one or two is no sign, unless they dwarf the output itself.
        let is_chance = self.hierarchy.has_rare_corrections
            && (last.count() as f64) < self.policy.carrying_samples * last.kurtosis();
        if is_chance && last.std_dev() <= spread(self.chain[0]).max(self.eps) {
            return None;
        }
        let least = last.std_dev() * (1.0 - self.policy.clear_errors * spread_error(&last));
        let is_uncoupled = least > self.policy.uncoupled * output_spread
            && last.std_dev() > self.policy.fall * before.std_dev();
        // A blow-up on a few paths leaves no precision to judge by, and needs none.
        let is_exploding = last.std_dev()
            > (self.policy.uncoupled * output_spread).max(self.policy.explosion * before.std_dev());
        let most_before = before.std_dev() * (1.0 + self.policy.clear_errors * spread_error(&before));
        let is_level = least > self.policy.slow_fall * most_before;
        let is_slow = (is_uncoupled || is_level) && !self.hierarchy.is_loosely_coupled;
        (is_slow || is_exploding).then_some(Unsettled::VarianceStays)
    }

    /// The bias is extrapolated from the last corrections, which is wrong while they rise.
    fn corrections_fall(&self, errors: f64) -> Option<Unsettled> {
        let (before, last) = self.last_two()?;
        let (before, last) = (Term::of(before, self.output), Term::of(last, self.output));
        if last.at_least(errors) <= self.policy.negligible * self.eps {
            return None;
        }
        let doubt = (errors - self.policy.suspect_errors) * last.error.hypot(before.error);
        (last.mean.abs() - doubt > self.policy.fall * before.mean.abs()).then_some(Unsettled::CorrectionsStay)
    }
}
