//! The one model of the levels that have no samples yet. From each level to the next, the mean of a correction is
//! multiplied by 2^(−α), its variance by 2^(−β) and its cost by 2^γ (Giles, 2015, theorem 1).

use super::evidence::Evidence;
use crate::sampling::tally::Tally;
use crate::{Rate, Rates};

/// A fit has at least this many corrections, if there are so many.
const LEAST_FITTED: usize = 4;

/// A level, the size of its mean, and the standard error of that.
type Point = (f64, f64, f64);

#[derive(Clone, Copy, Debug)]
pub(crate) struct Decay {
    /// As the samples show them.
    pub(crate) fitted: Rates,
    /// The α that is believed, which is the slowest that theory and the samples suggest.
    pub(crate) alpha: f64,
}

impl Decay {
    /// Of one `output` along a `chain` of ever finer terms.
    pub(crate) fn of(evidence: &Evidence<'_>, chain: &[&Tally], output: usize) -> Self {
        let corrections = chain.get(1..).unwrap_or_default();
        let index = |tally: &Tally| tally.level.index() as f64;
        let clear_means: Vec<_> = (corrections.iter())
            .map(|tally| (index(tally), tally.outputs[output].term.mean().abs(), tally.std_error(output)))
            .filter(|&(_, mean, error)| mean > evidence.policy.clear_errors * error)
            .collect();
        let clear_means = finer_half(&clear_means);
        let std_devs = finer_half(corrections).iter().map(|tally| {
            let term = &tally.outputs[output].term;
            let relative_error = ((term.kurtosis() - 1.0).max(0.0) / (4.0 * term.count() as f64)).sqrt();
            (index(tally), term.std_dev(), term.std_dev() * relative_error)
        });
        let costs = finer_half(corrections).iter().map(|tally| (index(tally), tally.cost(), 0.0));
        let fitted = Rates {
            alpha: Rate::fit(clear_means.iter().copied()),
            beta: Rate::fit(std_devs).map(|rate| rate.times(2.0)),
            gamma: Rate::fit(costs).map(|rate| rate.times(-1.0)),
        };
        let Evidence { hierarchy, policy, .. } = evidence;
        let has_margin = hierarchy.bias_margins.get(output).is_some_and(|&margin| margin > 1.0);
        let least_alpha = if has_margin { policy.cautious_alpha } else { 0.0 };
        Self { fitted, alpha: believed_alpha(evidence, &fitted, clear_means).max(least_alpha) }
    }

    /// The mean of a correction so many `levels` further on, over the present one.
    pub(crate) fn mean_factor(&self, levels: usize) -> f64 {
        (-self.alpha * levels as f64).exp2()
    }

    /// The same for its standard deviation.
    pub(crate) fn spread_factor(&self, levels: usize) -> f64 {
        (-believed(self.fitted.beta) / 2.0 * levels as f64).exp2()
    }

    /// The same for its cost.
    pub(crate) fn cost_factor(&self, levels: usize) -> f64 {
        (believed(self.fitted.gamma) * levels as f64).exp2()
    }

    /// The sum of the means of all later corrections, over the present one.
    pub(crate) fn tail(&self) -> f64 {
        1.0 / (self.alpha.exp2() - 1.0)
    }
}

/// β or γ. Each is that of Euler's scheme until the samples show it.
fn believed(rate: Option<Rate>) -> f64 {
    rate.map_or(1.0, |rate| rate.value.max(0.0))
}

fn believed_alpha(evidence: &Evidence<'_>, fitted: &Rates, means: &[Point]) -> f64 {
    let (theory, policy) = (evidence.hierarchy.weak_rate, evidence.policy);
    // Early levels often fall faster than the limit. Without theory, credit no more than the cost buys.
    let ceiling = theory.unwrap_or_else(|| believed(fitted.gamma).max(1.0));
    // Where the corrections change sign, one is near 0, so the fit is to their envelope.
    let mut envelope = means.to_vec();
    let mut largest = 0.0f64;
    for (_, mean, _) in envelope.iter_mut().rev() {
        largest = largest.max(*mean);
        *mean = largest;
    }
    // Corrections may also rise before they fall, so theory is believed only as far as the samples show a fall:
    // of the means, or failing that of the standard deviations.
    let spread_rate = fitted.beta.map_or(0.0, |beta| beta.value / 2.0);
    let unseen = theory.map_or(policy.cautious_alpha, |theory| spread_rate.max(theory / 2.0));
    // Two means that barely stand out are often about equal, which would make the bias many times their size.
    let is_noise = |rate: Rate| {
        evidence.hierarchy.has_noisy_corrections
            && rate.value + policy.clear_errors * rate.std_error >= ceiling
    };
    let slope = |points: &[Point]| match Rate::fit(points.iter().copied()) {
        Some(rate) if is_noise(rate) => rate.value.max(unseen),
        Some(rate) => rate.value,
        None => unseen,
    };
    let without_last = &envelope[..envelope.len().saturating_sub(policy.refits_alpha.into())];
    slope(&envelope).min(slope(without_last)).max(policy.least_alpha).min(ceiling)
}

/// The last of `points`, which a fit uses.
fn finer_half<T>(points: &[T]) -> &[T] {
    &points[points.len().saturating_sub(points.len().div_ceil(2).max(LEAST_FITTED))..]
}
