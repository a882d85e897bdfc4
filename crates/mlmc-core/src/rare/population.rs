//! One run of a population of weighted paths, which is resampled after each stage (Huber and Kim, 1996).
//!
//! The weighted sum of the outputs has the mean of a single path's output, whatever the scores are (Aristoff, 2018). A fine path and its
//! coarse partner are one particle, so they stay coupled.

use super::resampling::Resampler;
use crate::{Hierarchy, Level, Noise, SampleError};
use mlmc_math::{LANES, Lanes};

/// One set of lanes of a model's paths, which can be paused and copied.
pub trait Particles {
    /// Puts them at their start.
    fn start(&mut self, noise: &mut Noise) -> Result<(), SampleError>;

    /// Takes them through this `stage`, and returns the work. Copies of one path must go on independently.
    fn advance(&mut self, stage: usize, noise: &mut Noise) -> Result<f64, SampleError>;

    /// The output of the fine paths, or on `side` 1 of the coarse ones, as if they ended now. A score for each way follows it, which
    /// is −∞ once a path's output is final.
    fn read(&mut self, side: usize) -> &[Lanes];

    /// Hands `visit` every row that their future depends on.
    fn visit_rows(&mut self, visit: &mut dyn FnMut(&mut Lanes));
}

/// A model whose paths can be split.
pub trait Splittable: Sync {
    /// A set of the paths of `level`.
    fn particles(&self, level: Level) -> Box<dyn Particles + '_>;

    /// The pauses of a path, of which the last is its end.
    fn stages(&self) -> usize;

    /// Makes those at least so many, and returns whether it could.
    fn use_stages(&mut self, stages: usize) -> bool;

    /// How many scores a path has.
    fn ways(&self) -> usize;

    /// The work of one path.
    fn path_cost(&self, level: Level) -> f64;

    /// That of its paths when they are not split.
    fn path_hierarchy(&self) -> Hierarchy;
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Design {
    /// The sets of lanes.
    pub(super) sets: usize,
    /// No rarer paths than this are told apart.
    pub(super) floor: f64,
    /// Whether outputs become final along the way. Their changes are then added up stage by stage, and final paths are dropped.
    pub(super) is_absorbing: bool,
}

pub(super) struct Population<'a> {
    sets: Vec<Box<dyn Particles + 'a>>,
    is_absorbing: bool,
    sides: usize,
    stages: usize,
    pub(super) resampler: Resampler,
    /// Way by way, the better score of each particle's sides.
    pub(super) scores: Vec<f64>,
    /// Side by side, the output of each particle at the last pause.
    outputs: Vec<f64>,
    /// Room for one value of each particle, row by row.
    copies: Vec<f64>,
    /// The estimates of the fine and the coarse mean, as if the paths ended now.
    pub(super) means: [f64; 2],
    /// The size of the largest output so far.
    pub(super) largest_output: f64,
    pub(super) work: f64,
}

impl<'a> Population<'a> {
    pub(super) fn start(
        model: &'a dyn Splittable,
        design: Design,
        level: Level,
        noise: &mut Noise,
    ) -> Result<Self, SampleError> {
        let (count, sides) = (design.sets * LANES, 1 + usize::from(level.is_coupled()));
        let mut sets: Vec<_> = (0..design.sets).map(|_| model.particles(level)).collect();
        sets.iter_mut().try_for_each(|set| set.start(noise))?;
        Ok(Self {
            sets,
            is_absorbing: design.is_absorbing,
            sides,
            stages: model.stages(),
            resampler: Resampler::new(count, model.ways(), design.floor),
            scores: vec![0.0; model.ways() * count],
            outputs: vec![0.0; sides * count],
            copies: Vec::new(),
            means: [0.0; 2],
            largest_output: 0.0,
            work: 0.0,
        })
    }

    /// Goes through all the stages, and shows itself to `watch` after each, with its particles ranked.
    pub(super) fn run(&mut self, noise: &mut Noise, mut watch: impl FnMut(&Self)) -> Result<(), SampleError> {
        for stage in 0..self.stages {
            self.advance(stage, noise)?;
            let has_any = self.resampler.rank(&self.scores);
            watch(self);
            if !has_any {
                break;
            }
            self.resample(noise);
        }
        Ok(())
    }

    pub(super) fn advance(&mut self, stage: usize, noise: &mut Noise) -> Result<(), SampleError> {
        let count = self.resampler.weights.len();
        if !self.is_absorbing {
            self.means = [0.0; 2];
        }
        self.scores.fill(f64::NEG_INFINITY);
        for (set, first) in self.sets.iter_mut().zip((0..count).step_by(LANES)) {
            self.work += set.advance(stage, noise)?;
            let weights = &self.resampler.weights[first..][..LANES];
            for side in 0..self.sides {
                let rows = set.read(side);
                let earlier = &mut self.outputs[side * count + first..][..LANES];
                self.means[side] += weighted_change(weights, earlier, &rows[0]);
                if rows[0].iter().any(|output| output.abs() > self.largest_output) {
                    self.largest_output =
                        rows[0].iter().fold(0.0, |largest, output| output.abs().max(largest));
                }
                if self.is_absorbing {
                    earlier.copy_from_slice(&rows[0][..]);
                }
                for (best, own) in self.scores.chunks_exact_mut(count).zip(&rows[1..]) {
                    // A score with no value is the worst, but its path has not ended.
                    let better = |best: f64, own: f64| best.max(if own.is_nan() { f64::MIN } else { own });
                    best[first..]
                        .iter_mut()
                        .zip(own.iter())
                        .for_each(|(best, &own)| *best = better(*best, own));
                }
            }
        }
        Ok(())
    }

    /// Replaces the particles, once they are ranked.
    pub(super) fn resample(&mut self, noise: &mut Noise) {
        self.resampler.resample(noise);
        let Self { sets, copies, resampler: Resampler { parents, .. }, outputs, .. } = self;
        let count = parents.len();
        for (set, first) in sets.iter_mut().zip((0..count).step_by(LANES)) {
            let mut start = first;
            set.visit_rows(&mut |row| {
                copies.resize(copies.len().max(start - first + count), 0.0);
                copies[start..][..LANES].copy_from_slice(&row[..]);
                start += count;
            });
        }
        for (set, parents) in sets.iter_mut().zip(parents.chunks_exact(LANES)) {
            let mut rows = copies.chunks_exact(count);
            set.visit_rows(&mut |row| inherit(&mut row[..], parents, rows.next().unwrap_or_default()));
        }
        for own in outputs.chunks_exact_mut(count) {
            copies[..count].copy_from_slice(own);
            inherit(own, parents, copies);
        }
    }
}

fn inherit(values: &mut [f64], parents: &[usize], earlier: &[f64]) {
    values.iter_mut().zip(parents).for_each(|(value, &parent)| *value = earlier[parent]);
}

fn weighted_change(weights: &[f64], earlier: &[f64], now: &Lanes) -> f64 {
    // Several sums keep the additions from waiting for each other.
    let mut sums = [0.0; 8];
    for lane in 0..LANES {
        sums[lane % 8] += weights[lane] * (now[lane] - earlier[lane]);
    }
    sums.iter().sum()
}
