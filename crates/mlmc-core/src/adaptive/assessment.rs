//! What the samples so far say about the error of one output.

use super::bias::{Remainder, failure_bias};
use super::indices;
use super::term::Term;
use crate::sampling::tally::Tally;
use crate::statistics::allocation::{cheapest_counts, cheapest_doublings};
use crate::{Hierarchy, Level, LevelCost, Moments, Rates};

/// A variance is trusted once this many samples carry it: N/kurtosis counts the hits of a rare event.
const TRUSTED_SAMPLES: f64 = 20.0;
/// A value this many errors from 0 is clear of it.
const CLEAR_ERRORS: f64 = 4.0;
/// With this many samples, bounds that coincide on all of them are taken as the work of a good policy.
const BRACKET_SAMPLES: u64 = 1024;
/// The error of quasi-Monte Carlo is inflated by this: it rests on 16 replicates, and a run tends to stop when those
/// agree by chance.
const QUASI_GUARD: f64 = 1.15;

#[derive(Clone, Debug)]
pub(super) struct Assessment {
    pub(super) value: f64,
    pub(super) terms: Vec<Term>,
    /// What each term is multiplied by in the value, if not 1.
    pub(super) weights: Vec<f64>,
    /// Under quasi-Monte Carlo, what doubling each level is expected to divide its mean's variance by.
    pub(super) gains: Vec<f64>,
    pub(super) counts: Vec<f64>,
    /// How many of those went into fitting weights, and so are not in the value. Empty if none did.
    pub(super) set_aside: Vec<f64>,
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
    /// The terms that have no finer one, in some direction.
    pub(super) edge: Vec<usize>,
    /// The multi-indices just beyond them, each with the bias that is put down to it.
    pub(super) margin: Vec<(Level, f64)>,
    /// Whether enough samples differ for the variance to be believed.
    pub(super) resolved: bool,
    /// The samples of the base that would be enough for that, if its kurtosis stays as it is.
    pub(super) resolving_count: f64,
    /// How far a rare event can move the output, if the sampler says.
    pub(super) bound: Option<f64>,
}

impl Assessment {
    pub(super) fn new(hierarchy: &Hierarchy, tallies: &[Tally], output: usize) -> Self {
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
            if is_mixed { indices::remainder } else { Remainder::of_levels }(hierarchy, tallies, output);
        let Remainder { least_bias, bias, knows_bias, alpha, rates, edge, margin } = remainder;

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
            fine.kurtosis() > 0.0 && fine.count() as f64 >= TRUSTED_SAMPLES * fine.kurtosis()
        };
        let fixed_bias = failure_bias(tallies, output)
            + hierarchy.fixed_bias_of(output, tallies.iter().map(|tally| tally.outputs[0].term.mean()).sum());
        let is_deterministic = !random && output_reach == 0.0;
        let is_gap = hierarchy.is_bracket && output == 1 && moments[0].count() >= BRACKET_SAMPLES;
        let guard = if is_quasi { QUASI_GUARD } else { 1.0 };
        Self {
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
            measured: with_costs(measured_std_devs(&moments, &std_devs)),
            guarded: with_costs(
                if is_mixed {
                    indices::unseen_std_devs(tallies, output, output_reach, alpha)
                } else if hierarchy.last_group.is_some() {
                    unseen_in_groups(&moments, output_reach)
                } else if hierarchy.has_rare_corrections {
                    unseen_partings(&moments, output_reach)
                } else {
                    unseen_std_devs(&moments, output_reach, alpha)
                }
                .into_iter()
                .zip(&std_devs)
                .map(|(unseen, seen)| unseen.hypot(guard * seen))
                .collect(),
            ),
            bias: bias + fixed_bias,
            least_bias: least_bias + fixed_bias,
            fixed_bias,
            knows_bias,
            edge,
            margin,
            alpha,
            rates,
            resolved: is_deterministic || is_gap || fine().any(is_carried),
            resolving_count: TRUSTED_SAMPLES * moments[0].kurtosis(),
            bound: hierarchy.bound_of(output),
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
            bound: larger.bound.zip(smaller.bound).map(|(larger, smaller)| larger.hypot(smaller)),
            ..larger
        }
    }

    /// The cheapest counts of `levels`, none below its floor, that reach `std_error`.
    pub(super) fn allocate(&self, levels: &[LevelCost], floors: &[f64], std_error: f64) -> Vec<f64> {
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

    /// What an event that no sample has shown may add to a bounded output. By the rule of three, its chance is below
    /// 3/N with 95% confidence.
    pub(super) fn unseen_bias(&self) -> Option<f64> {
        let fewest = self.counts.iter().copied().fold(f64::INFINITY, f64::min);
        self.bound.map(|bound| 3.0 * bound / fewest)
    }

    /// Whether the value stands clear of 0.
    pub(super) fn is_nonzero(&self) -> bool {
        self.value.abs() >= CLEAR_ERRORS * self.guarded_error() + self.bias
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

/// The same if large corrections become rarer on finer levels, but no smaller. The first correction shows best how large they
/// are, and has only the output itself to go by.
fn unseen_partings(terms: &[Moments], output_reach: f64) -> Vec<f64> {
    let largest = terms[1..].iter().map(Moments::reach).fold(0.0, f64::max);
    let guard = |(index, term): (usize, &Moments)| {
        let reach = if index <= 1 || largest == 0.0 { output_reach.max(largest) } else { largest };
        reach / (term.count() as f64).sqrt()
    };
    terms.iter().enumerate().map(guard).collect()
}

/// The same for groups of models, which say nothing of each other. One whose models have always agreed may yet part altogether.
fn unseen_in_groups(terms: &[Moments], output_reach: f64) -> Vec<f64> {
    /// Weights leave a term that should be 0 at under this share of the output's spread.
    const ROUNDING: f64 = 1e-6;
    let reach =
        |term: &Moments| if term.reach() > ROUNDING * output_reach { term.reach() } else { output_reach };
    terms.iter().map(|term| reach(term) / (term.count() as f64).sqrt()).collect()
}
