//! What the samples so far say about the error of one output.

use crate::allocation::{cheapest_counts, cheapest_doublings};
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

/// Points get a wider berth: their error rests on 16 replicates, and a run tends to stop when those agree by chance.
const QUASI_GUARD: f64 = 1.15;

/// The mean of a level, and its standard error.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Term {
    pub(super) mean: f64,
    pub(super) error: f64,
}

#[derive(Clone, Debug)]
pub(super) struct Assessment {
    pub(super) value: f64,
    pub(super) terms: Vec<Term>,
    /// What each term is multiplied by in the value, if not 1.
    pub(super) weights: Vec<f64>,
    /// Under quasi-Monte Carlo, what doubling each level is expected to divide its mean's variance by.
    pub(super) gains: Vec<f64>,
    pub(super) counts: Vec<f64>,
    /// Each level as measured. Under quasi-Monte Carlo, its variance is Nₗ times that of its mean.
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
        let moments: Vec<_> = tallies.iter().map(|tally| tally.outputs[output].term).collect();
        let terms: Vec<_> = tallies
            .iter()
            .zip(&moments)
            .map(|(tally, term)| Term { mean: term.mean(), error: tally.std_error(output) })
            .collect();
        let is_quasi = tallies[0].is_quasi();
        let std_devs: Vec<_> = terms
            .iter()
            .zip(&moments)
            .map(
                |(term, moments)| {
                    if is_quasi { term.error * (moments.count() as f64).sqrt() } else { moments.std_dev() }
                },
            )
            .collect();
        let fine = || tallies.iter().map(|tally| &tally.outputs[output].fine);
        let value: f64 = terms.iter().map(|term| term.mean).sum();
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
        let fixed_bias =
            hierarchy.fixed_bias_of(output, tallies.iter().map(|tally| tally.outputs[0].term.mean()).sum());
        let guard = if is_quasi { QUASI_GUARD } else { 1.0 };
        Self {
            value,
            weights: Vec::new(),
            gains: moments
                .iter()
                .zip(&std_devs)
                .filter(|_| is_quasi)
                .map(|(moments, &std_dev)| gain(moments, std_dev))
                .collect(),
            counts: moments.iter().map(|term| term.count() as f64).collect(),
            measured: with_costs(measured_std_devs(&moments, &std_devs)),
            guarded: with_costs(
                unseen_std_devs(&moments, output_reach, alpha)
                    .into_iter()
                    .zip(&std_devs)
                    .map(|(unseen, seen)| unseen.hypot(guard * seen))
                    .collect(),
            ),
            bias: bias + fixed_bias,
            least_bias: least_bias + fixed_bias,
            fixed_bias,
            knows_bias: exact || terms.len() > 2,
            alpha,
            rates,
            resolved: (!random && output_reach == 0.0) || fine().any(is_carried),
            terms,
        }
    }

    /// Of every output.
    pub(super) fn all(hierarchy: &Hierarchy, tallies: &[Tally]) -> Vec<Self> {
        (0..tallies[0].outputs.len()).map(|output| Self::new(hierarchy, tallies, output)).collect()
    }

    /// Of the Euclidean norm of this output and `other`, with the rates of whichever has more bias.
    pub(super) fn pooled(self, other: Self) -> Self {
        let (mut larger, smaller) = if self.bias >= other.bias { (self, other) } else { (other, self) };
        for (own, others) in
            [(&mut larger.measured, &smaller.measured), (&mut larger.guarded, &smaller.guarded)]
        {
            own.iter_mut().zip(others).for_each(|(own, other)| {
                *own = LevelCost::from_std_dev(own.std_dev().hypot(other.std_dev()), own.cost())
            });
        }
        Self {
            value: larger.value.hypot(smaller.value),
            bias: larger.bias.hypot(smaller.bias),
            least_bias: larger.least_bias.hypot(smaller.least_bias),
            fixed_bias: larger.fixed_bias.hypot(smaller.fixed_bias),
            resolved: larger.resolved || smaller.resolved,
            ..larger
        }
    }

    /// The cheapest counts of `levels`, none below its floor, that reach `std_error`.
    pub(super) fn allocate(&self, levels: &[LevelCost], floors: &[f64], std_error: f64) -> Vec<f64> {
        if self.gains.is_empty() {
            cheapest_counts(levels, floors, std_error)
        } else {
            cheapest_doublings(levels, floors, &self.gains, std_error)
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
fn measured_std_devs(terms: &[Moments], std_devs: &[f64]) -> Vec<f64> {
    let borrow = |below: &mut f64, (term, &std_dev): (&Moments, &f64)| {
        *below = if term.count() < 2 { *below } else { std_dev };
        Some(*below)
    };
    terms.iter().zip(std_devs).scan(f64::INFINITY, borrow).collect()
}

/// Supposes that the points will go on gaining as they have: from 2 for no better than chance, to 4 for an error in 1/N.
fn gain(term: &Moments, effective_std_dev: f64) -> f64 {
    let doublings = (term.count() as f64 / mlmc_random::REPLICATES as f64).log2().max(1.0);
    let gain = 2.0 * (term.std_dev() / effective_std_dev).powf(2.0 / doublings);
    if gain.is_nan() { 4.0 } else { gain.clamp(2.0, 4.0) }
}

/// What one more sample would add to each level, if it were as far out as those that this level or its neighbours
/// show. That is little for a well-sampled level, and keeps one that has seen nothing from being left alone.
fn unseen_std_devs(terms: &[Moments], output_reach: f64, alpha: f64) -> Vec<f64> {
    let mut reach_below = output_reach;
    let guard = |(index, term): (usize, &Moments)| {
        let inherited = match index {
            _ if term.std_dev() == 0.0 => reach_below,
            0 => output_reach,
            1 => 0.0,
            _ => terms[index - 1].reach() * (-alpha).exp2(),
        };
        reach_below = terms[index..].iter().map(Moments::reach).fold(inherited, f64::max);
        reach_below / (term.count() as f64).sqrt()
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
