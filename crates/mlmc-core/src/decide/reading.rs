//! What the samples of a sum say at the start of a round.

use super::assessment::Assessment;
use super::evidence::Evidence;
use super::range::{Range, Unsettled};
use super::sum::Sum;
use super::target::Target;
use super::term::chains;
use crate::Level;

pub(crate) struct Reading {
    /// Of each output.
    pub(crate) states: Vec<Assessment>,
    /// What this round aims at, and its absolute share for each output.
    pub(crate) target: Target,
    pub(crate) tolerances: Vec<f64>,
    /// Whether that stands for a budget.
    pub(super) is_budget: bool,
}

/// A sign that the levels are not yet in their asymptotic range, with the term to add for it if one can be had.
pub(super) type Sign = (Unsettled, Option<Level>);

impl Reading {
    pub(crate) fn new(evidence: &Evidence<'_>, sum: &Sum, goal: &Target) -> Self {
        let mut states = Assessment::all(evidence, &sum.tallies);
        if let Some(weighting) = &sum.weighting {
            for (output, state) in states.iter_mut().enumerate() {
                weighting.apply(&sum.tallies, output, state);
            }
        }
        let target = goal.for_round(evidence, sum, &states);
        let tolerances = tolerances(sum, &target, &states);
        Self { states, target, tolerances, is_budget: matches!(goal, Target::Budget) }
    }

    /// The first sign of `kind` on any output and in any direction.
    pub(super) fn first_sign(
        &self,
        evidence: &Evidence<'_>,
        sum: &Sum,
        kind: impl Fn(&Range<'_>) -> Option<Unsettled>,
    ) -> Option<Sign> {
        // A sum of one level has been chosen by a pilot or by the user.
        if sum.terms.base() == *sum.terms.range.end() {
            return None;
        }
        let Evidence { policy, hierarchy, .. } = *evidence;
        chains(&sum.tallies).iter().enumerate().find_map(|(direction, chain)| {
            let sign_of = |(output, &eps): (usize, &f64)| {
                kind(&Range { policy, hierarchy, chain, direction, output, eps })
            };
            let sign = self.tolerances.iter().enumerate().find_map(sign_of)?;
            Some((sign, sum.finer_term(evidence, chain[chain.len() - 1].level, direction)))
        })
    }
}

/// An unstable level makes the sum any size, so the finest level caps the value that a relative tolerance is taken of.
fn tolerances(sum: &Sum, target: &Target, states: &[Assessment]) -> Vec<f64> {
    let finest = &sum.tallies[sum.tallies.len() - 1];
    let mut states = states.to_vec();
    for (state, output) in states.iter_mut().zip(&finest.outputs) {
        let size = output.fine.mean().abs() + output.fine.std_dev();
        if size > 0.0 {
            state.value = state.value.clamp(-size, size);
        }
    }
    target.shares(&states)
}
