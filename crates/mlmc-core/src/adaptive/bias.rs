//! What the levels beyond the last would add.

use super::term::Term;
use crate::sampling::tally::Tally;
use crate::{Depth, Hierarchy, Level, Rate, Rates};

/// The rate assumed when neither theory nor the samples give one.
const CAUTIOUS_ALPHA: f64 = 0.5;
/// The rate used for corrections that do not shrink, which makes the bias 14 times their size.
const LEAST_ALPHA: f64 = 0.1;
/// The bias is extrapolated from each of this many levels, since one may be small by accident.
const BIAS_LEVELS: usize = 3;
/// A correction has leapt if it is this many times the one before.
const LEAP: f64 = 8.0;

/// The fields of an assessment that have these names, before any fixed bias.
pub(super) struct Remainder {
    pub(super) least_bias: f64,
    pub(super) bias: f64,
    pub(super) knows_bias: bool,
    pub(super) alpha: f64,
    pub(super) rates: Rates,
    pub(super) edge: Vec<usize>,
    pub(super) margin: Vec<(Level, f64)>,
}

impl Remainder {
    pub(super) fn of_levels(hierarchy: &Hierarchy, tallies: &[Tally], output: usize) -> Self {
        let (rates, alpha) = rates_along(hierarchy, &tallies.iter().collect::<Vec<_>>(), output);
        let exact =
            tallies.last().is_some_and(|tally| hierarchy.depth == Depth::ExactAt(tally.level.index()));
        let corrections: Vec<_> = tallies[1..].iter().map(|tally| Term::of(tally, output)).collect();
        let (least_bias, bias) = if exact { (0.0, 0.0) } else { extrapolated_bias(&corrections, alpha) };
        let erratic = if exact { 0.0 } else { erratic_bias(hierarchy, &corrections) };
        Self {
            least_bias: least_bias.max(erratic),
            bias: bias.max(erratic),
            knows_bias: exact || tallies.len() > 2,
            alpha,
            rates,
            edge: vec![tallies.len() - 1],
            margin: Vec::new(),
        }
    }
}

/// The rates of a chain of levels, and the one at which its bias is extrapolated.
pub(super) fn rates_along(hierarchy: &Hierarchy, chain: &[&Tally], output: usize) -> (Rates, f64) {
    let rates = Rates::of(chain, output);
    (rates, extrapolation_rate(hierarchy.weak_rate, &rates, clear_means(chain, output)))
}

/// The slowest of the rates that theory and the samples suggest.
fn extrapolation_rate(theory: Option<f64>, rates: &Rates, mut means: Vec<(f64, f64, f64)>) -> f64 {
    // Early levels often fall faster than the limit. Without theory, credit no more than the cost buys.
    let ceiling = theory.unwrap_or_else(|| rates.gamma.map_or(1.0, |gamma| gamma.value.max(1.0)));
    // Where the corrections change sign, one is near 0: fit their envelope, with and without the last.
    let mut envelope = 0.0f64;
    for (_, mean, _) in means.iter_mut().rev() {
        envelope = envelope.max(mean.abs());
        *mean = envelope;
    }
    let fit = |points: &[_]| Rate::fit(points.iter().copied());
    let slope = |rate: Rate| rate.value;
    // Corrections may also rise before they fall, so theory is believed only as far as the samples show a fall:
    // of the means, or failing that of the standard deviations.
    let spread_rate = rates.beta.map_or(0.0, |beta| beta.value / 2.0);
    let unseen = theory.map_or(CAUTIOUS_ALPHA, |theory| spread_rate.max(theory / 2.0));
    let with_last = fit(&means).map_or(unseen, slope);
    let without_last = fit(&means[..means.len().saturating_sub(1)]).map_or(unseen, slope);
    with_last.min(without_last).max(LEAST_ALPHA).min(ceiling)
}

/// The sum of the corrections beyond the last, if they fall at the rate `alpha`: the least that any of the last few
/// shows beyond doubt, and the likeliest.
fn extrapolated_bias(corrections: &[Term], alpha: f64) -> (f64, f64) {
    let carried: Vec<_> = (corrections.iter().rev().take(BIAS_LEVELS).enumerate())
        .map(|(back, term)| [term.mean, term.error].map(|value| value * (-alpha * back as f64).exp2()))
        .collect();
    let least = carried.iter().map(|[mean, error]| mean.abs() - 2.0 * error).fold(0.0, f64::max);
    // The largest of several noisy means would overstate the bias, so the last two are pooled by their precision.
    let pooled = match carried[..] {
        [[last, last_error], [before, error], ..] if last_error > 0.0 && error > 0.0 => {
            let share = 1.0 / (1.0 + (error / last_error).powi(2));
            // Without the standard error, a run would tend to stop when its bias happened to look small.
            last.abs() + share * (before.abs() - last.abs()) + error * share.sqrt()
        }
        _ => carried.iter().map(|[mean, _]| mean.abs()).fold(0.0, f64::max),
    };
    let tail = 1.0 / (alpha.exp2() - 1.0);
    (least * tail, least.max(pooled) * tail)
}

/// A coefficient that jumps is hit or missed by each grid, so its corrections come in bursts, with silent levels between.
/// Once they have leapt, they are believed to fall no faster than theory says.
fn erratic_bias(hierarchy: &Hierarchy, corrections: &[Term]) -> f64 {
    let Some(alpha) = hierarchy.weak_rate else { return 0.0 };
    let has_leapt = |pair: &[Term]| pair[1].at_least(3.0) > LEAP * (pair[0].mean.abs() + pair[0].error);
    let first = match corrections.windows(2).position(has_leapt) {
        Some(before) => before + 1,
        None if hierarchy.resolved_from > 0 => 0,
        None => return 0.0,
    };
    let carried = corrections[first..]
        .iter()
        .rev()
        .enumerate()
        .map(|(back, term)| term.at_least(3.0) * (-alpha * back as f64).exp2());
    carried.fold(0.0, f64::max) / (alpha.exp2() - 1.0)
}

/// How many standard deviations out the samples that failed are supposed to have lain, on average.
pub(super) const FAILURE_REACH: f64 = 3.0;

/// What replacing failed samples by others may have changed.
pub(super) fn failure_bias(tallies: &[Tally], output: usize) -> f64 {
    let share = |tally: &Tally| tally.failures as f64 / (tally.failures + tally.samples()) as f64;
    tallies.iter().map(|tally| FAILURE_REACH * share(tally) * tally.outputs[output].term.std_dev()).sum()
}

/// The last of `points` that a fit uses.
fn finer_half<T>(points: &[T]) -> &[T] {
    &points[points.len().saturating_sub(points.len().div_ceil(2).max(4))..]
}

/// Level, mean and standard error of the corrections that α is fitted to.
pub(crate) fn clear_means(tallies: &[&Tally], output: usize) -> Vec<(f64, f64, f64)> {
    let clear: Vec<_> = (tallies.iter().skip(1))
        .map(|tally| (tally.level.index() as f64, tally.outputs[output].term.mean(), tally.std_error(output)))
        .filter(|(_, mean, error)| mean.abs() > 3.0 * error)
        .collect();
    finer_half(&clear).to_vec()
}

impl Rates {
    pub(crate) fn of(tallies: &[&Tally], output: usize) -> Self {
        let corrections = finer_half(tallies.get(1..).unwrap_or_default());
        let std_devs = corrections.iter().map(|tally| {
            let term = &tally.outputs[output].term;
            let relative_error = ((term.kurtosis() - 1.0).max(0.0) / (4.0 * term.count() as f64)).sqrt();
            (tally.level.index() as f64, term.std_dev(), term.std_dev() * relative_error)
        });
        let costs = corrections.iter().map(|tally| (tally.level.index() as f64, tally.cost(), 0.0));
        Self {
            alpha: Rate::fit(clear_means(tallies, output)),
            beta: Rate::fit(std_devs).map(|rate| rate.times(2.0)),
            gamma: Rate::fit(costs).map(|rate| rate.times(-1.0)),
        }
    }
}
