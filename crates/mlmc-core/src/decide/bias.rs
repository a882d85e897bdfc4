//! What the levels beyond the last would add.

use super::decay::Decay;
use super::evidence::Evidence;
use super::policy::Policy;
use super::term::Term;
use crate::sampling::tally::Tally;
use crate::{Depth, Level};

/// The fields of an assessment that have these names, before any fixed bias.
pub(super) struct Remainder {
    pub(super) least_bias: f64,
    pub(super) bias: f64,
    pub(super) knows_bias: bool,
    pub(super) decay: Decay,
    pub(super) edge: Vec<usize>,
    pub(super) margin: Vec<(Level, f64)>,
}

impl Remainder {
    pub(super) fn of_levels(evidence: &Evidence<'_>, tallies: &[Tally], output: usize) -> Self {
        // Once two corrections lie between levels that see the data, the leap at which they came to see it says nothing of the rest.
        let seeing = tallies.partition_point(|tally| tally.level.index() < evidence.hierarchy.resolved_from);
        let telling = if tallies.len() - seeing > 2 { &tallies[seeing..] } else { tallies };
        let decay = Decay::of(evidence, &telling.iter().collect::<Vec<_>>(), output);
        let finest = tallies.len() - 1;
        let is_exact = evidence.hierarchy.depth == Depth::ExactAt(tallies[finest].level.index());
        let mut remainder = Self {
            least_bias: 0.0,
            bias: 0.0,
            knows_bias: is_exact || tallies.len() > 2,
            decay,
            edge: vec![finest],
            margin: Vec::new(),
        };
        if !is_exact {
            let corrections: Vec<_> = telling[1..].iter().map(|tally| Term::of(tally, output)).collect();
            let (least_bias, bias) = extrapolated_bias(evidence.policy, &corrections, decay);
            let erratic = erratic_bias(evidence, &corrections, decay);
            let margin = evidence.hierarchy.bias_margins.get(output).copied().unwrap_or(1.0);
            remainder.least_bias = margin * least_bias.max(erratic);
            remainder.bias = margin * bias.max(erratic);
        }
        remainder
    }
}

/// What each of `corrections` would be on the last level, from the last one back.
fn carried_forward(corrections: &[Term], decay: Decay) -> impl Iterator<Item = Term> {
    corrections.iter().rev().enumerate().map(move |(back, term)| term.times(decay.mean_factor(back)))
}

/// The sum of the corrections beyond the last: the least that any of the last few shows beyond doubt, and the likeliest.
fn extrapolated_bias(policy: &Policy, corrections: &[Term], decay: Decay) -> (f64, f64) {
    let carried: Vec<_> = carried_forward(corrections, decay).take(policy.bias_levels).collect();
    let least = carried.iter().map(|term| term.at_least(policy.likely_errors)).fold(0.0, f64::max);
    // The largest of several noisy means would overstate the bias, so the last two are pooled by their precision.
    let pooled = match carried[..] {
        [last, before, ..] if last.error > 0.0 && before.error > 0.0 => {
            let share = 1.0 / (1.0 + (before.error / last.error).powi(2));
            // Without the standard error, a run would tend to stop when its bias happened to look small.
            last.mean.abs() + share * (before.mean.abs() - last.mean.abs()) + before.error * share.sqrt()
        }
        _ => carried.iter().map(|term| term.mean.abs()).fold(0.0, f64::max),
    };
    (least * decay.tail(), least.max(pooled) * decay.tail())
}

/// A narrow feature of the data is hit or missed by each grid, so its corrections come in bursts, with silent levels between.
/// They are believed to fall no faster than theory says.
fn erratic_bias(evidence: &Evidence<'_>, corrections: &[Term], decay: Decay) -> f64 {
    let Evidence { hierarchy, policy, .. } = evidence;
    let Some(alpha) = hierarchy.weak_rate.filter(|_| hierarchy.resolved_from > 0) else { return 0.0 };
    let theory = Decay { alpha, ..decay };
    let carried = carried_forward(corrections, theory).map(|term| term.at_least(policy.clear_errors));
    carried.fold(0.0, f64::max) * theory.tail()
}

/// How many standard deviations out the samples that failed are supposed to have lain, on average.
pub(crate) const FAILURE_REACH: f64 = 3.0;

/// What replacing failed samples by others may have changed.
pub(crate) fn failure_bias(tallies: &[Tally], output: usize) -> f64 {
    let share = |tally: &Tally| tally.failures as f64 / (tally.failures + tally.samples()) as f64;
    tallies.iter().map(|tally| FAILURE_REACH * share(tally) * tally.outputs[output].term.std_dev()).sum()
}
