//! A budget as the goal. Each round aims at the least error that what is left could reach, so the usual rules share it out.

use super::assessment::Assessment;
use super::evidence::Evidence;
use super::request::{cheapest, total_work};
use crate::results::estimate::Z_95;
use crate::sampling::tally::Tally;
use crate::{Depth, ParameterError};

/// Halvings of the logarithm of the error.
const BISECTIONS: usize = 40;
/// No budget is taken to cut an error by more than this.
const MOST_GAIN: f64 = 1e12;

/// The least error that the work which is left could give `state`, with up to `room` more levels.
pub(crate) fn reachable_error(evidence: &Evidence<'_>, state: &Assessment, room: usize) -> f64 {
    let allowed = total_work(&state.guarded, &state.counts) + evidence.account.work_left().max(0.0);
    let mut reached = state.guarded_error().hypot(state.bias).max(f64::MIN_POSITIVE);
    let mut missed = reached / MOST_GAIN;
    for _ in 0..BISECTIONS {
        let middle = reached.sqrt() * missed.sqrt();
        let fits = cheapest(state, middle, state.bias, room, evidence.later_pilot())
            .is_some_and(|(work, _)| work <= allowed);
        *(if fits { &mut reached } else { &mut missed }) = middle;
    }
    reached.max(f64::MIN_POSITIVE)
}

/// The first samples of `tallies`, which have none, or of as many of them as the budget allows.
///
/// # Errors
///
/// If it has no room for a last level that is the quantity itself.
pub(crate) fn first_samples(evidence: &Evidence<'_>, tallies: &[Tally]) -> Result<Vec<f64>, ParameterError> {
    let hierarchy = evidence.hierarchy;
    let budget = evidence.account.hard_work_left();
    let least = evidence.least_pilot();
    let costs: Vec<_> = tallies.iter().map(|tally| evidence.expected_cost(tally.level)).collect();
    let needed = |terms: usize| least * costs[..terms].iter().sum::<f64>();
    let terms = (1..=tallies.len()).take_while(|&terms| needed(terms) <= budget).count();
    let needs_all = matches!(hierarchy.depth, Depth::ExactAt(_)) && hierarchy.weak_rate.is_none();
    if terms == 0 || (needs_all && terms < tallies.len()) {
        let least_budget = needed(if needs_all { tallies.len() } else { 1 });
        return Err(ParameterError::new(
            "budget",
            budget,
            format!("at least {least_budget}, for {least} samples of each level"),
        ));
    }
    let spare = if budget.is_finite() {
        (evidence.policy.pilot_share * budget).min((budget - needed(terms)) / terms as f64)
    } else {
        0.0
    };
    let count = |(tally, cost): (&Tally, &f64)| {
        (least + (spare / cost).floor())
            .min(evidence.first_pilot(tally.level))
            .max(hierarchy.least_samples(tally.level))
    };
    Ok(tallies[..terms].iter().zip(&costs).map(count).collect())
}

/// The standard error of `state`, raised so that a 95% interval holds although it rests on few samples.
///
/// It has room for one more outlying sample on each level, and Student's law for the degrees of freedom of Welch and Satterthwaite.
pub(crate) fn cautious_error(state: &Assessment, tallies: &[Tally], output: usize) -> f64 {
    let error = state.guarded_error();
    let mut doubt = 0.0;
    for (level, tally) in state.guarded.iter().zip(tallies).filter(|_| error > 0.0) {
        let samples = tally.samples() as f64;
        let freedom = (2.0 * samples / (tally.outputs[output].term.kurtosis() - 1.0).max(2.0) - 1.0)
            .max(state.policy.least_samples - 1.0);
        doubt += (level.std_dev() / error / samples.sqrt()).powi(4) / freedom;
    }
    // Fisher's expansion of Student's quantile, over the normal one, in the inverse of the degrees of freedom.
    let z = Z_95 * Z_95;
    let coefficients = [
        (z + 1.0) / 4.0,
        (5.0 * z * z + 16.0 * z + 3.0) / 96.0,
        (3.0 * z * z * z + 19.0 * z * z + 17.0 * z - 15.0) / 384.0,
    ];
    error * (1.0 + doubt * (coefficients[0] + doubt * (coefficients[1] + doubt * coefficients[2])))
}
