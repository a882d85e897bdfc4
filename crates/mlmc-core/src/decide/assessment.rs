//! What the samples so far say about the error of one output.

use super::bias::{Remainder, failure_bias};
use super::branches::{RareBranch, UNSEEN_HITS};
use super::decay::Decay;
use super::evidence::Evidence;
use super::policy::Policy;
use super::term::Term;
use super::{indices, unseen};
use crate::sampling::tally::Tally;
use crate::statistics::allocation::{cheapest_counts, cheapest_doublings};
use crate::{Level, LevelCost, Moments};

#[derive(Clone, Debug)]
pub(crate) struct Assessment {
    pub(crate) policy: &'static Policy,
    pub(crate) value: f64,
    pub(crate) terms: Vec<Term>,
    /// What each term is multiplied by in the value, if not 1.
    pub(crate) weights: Vec<f64>,
    /// Under quasi-Monte Carlo, what doubling each level is expected to divide its mean's variance by.
    pub(crate) gains: Vec<f64>,
    pub(crate) counts: Vec<f64>,
    /// How many of those went into fitting weights, and so are not in the value. Empty if none did.
    pub(crate) set_aside: Vec<f64>,
    /// Each level as measured. Under quasi-Monte Carlo, its variance is Nₗ times that of its mean.
    pub(crate) measured: Vec<LevelCost>,
    /// Each level with room for an event that its samples may have missed.
    pub(crate) guarded: Vec<LevelCost>,
    pub(crate) bias: f64,
    /// The bias that is beyond doubt. Levels are added for this, so that they never chase noise.
    pub(crate) least_bias: f64,
    /// The part of both that no level removes.
    pub(crate) fixed_bias: f64,
    /// Whether there are enough levels for `bias` to mean something.
    pub(crate) knows_bias: bool,
    pub(crate) decay: Decay,
    /// The terms that have no finer one, in some direction.
    pub(crate) edge: Vec<usize>,
    /// The multi-indices just beyond them, each with the bias that is put down to it.
    pub(crate) margin: Vec<(Level, f64)>,
    /// Whether enough samples differ for the variance to be believed.
    pub(crate) resolved: bool,
    /// The variance of the last term over that of the one before.
    pub(crate) variance_fall: f64,
    /// The samples of the base that would be enough for that, if its kurtosis stays as it is.
    pub(crate) resolving_count: f64,
    /// How far a rare event can move the output, if the sampler says.
    pub(crate) bound: Option<f64>,
    pub(crate) branches: Vec<RareBranch>,
}

impl Assessment {
    pub(crate) fn new(evidence: &Evidence<'_>, tallies: &[Tally], output: usize) -> Self {
        let Evidence { hierarchy, policy, .. } = *evidence;
        let moments: Vec<_> = tallies.iter().map(|tally| tally.outputs[output].term).collect();
        let terms: Vec<_> = tallies.iter().map(|tally| Term::of(tally, output)).collect();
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
        let is_mixed = tallies[0].level.is_mixed();
        let remainder =
            if is_mixed { indices::remainder } else { Remainder::of_levels }(evidence, tallies, output);
        let Remainder { least_bias, bias, knows_bias, decay, edge, margin } = remainder;

        let random = tallies.iter().any(|tally| tally.used_noise) && !hierarchy.is_fixed(output);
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
            fine.kurtosis() > 0.0 && fine.count() as f64 >= policy.carrying_samples * fine.kurtosis()
        };
        let rounding = if hierarchy.rounding > 0.0 { hierarchy.rounding * value.abs() } else { 0.0 };
        let fixed_bias = failure_bias(tallies, output)
            + rounding
            + hierarchy.fixed_bias_of(output, tallies.iter().map(|tally| tally.outputs[0].term.mean()).sum());
        let is_deterministic = !random && output_reach == 0.0;
        // Bounds that coincide on many samples are the work of a good policy.
        let is_gap =
            hierarchy.is_bracket && output == 1 && moments[0].count() as f64 >= policy.search_samples;
        let guard = if is_quasi { policy.quasi_guard } else { 1.0 };
        let unseen = unseen::std_devs(evidence, tallies, output, output_reach, decay);
        Self {
            policy,
            value,
            weights: Vec::new(),
            set_aside: Vec::new(),
            gains: moments
                .iter()
                .zip(&std_devs)
                .filter(|_| is_quasi)
                .map(|(moments, &std_dev)| gain(moments, std_dev))
                .collect(),
            counts: moments.iter().map(|term| term.count() as f64).collect(),
            measured: with_costs(if hierarchy.needs_one_sample() {
                std_devs.clone()
            } else {
                measured_std_devs(&moments, &std_devs)
            }),
            guarded: with_costs(
                unseen.iter().zip(&std_devs).map(|(unseen, seen)| unseen.hypot(guard * seen)).collect(),
            ),
            bias: bias + fixed_bias,
            least_bias: least_bias + fixed_bias,
            fixed_bias,
            knows_bias,
            edge,
            margin,
            decay,
            resolved: is_deterministic || is_gap || fine().any(is_carried),
            variance_fall: moments
                .last_chunk()
                .map_or(1.0, |[before, last]| (last.std_dev() / before.std_dev()).powi(2)),
            resolving_count: policy.carrying_samples * moments[0].kurtosis(),
            bound: hierarchy.bound_of(output),
            branches: RareBranch::all(evidence, output, tallies[0].outputs[output].fine.std_dev()),
            terms,
        }
    }

    /// Of every output.
    pub(crate) fn all(evidence: &Evidence<'_>, tallies: &[Tally]) -> Vec<Self> {
        (0..tallies[0].outputs.len()).map(|output| Self::new(evidence, tallies, output)).collect()
    }

    /// Of the Euclidean norm of this output and `other`, with the rates of whichever has more bias.
    pub(crate) fn pooled(self, other: Self) -> Self {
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
            bound: larger.bound.zip(smaller.bound).map(|(larger, smaller)| larger.hypot(smaller)),
            branches: [larger.branches, smaller.branches].concat(),
            ..larger
        }
    }

    /// The cheapest counts of `levels`, none below its floor, that reach `std_error`.
    pub(crate) fn allocate(&self, levels: &[LevelCost], floors: &[f64], std_error: f64) -> Vec<f64> {
        if !self.gains.is_empty() {
            return cheapest_doublings(levels, floors, &self.gains, std_error);
        }
        // A variance is inflated by the share of samples that is set aside, and that share falls as more are taken.
        let mut levels = levels.to_vec();
        let mut floors = floors.to_vec();
        for (term, unused) in self.set_aside.iter().enumerate().take(levels.len()) {
            let used_share = 1.0 - unused / self.counts[term];
            levels[term] =
                LevelCost::from_std_dev(levels[term].std_dev() * used_share.sqrt(), levels[term].cost());
            floors[term] -= unused;
        }
        let mut counts = cheapest_counts(&levels, &floors, std_error);
        for (count, unused) in counts.iter_mut().zip(&self.set_aside) {
            *count += unused;
        }
        counts
    }

    /// √(Σ Vₗ/Nₗ) for `levels`.
    pub(crate) fn error_of(&self, levels: &[LevelCost]) -> f64 {
        levels
            .iter()
            .zip(&self.counts)
            .map(|(level, count)| level.std_dev() / count.sqrt())
            .fold(0.0, f64::hypot)
    }

    pub(crate) fn std_error(&self) -> f64 {
        self.error_of(&self.measured)
    }

    pub(crate) fn guarded_error(&self) -> f64 {
        self.error_of(&self.guarded)
    }

    /// What an event that no sample has shown may add to a bounded output.
    pub(crate) fn unseen_bias(&self) -> Option<f64> {
        let fewest = self.counts.iter().copied().fold(f64::INFINITY, f64::min);
        self.bound.map(|bound| UNSEEN_HITS * bound / fewest)
    }

    /// A stated branch that has too few samples for a tolerance of `eps`, and the total counts that it needs.
    pub(crate) fn unmet_branch(&self, eps: f64) -> Option<(RareBranch, Vec<f64>)> {
        self.branches.iter().find_map(|&branch| {
            let least = branch.least_counts(self.policy, self.decay, eps);
            let counts: Vec<_> =
                self.counts.iter().zip(least).map(|(count, least)| count.max(least)).collect();
            (counts != self.counts).then_some((branch, counts))
        })
    }

    /// Whether the value stands clear of 0.
    pub(crate) fn is_nonzero(&self) -> bool {
        self.value.abs() >= self.policy.sign_errors * self.guarded_error() + self.bias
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
