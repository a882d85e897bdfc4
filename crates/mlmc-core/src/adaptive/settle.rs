//! Moves both ends of the sum until its levels are worth sampling hard.

use super::assessment::Assessment;
use super::coarsest::{Choice, Move};
use super::range::{Range, Unsettled};
use super::rounds::{fit_to_work_limit, is_affordable};
use super::sum::Sum;
use super::target::Target;
use super::term::chains;
use super::weights::Weighting;
use crate::execution::Executor;
use crate::{Error, Level};

/// What the samples say once the ends have stopped moving.
pub(super) struct Settling {
    /// Of each output.
    pub(super) states: Vec<Assessment>,
    /// What this round aims at, and its share for each output.
    pub(super) target: Target,
    pub(super) tolerances: Vec<f64>,
    /// What is still wrong, if no finer level can be had.
    pub(super) unsettled: Option<Unsettled>,
}

/// Takes the samples that `sum` is due, then leaves out coarse levels and adds fine ones for as long as they call for it.
/// Nothing if a limit left it with no samples.
pub(super) fn settle(
    executor: &mut Executor<'_>,
    sum: &mut Sum,
    target: &Target,
) -> Result<Option<Settling>, Error> {
    loop {
        sum.sample(executor)?;
        if sum.tallies.is_empty() {
            return Ok(None);
        }
        sum.targets = sum.tallies.iter().map(|tally| tally.samples() as f64).collect();
        let mut states = Assessment::all(&executor.hierarchy, &sum.tallies);
        if let Some(weighting) = &sum.weighting {
            states
                .iter_mut()
                .enumerate()
                .for_each(|(output, state)| weighting.apply(&sum.tallies, output, state));
        }
        let target = target.for_round(executor, sum, &states);
        let tolerances = tolerances(sum, &target, &states);
        let sign = first_sign(executor, sum, &tolerances, |range| range.early_sign());
        if executor.stopped.is_none() {
            // Weights and groups have already made the most of their first levels.
            let is_base_free = sum.weighting.is_none() && executor.hierarchy.last_group.is_none();
            if is_base_free && move_base(executor, sum, &tolerances) {
                continue;
            }
            if let Some((_, Some(next))) = sign {
                sum.add(executor, &[next]);
                continue;
            }
            let may_weigh = sum.may_weigh
                && is_base_free
                && !executor.stops_after_pilot()
                && !executor.hierarchy.is_bracket;
            if may_weigh
                && let Some((weighting, targets)) = Weighting::consider(&sum.tallies, &states, &tolerances)
            {
                sum.weighting = Some(weighting);
                sum.targets = targets;
                fit_to_work_limit(executor, &sum.tallies, &mut sum.targets);
                continue;
            }
        }
        sum.has_settled = true;
        return Ok(Some(Settling { states, target, tolerances, unsettled: sign.map(|(sign, _)| sign) }));
    }
}

/// The absolute tolerance of each output. An unstable level makes the sum any size, so the finest level caps the value
/// that a relative one is taken of.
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

/// The first sign of `kind` on any output and in any direction, with the term to add for it if one can be had.
pub(super) fn first_sign(
    executor: &Executor<'_>,
    sum: &Sum,
    tolerances: &[f64],
    kind: impl Fn(&Range<'_>) -> Option<Unsettled>,
) -> Option<(Unsettled, Option<Level>)> {
    // A sum of one level has been chosen by a pilot or by the user.
    if sum.terms.base() == *sum.terms.range.end() {
        return None;
    }
    chains(&sum.tallies).iter().enumerate().find_map(|(direction, chain)| {
        let sign_of = |(output, &eps): (usize, &f64)| {
            kind(&Range { hierarchy: &executor.hierarchy, chain, direction, output, eps })
        };
        let sign = tolerances.iter().enumerate().find_map(sign_of)?;
        Some((sign, finer_term(executor, sum, chain[chain.len() - 1].level, direction)))
    })
}

/// The term after `level`, if the limits and the cost allow it.
fn finer_term(executor: &Executor<'_>, sum: &Sum, level: Level, direction: usize) -> Option<Level> {
    let finer = sum.terms.successor(executor, level, direction)?;
    (is_affordable(executor, &[finer]) && sum.is_worth_trying(executor, finer)).then_some(finer)
}

/// Makes a move towards a better base, and returns whether there was one.
fn move_base(executor: &mut Executor<'_>, sum: &mut Sum, tolerances: &[f64]) -> bool {
    let best = chains(&sum.tallies).iter().enumerate().find_map(|(direction, chain)| {
        let finer = finer_term(executor, sum, chain[chain.len() - 1].level, direction);
        let can_deepen = finer.is_some() && executor.hierarchy.has_scouts;
        let choice = Choice { executor, chain, tolerances, can_deepen, is_keen: sum.is_keen };
        let best = choice.best_move()?;
        let level = match best {
            Move::Rebase { term, .. } | Move::Inquire(term) => chain[term].level,
            Move::Deepen => finer?,
        };
        Some((best, level, level.along(direction)))
    });
    let Some((best, level, index)) = best else { return false };
    match best {
        Move::Deepen => sum.add(executor, &[level]),
        Move::Rebase { is_unstable, .. } => {
            // A new origin moves every direction and keeps no samples, so only instability is worth that.
            if (level.is_mixed() && !is_unstable) || !is_affordable(executor, &[level]) {
                return false;
            }
            sum.rebase(executor, index, is_unstable);
        }
        Move::Inquire(_) => {
            let Some(term) = sum.tallies.iter().position(|tally| tally.level == level) else { return false };
            if sum.tallies[term].work > executor.work_left() / 2.0 {
                return false;
            }
            sum.targets[term] *= 2.0;
        }
    }
    true
}
