//! What the samples so far say about the error of one output.

use crate::rates::clear_means;
use crate::tally::Tally;
use crate::{Depth, Hierarchy, LevelCost, Moments, Rate, Rates};

/// The rate assumed when neither theory nor the samples give one.
const CAUTIOUS_ALPHA: f64 = 0.5;
/// The rate used for corrections that do not shrink, which makes the bias 14 times their size.
const LEAST_ALPHA: f64 = 0.1;
/// The bias is extrapolated from each of this many levels, since one may be small by accident.
const BIAS_LEVELS: usize = 3;
/// A variance is trusted once this many samples carry it: N/kurtosis counts the hits of a rare event.
const TRUSTED_SAMPLES: f64 = 20.0;

#[derive(Clone, Debug)]
pub(super) struct Assessment {
    pub(super) value: f64,
    pub(super) counts: Vec<f64>,
    /// Each level as measured.
    pub(super) measured: Vec<LevelCost>,
    /// Each level with room for an event that its samples may have missed.
    pub(super) guarded: Vec<LevelCost>,
    pub(super) bias: f64,
    /// The bias that is beyond doubt. Levels are added for this, so that they never chase noise.
    pub(super) least_bias: f64,
    /// The part of both that no level removes.
    pub(super) fixed_bias: f64,
    /// Whether there are enough levels for `bias` to mean something.
    pub(super) knows_bias: bool,
    /// The rate at which the bias is extrapolated.
    pub(super) alpha: f64,
    pub(super) rates: Rates,
    /// Whether enough samples differ for the variance to be believed.
    pub(super) resolved: bool,
}

impl Assessment {
    pub(super) fn new(hierarchy: &Hierarchy, tallies: &[Tally], output: usize) -> Self {
        let terms: Vec<_> = tallies.iter().map(|tally| tally.outputs[output].term).collect();
        let fine = || tallies.iter().map(|tally| &tally.outputs[output].fine);
        let value: f64 = terms.iter().map(Moments::mean).sum();
        let rates = Rates::of(tallies, output);
        let alpha = extrapolation_rate(hierarchy.weak_rate, &rates, clear_means(tallies, output));
        let exact =
            tallies.last().is_some_and(|tally| hierarchy.depth == Depth::ExactAt(tally.level.index()));
        let (least_bias, bias) = if exact { (0.0, 0.0) } else { extrapolated_bias(&terms[1..], alpha) };

        let random = tallies.iter().any(|tally| tally.used_noise);
        let output_reach = match fine().map(Moments::reach).fold(0.0, f64::max) {
            0.0 if random => value.abs(),
            reach => reach,
        };
        let with_costs = |std_devs: Vec<f64>| {
            std_devs
                .into_iter()
                .zip(tallies)
                .map(|(std_dev, tally)| LevelCost::from_std_dev(std_dev, tally.cost()))
                .collect()
        };
        let is_carried = |fine: &Moments| {
            fine.kurtosis() > 0.0 && fine.count() as f64 >= TRUSTED_SAMPLES * fine.kurtosis()
        };
        Self {
            value,
            counts: terms.iter().map(|term| term.count() as f64).collect(),
            measured: with_costs(measured_std_devs(&terms)),
            guarded: with_costs(guarded_std_devs(&terms, output_reach, alpha)),
            bias: bias + hierarchy.fixed_bias,
            least_bias: least_bias + hierarchy.fixed_bias,
            fixed_bias: hierarchy.fixed_bias,
            knows_bias: exact || terms.len() > 2,
            alpha,
            rates,
            resolved: (!random && output_reach == 0.0) || fine().any(is_carried),
        }
    }

    /// √(Σ Vₗ/Nₗ) for `levels`.
    pub(super) fn error_of(&self, levels: &[LevelCost]) -> f64 {
        levels
            .iter()
            .zip(&self.counts)
            .map(|(level, count)| level.std_dev() / count.sqrt())
            .fold(0.0, f64::hypot)
    }

    pub(super) fn std_error(&self) -> f64 {
        self.error_of(&self.measured)
    }

    pub(super) fn guarded_error(&self) -> f64 {
        self.error_of(&self.guarded)
    }

    /// Whether the value stands clear of 0.
    pub(super) fn is_nonzero(&self) -> bool {
        self.value.abs() >= 4.0 * self.guarded_error() + self.bias
    }
}

/// A single sample has no variance of its own, so it borrows that of the level below.
fn measured_std_devs(terms: &[Moments]) -> Vec<f64> {
    let borrow = |below: &mut f64, term: &Moments| {
        *below = if term.count() < 2 { *below } else { term.std_dev() };
        Some(*below)
    };
    terms.iter().scan(f64::INFINITY, borrow).collect()
}

/// Adds to each level's variance one more sample, as far out as those that this level or its neighbours show.
/// That changes little for a well-sampled level, and keeps one that has seen nothing from being left alone.
fn guarded_std_devs(terms: &[Moments], output_reach: f64, alpha: f64) -> Vec<f64> {
    let mut reach_below = output_reach;
    let guard = |(index, term): (usize, &Moments)| {
        let inherited = match index {
            _ if term.std_dev() == 0.0 => reach_below,
            0 => output_reach,
            1 => 0.0,
            _ => terms[index - 1].reach() * (-alpha).exp2(),
        };
        reach_below = terms[index..].iter().map(Moments::reach).fold(inherited, f64::max);
        term.std_dev().hypot(reach_below / (term.count() as f64).sqrt())
    };
    terms.iter().enumerate().map(guard).collect()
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
fn extrapolated_bias(corrections: &[Moments], alpha: f64) -> (f64, f64) {
    let carried: Vec<_> = (corrections.iter().rev().take(BIAS_LEVELS).enumerate())
        .map(|(back, term)| {
            [term.mean(), term.std_error()].map(|value| value * (-alpha * back as f64).exp2())
        })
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
