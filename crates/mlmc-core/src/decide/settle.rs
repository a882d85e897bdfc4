//! Moves both ends of the sum until its levels are worth sampling hard.

use super::action::Action;
use super::coarsest::{Choice, Move};
use super::evidence::Evidence;
use super::reading::Reading;
use super::sum::Sum;
use super::term::chains;
use super::weights::Weighting;

/// The change that the levels of `sum` call for. Nothing once they have settled.
pub(crate) fn settle(evidence: &Evidence<'_>, sum: &Sum, reading: &Reading) -> Option<Action> {
    if sum.weighting.as_ref().is_some_and(|weighting| weighting.is_refuted(evidence.policy, &sum.tallies)) {
        return Some(Action::Unweigh);
    }
    if evidence.account.stopped.is_some() {
        return None;
    }
    // Weights and groups have already made the most of their first levels.
    let is_base_free = sum.weighting.is_none() && evidence.hierarchy.last_group.is_none();
    if is_base_free && let Some(action) = move_base(evidence, sum, &reading.tolerances) {
        return Some(action);
    }
    if let Some((_, Some(next))) = reading.first_sign(evidence, sum, |range| range.early_sign()) {
        return Some(Action::Sample { counts: sum.counts(), levels: vec![next] });
    }
    if !sum.may_weigh || !is_base_free || evidence.is_dry_run || evidence.hierarchy.is_bracket {
        return None;
    }
    let (weighting, mut counts) = Weighting::consider(&sum.tallies, &reading.states, &reading.tolerances)?;
    evidence.fit_to_work_limit(&sum.tallies, &mut counts);
    Some(Action::Weigh { weighting, counts })
}

/// A move towards a better base, if there is one that the limits allow.
fn move_base(evidence: &Evidence<'_>, sum: &Sum, tolerances: &[f64]) -> Option<Action> {
    let best = chains(&sum.tallies).iter().enumerate().find_map(|(direction, chain)| {
        let finer = sum.finer_term(evidence, chain[chain.len() - 1].level, direction);
        let can_deepen = finer.is_some() && evidence.hierarchy.has_scouts;
        let best = Choice { evidence, chain, tolerances, can_deepen, is_keen: sum.is_keen }.best_move()?;
        let level = match best {
            Move::Rebase { term, .. } | Move::Inquire(term) => chain[term].level,
            Move::Deepen => finer?,
        };
        Some((best, level, level.along(direction)))
    });
    let (best, level, base) = best?;
    let mut counts = sum.counts();
    match best {
        Move::Deepen => Some(Action::Sample { counts, levels: vec![level] }),
        Move::Rebase { is_unstable, .. } => {
            // A new origin moves every direction and keeps no samples, so only instability is worth that.
            let is_worth_it = is_unstable || !level.is_mixed();
            (is_worth_it && evidence.is_affordable(&[level])).then_some(Action::Rebase { base, is_unstable })
        }
        Move::Inquire(_) => {
            let term = sum.tallies.iter().position(|tally| tally.level == level)?;
            counts[term] *= 2.0;
            let fits = sum.tallies[term].work <= evidence.account.work_left() / 2.0;
            fits.then_some(Action::Sample { counts, levels: Vec::new() })
        }
    }
}
