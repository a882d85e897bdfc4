//! What a pilot's values show of a law: its scale, and any atoms and gaps.

use super::runs::Runs;
use crate::{Error, LevelSampler, ParameterError};

/// A pilot for a quantile has this many samples in its tail.
const TAIL_SAMPLES: f64 = 64.0;
/// One that looks for what a first has only hinted at has at least so many in all.
const CLOSER_LOOK: usize = 2048;
/// A quantile is taken to lie within this many standard deviations of its rank.
const RANK_ERRORS: f64 = 4.0;
/// Values within this share of their range are the same, as those of paths that stop on one boundary are.
const SAME: f64 = 1e-7;
const ROUNDING: f64 = 1e-12;
/// An atom has at least this many of the values.
const ATOM_VALUES: usize = 3;
/// A gap has over this share of the span of some values.
const GAP_SHARE: f64 = 0.5;
/// The part of a law that has a density has no scale with fewer values than this.
const LEAST_VALUES: usize = 8;

/// A law has an edge if this share of its values is within a kernel's width of its last. A normal law has a quarter of that.
const CROWDED: f64 = 0.06;
/// The true edge is taken to lie within the span of so many of the last values.
const EDGE_VALUES: usize = 8;

/// An end of a law at which its density does not fade out.
pub(super) struct Edge {
    /// The last value, and how far beyond that the edge may be.
    pub(super) place: f64,
    pub(super) doubt: f64,
    /// 1 if the law lies above, and −1 if below.
    pub(super) inwards: f64,
}

pub(super) struct Sketch {
    /// In order.
    pub(super) values: Vec<f64>,
    /// Whether no budget or limit has left it fewer than were asked for.
    is_whole: bool,
    /// The number of the output that it is of.
    output: usize,
}

/// The chance on the nearer side of a quantile.
pub(super) fn tail_mass(probability: f64) -> f64 {
    probability.min(1.0 - probability)
}

/// The values of a pilot for the quantile at `probability`.
pub(super) fn pilot_samples(probability: f64) -> usize {
    (TAIL_SAMPLES / tail_mass(probability)) as usize
}

impl Sketch {
    pub(super) fn of(
        runs: &mut Runs<'_>,
        sampler: &impl LevelSampler,
        samples: usize,
    ) -> Result<Self, Error> {
        Self::of_output(runs, sampler, 0, samples)
    }

    fn of_output(
        runs: &mut Runs<'_>,
        sampler: &impl LevelSampler,
        output: usize,
        samples: usize,
    ) -> Result<Self, Error> {
        let mut values = runs.pilot_of(sampler, output, samples)?;
        values.sort_by(f64::total_cmp);
        Ok(Self { is_whole: values.len() >= samples, values, output })
    }

    pub(super) fn for_quantile(
        runs: &mut Runs<'_>,
        sampler: &impl LevelSampler,
        output: usize,
        probability: f64,
    ) -> Result<Self, Error> {
        Self::of_output(runs, sampler, output, pilot_samples(probability))
    }

    /// One with enough values to place an atom or a gap.
    pub(super) fn closer(&self, runs: &mut Runs<'_>, sampler: &impl LevelSampler) -> Result<Self, Error> {
        Self::of_output(runs, sampler, self.output, self.values.len().max(CLOSER_LOOK))
    }

    pub(super) fn quantile(&self, probability: f64) -> f64 {
        self.values[self.rank(probability)]
    }

    fn rank(&self, probability: f64) -> usize {
        (probability * self.values.len() as f64) as usize
    }

    /// The values up to so many `ranks` from the quantile.
    fn around(&self, probability: f64, ranks: usize) -> &[f64] {
        let rank = self.rank(probability);
        &self.values[rank.saturating_sub(ranks)..=(rank + ranks).min(self.values.len() - 1)]
    }

    /// The values that the true quantile is likely to be among.
    pub(super) fn near(&self, probability: f64) -> &[f64] {
        let spread = (probability * (1.0 - probability) * self.values.len() as f64).sqrt();
        self.around(probability, (RANK_ERRORS * spread) as usize)
    }

    /// The same, in the window that a count's first bracket has always had.
    pub(super) fn near_count(&self, probability: f64) -> &[f64] {
        self.around(probability, (TAIL_SAMPLES / 2.0) as usize)
    }

    pub(super) fn range(&self) -> f64 {
        self.values[self.values.len() - 1] - self.values[0]
    }

    /// How far apart two values may be, and still be one atom.
    pub(super) fn blur(&self) -> f64 {
        (SAME * self.range()).max(ROUNDING * self.quantile(0.5).abs()).max(f64::MIN_POSITIVE.sqrt())
    }

    fn clusters<'a>(&self, values: &'a [f64]) -> impl Iterator<Item = &'a [f64]> + use<'a> {
        let bulk = self.quantile(0.9) - self.quantile(0.1);
        // A heavy tail must not make neighbours of the values in the bulk.
        let blur = if bulk > 0.0 { self.blur().min(SAME * bulk) } else { self.blur() };
        values.chunk_by(move |low, high| high - low <= blur)
    }

    /// The values that have a chance of their own.
    pub(super) fn atoms(&self) -> Vec<f64> {
        let atoms = self.clusters(&self.values).filter(|cluster| cluster.len() >= ATOM_VALUES);
        atoms.map(|cluster| cluster[cluster.len() / 2]).collect()
    }

    /// The ends that a kernel of this `width` finds to be edges.
    pub(super) fn edges(&self, width: f64) -> Vec<Edge> {
        let last = self.values.len() - 1;
        let edge = |inwards: f64| {
            let from_end = |rank: usize| {
                self.values[if inwards > 0.0 { rank.min(last) } else { last.saturating_sub(rank) }]
            };
            let span = |rank: usize| (from_end(rank) - from_end(0)).abs();
            let is_crowded = span((CROWDED * last as f64) as usize + 1) < width;
            is_crowded.then(|| Edge { place: from_end(0), doubt: span(EDGE_VALUES), inwards })
        };
        [1.0, -1.0].into_iter().filter_map(edge).collect()
    }

    /// Whether an atom or a gap may be at the quantile, so that the distribution function has no slope to go by.
    pub(super) fn is_broken_at(&self, probability: f64) -> bool {
        let near = self.near(probability);
        let widest = near.windows(2).map(|pair| pair[1] - pair[0]).fold(0.0, f64::max);
        // The last values of a tail are far apart in any law.
        let is_inside = near[0] > self.values[0] && near[near.len() - 1] < self.values[self.values.len() - 1];
        let has_gap = is_inside && widest > GAP_SHARE * (near[near.len() - 1] - near[0]);
        has_gap || self.clusters(near).any(|cluster| cluster.len() >= ATOM_VALUES)
    }

    /// The mean density over the chance of one tail, about the quantile. Atoms are left out if they would make it infinite.
    pub(super) fn density_at(&self, probability: f64) -> Result<f64, ParameterError> {
        let (mass, count) = (tail_mass(probability), self.values.len() as f64);
        let window = self.around(probability, ((0.5 * mass * count).round() as usize).max(1));
        let between = if self.is_whole { mass } else { (window.len() - 1) as f64 / count };
        let density = between / (window[window.len() - 1] - window[0]);
        if density.is_finite() {
            return Ok(density);
        }
        let singles = self.clusters(&self.values).filter(|cluster| cluster.len() == 1);
        let singles: Vec<_> = singles.map(|cluster| cluster[0]).collect();
        if singles.len() < LEAST_VALUES {
            let value = format!("often exactly {:?}", self.quantile(probability));
            return Err(ParameterError::new("output", value, "spread out, with a density"));
        }
        Self { values: singles, is_whole: false, output: self.output }.density_at(probability)
    }
}
