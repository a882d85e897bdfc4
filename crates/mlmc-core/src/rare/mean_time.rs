//! The mean time to a rare stop, from paths that are far shorter than it.
//!
//! Once paths have forgotten their start, they stop at a steady rate λ. With S(t) the chance of lasting to t, the mean time is then
//! ∫₀ᵗ S + S(t)/λ. Here t is half of a path, and λ comes from its second half. A sample is the inverse of that time.

use super::population::{Design, Population, Splittable};
use super::splitting::{STREAM, Splitting};
use crate::{Level, Moments, Noise, SampleError, plan};

/// The runs that show whether the rate is steady.
const STEADY_RUNS: usize = 32;
/// The rates of the second quarter and of the second half may differ by this share, beyond two standard errors. A decay that has left
/// so much of the first has left about its square of the second.
const UNSTEADY: f64 = 0.05;
/// Paths are made twice as long at most so often.
const MOST_DOUBLINGS: i32 = 6;
/// Plain paths serve if more than this share stop within such a path.
const MOST_STOPPED: f64 = 0.2;

/// For the fine and the coarse paths, the chance of having stopped by the end of each stage.
pub(super) fn chances(
    population: &mut Population<'_>,
    stages: usize,
    noise: &mut Noise,
) -> Result<[Vec<f64>; 2], SampleError> {
    let mut chances = [Vec::new(), Vec::new()];
    population.run(noise, |population| {
        chances.iter_mut().zip(population.means).for_each(|(own, chance)| own.push(chance));
    })?;
    chances.iter_mut().for_each(|own| own.resize(stages, 1.0));
    Ok(chances)
}

/// The rate of stops in a unit of stages, between the ends of two of them.
fn hazard(chances: &[f64], from: usize, to: usize) -> f64 {
    ((-chances[from - 1]).ln_1p() - (-chances[to - 1]).ln_1p()) / (to - from) as f64
}

/// The inverse of the mean time, from the `chances` of even stages up to `horizon`.
pub(super) fn rate(chances: &[f64], horizon: f64) -> f64 {
    let (stages, half) = (chances.len(), chances.len() / 2);
    let hazard = hazard(chances, half, stages);
    let lasted = half as f64 - chances[..half].iter().sum::<f64>() + 0.5 * chances[half - 1];
    hazard / (hazard * lasted + 1.0 - chances[half - 1]) * stages as f64 / horizon
}

impl<S: Splittable> Splitting<S> {
    /// The sampler of the inverse of the mean time to a stop. `model` gives paths of any horizon from `shortest` up, on even stages, whose
    /// output is whether they have stopped. Nothing if stops are not rare, or no steady rate gives their mean time.
    pub fn of_rate(model: impl Fn(f64) -> Option<S>, shortest: f64) -> Option<Self> {
        for horizon in (0..=MOST_DOUBLINGS).map(|doublings| shortest * 2f64.powi(doublings)) {
            let splitting = Self::new(model(horizon)?, true).filter(|own| own.mean <= MOST_STOPPED)?;
            if plan::find("steady_rate", || splitting.is_steady().unwrap_or(false)) {
                let has_trap = plan::find("trap", || splitting.has_trap().unwrap_or(true));
                return (!has_trap).then_some(Self { rate_over: Some(horizon), ..splitting });
            }
        }
        None
    }

    fn is_steady(&self) -> Result<bool, SampleError> {
        let noise = &mut Noise::new(plan::key(STREAM + 1));
        let stages = self.model.stages();
        let (mut late, mut changes) = (Vec::new(), Vec::new());
        for _ in 0..STEADY_RUNS {
            let mut population = Population::start(&self.model, self.design, Level::new(0), noise)?;
            let [chances, _] = chances(&mut population, stages, noise)?;
            late.push(hazard(&chances, stages / 2, stages));
            changes.push(hazard(&chances, stages / 2, stages) - hazard(&chances, stages / 4, stages / 2));
        }
        let changes = Moments::of(&changes);
        Ok(changes.mean().abs() <= UNSTEADY * Moments::of(&late).mean() + 2.0 * changes.std_error())
    }

    /// Whether paths that are driven away from the stop stay away once they are let go. A well there may hold them for longer than the stop
    /// takes, however seldom they enter it.
    fn has_trap(&self) -> Result<bool, SampleError> {
        /// Paths are driven to a rarity of this share of the floor.
        const DEPTH: f64 = 1e-3;
        const LEAST_SETS: usize = 8;
        /// The last so many slots hold ordinary paths, as a share of all. A trap holds more than that share of the particles.
        const SHARE: f64 = 1.0 / 16.0;
        let noise = &mut Noise::new(plan::key(STREAM + 2));
        let design = Design {
            sets: self.design.sets.max(LEAST_SETS),
            floor: DEPTH * self.design.floor,
            ..self.design
        };
        let mut population = Population::start(&self.model, design, Level::new(0), noise)?;
        let stages = self.model.stages();
        for stage in 0..stages {
            population.advance(stage, noise)?;
            if stage < stages / 2 {
                population
                    .scores
                    .iter_mut()
                    .filter(|score| score.is_finite())
                    .for_each(|score| *score = -*score);
                if !population.resampler.rank(&population.scores) {
                    return Ok(false);
                }
                population.resample(noise);
            }
        }
        let weights = &population.resampler.weights;
        let few = (SHARE * weights.len() as f64) as usize;
        let mut by_weight: Vec<_> = (0..weights.len()).collect();
        by_weight.sort_by(|&a, &b| weights[b].total_cmp(&weights[a]));
        let stays_away = |scores: &[f64]| {
            let running = |particles: &[usize]| -> Vec<f64> {
                particles.iter().map(|&particle| scores[particle]).filter(|score| score.is_finite()).collect()
            };
            let ordinary = Moments::of(&running(&by_weight[..2 * few]));
            let lowest = ordinary.mean() - 4.0 * ordinary.std_dev();
            running(&by_weight).into_iter().filter(|&score| score < lowest).count() > few
        };
        Ok(population.scores.chunks_exact(weights.len()).any(stays_away))
    }
}
