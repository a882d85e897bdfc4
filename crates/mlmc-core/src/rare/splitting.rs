//! Splitting as a sampler, and the pilot that sizes it. A sample is one run of a whole population, so samples are independent.

use super::LEAST_CHANCE;
use super::mean_time;
use super::population::{Design, Population, Splittable};
use crate::{Batch, Hierarchy, Level, LevelSampler, Moments, Noise, SampleError, check_limits, plan};
use mlmc_math::LANES;

/// The number of the pilots' stream.
pub(super) const STREAM: u8 = 16;
const LEAST_STAGES: usize = 16;
const MOST_SETS: usize = 64;
/// A trial has as many runs as take this many time steps, within these counts.
const TRIAL_WORK: f64 = 6e6;
const TRIAL_RUNS: [usize; 2] = [12, 64];
/// The pilot gives up after about so many time steps.
const MOST_WORK: f64 = 4e8;
/// The floor is this share of the chance of the event.
const FLOOR_SHARE: f64 = 0.1;
/// A stage may change the logarithm of a particle's rarity by this, in the root mean square. Beyond it, the weights have heavy tails.
const MOST_SHIFT: f64 = 1.3;
/// Below this, more particles gain more than more stages do.
const SMALL_SHIFT: f64 = 0.8;
/// Stages are added up to there from the start, while a path costs over this many times as much as it has stages.
const CHEAP_STAGES: f64 = 3.0;
/// A run must have a variance under this multiple of its squared mean. With more, the few runs of a trial cannot vouch for its tails.
const MOST_VARIANCE: f64 = 0.25;
/// About this share of the particles are ordinary paths.
const ORDINARY_SHARE: f64 = 1.0 / 16.0;

/// The sampler of an output that is 0 unless a rare event happens along the path.
pub struct Splitting<S> {
    pub(super) model: S,
    pub(super) design: Design,
    /// About the mean of the output.
    pub(super) mean: f64,
    /// The variance of a run over its squared mean.
    pub(super) relative_variance: f64,
    /// If a sample is the rate at which the event happens: the length of a path.
    pub(super) rate_over: Option<f64>,
    /// That of its paths when they are not split.
    pub(super) paths: Hierarchy,
}

/// What a few runs have shown.
struct Trial {
    outputs: Moments,
    /// About the chance that an output is not 0.
    chance: f64,
    shift: f64,
}

fn trial(
    model: &dyn Splittable,
    design: Design,
    runs: usize,
    noise: &mut Noise,
) -> Result<Trial, SampleError> {
    /// The shift is measured after one stage in so many.
    const STRIDE: usize = 7;
    let (mut outputs, mut shifts) = (Vec::new(), Vec::new());
    let mut largest = 0.0f64;
    for _ in 0..runs {
        let mut population = Population::start(model, design, Level::new(0), noise)?;
        let mut stage = 0;
        population.run(noise, |population| {
            stage += 1;
            shifts.extend((stage % STRIDE == 0).then(|| population.resampler.square_shift()));
            largest = largest.max(population.largest_output);
        })?;
        outputs.push(population.means[0]);
    }
    let (outputs, shift) = (Moments::of(&outputs), Moments::of(&shifts).mean().sqrt());
    Ok(Trial { chance: outputs.mean().abs() / largest, outputs, shift })
}

/// The stages, the sets of lanes, the floor, and the mean and the relative variance of a run.
type Tuned = (usize, usize, f64, (f64, f64));

/// Adds stages and particles until runs agree. Nothing if they do not within the pilot's work.
fn tune(model: &mut dyn Splittable, is_absorbing: bool) -> Option<Tuned> {
    /// The first floor is lowered by this factor each time that no path has met the event.
    const DEEPER: f64 = 1e-8;
    let noise = &mut Noise::new(plan::key(STREAM));
    let mut design = Design { sets: model.ways().next_power_of_two(), floor: DEEPER, is_absorbing };
    let mut stages = model.stages().max(LEAST_STAGES);
    let (mut work, mut has_floor) = (0.0, false);
    while design.sets <= MOST_SETS && check_limits(0.0).is_ok() && model.use_stages(stages) {
        let unit = model.path_hierarchy().work_unit;
        let run_work = (design.sets * LANES) as f64 * (unit * model.path_cost(Level::new(0)) + stages as f64);
        let runs = if has_floor {
            ((TRIAL_WORK / run_work) as usize).clamp(TRIAL_RUNS[0], TRIAL_RUNS[1])
        } else {
            1
        };
        work += runs as f64 * run_work;
        if work > MOST_WORK {
            break;
        }
        let trial = match trial(model, design, runs, noise) {
            Err(error) if error.is_unstable() => {
                stages *= 2;
                continue;
            }
            trial => trial.ok()?,
        };
        let mean = trial.outputs.mean();
        let variance = (trial.outputs.std_dev() / mean).powi(2);
        let floor = FLOOR_SHARE * trial.chance;
        let are_stages_cheap = model.path_cost(Level::new(0)) > CHEAP_STAGES * stages as f64;
        let aim = if are_stages_cheap { SMALL_SHIFT } else { MOST_SHIFT };
        // The shift goes about as the root of a stage's length.
        let more_stages = (stages as f64 * (trial.shift / aim).powi(2).clamp(1.25, 2.0)) as usize / 4 * 4;
        if trial.shift > aim {
            stages = more_stages;
            design.floor =
                if floor >= LEAST_CHANCE && trial.shift < 2.0 * aim { floor } else { design.floor };
        } else if floor.is_nan() || floor < LEAST_CHANCE {
            design.floor = Some(design.floor * DEEPER).filter(|&floor| floor >= 0.5 * LEAST_CHANCE)?;
            design.sets += 1;
        } else if !has_floor {
            (design.floor, has_floor) = (floor, true);
        } else if variance <= MOST_VARIANCE {
            return Some((stages, design.sets, floor, (mean, variance)));
        } else if trial.shift > SMALL_SHIFT {
            (design.floor, stages) = (floor, 2 * stages);
        } else {
            (design.floor, design.sets) = (floor, 2 * design.sets);
        }
    }
    None
}

impl<S: Splittable> Splitting<S> {
    /// That of `model`, whose output becomes final along the way if it `is_absorbing`. Nothing if a pilot cannot reach the event reliably.
    pub fn new(mut model: S, is_absorbing: bool) -> Option<Self> {
        let (stages, sets, floor, (mean, relative_variance)) =
            plan::find("splitting", || tune(&mut model, is_absorbing))?;
        let design = Design { sets, floor, is_absorbing };
        let paths = model.use_stages(stages).then(|| model.path_hierarchy())?;
        Some(Self { model, design, mean, relative_variance, rate_over: None, paths })
    }

    /// Adds to what its paths state of themselves.
    pub fn stating(self, amend: impl FnOnce(Hierarchy) -> Hierarchy) -> Self {
        Self { paths: amend(self.paths), ..self }
    }

    /// About the chance that a path's output is not 0.
    pub fn rough_chance(&self) -> f64 {
        self.design.floor / FLOOR_SHARE
    }

    /// The model, with the stages that were chosen.
    pub fn model(&self) -> &S {
        &self.model
    }

    /// About the mean of a sample.
    pub fn rough_mean(&self) -> f64 {
        self.mean / self.rate_over.unwrap_or(1.0)
    }

    /// How many paths a sample has at a time.
    pub fn particles(&self) -> usize {
        self.design.sets * LANES
    }

    /// The fine and the coarse value of one sample, and its work.
    fn run(&self, level: Level, noise: &mut Noise) -> Result<([f64; 2], f64), SampleError> {
        let mut population = Population::start(&self.model, self.design, level, noise)?;
        let Some(horizon) = self.rate_over else {
            population.run(noise, |_| {})?;
            return Ok((population.means, population.work));
        };
        let chances = mean_time::chances(&mut population, self.model.stages(), noise)?;
        Ok((chances.map(|chances| mean_time::rate(&chances, horizon)), population.work))
    }
}

impl<S: Splittable> LevelSampler for Splitting<S> {
    fn sample(&self, level: Level, noise: &mut Noise, batch: &mut Batch) -> Result<(), SampleError> {
        for sample in 0..batch.len() {
            let ([fine, coarse], work) =
                self.run(level, &mut noise.fork()).map_err(|error| error.at(sample))?;
            batch.set(sample, 0, fine, coarse);
            batch.charge(work);
        }
        Ok(())
    }

    fn cost(&self, level: Level) -> f64 {
        self.particles() as f64 * self.model.path_cost(level)
    }

    fn hierarchy(&self) -> Hierarchy {
        let paths = self.paths.clone();
        let ordinary = ORDINARY_SHARE * self.particles() as f64;
        let mut branches = paths.branches;
        branches.retain(|branch| branch.chance < 1.0);
        branches.iter_mut().for_each(|branch| branch.chance = (ordinary * branch.chance).min(1.0));
        Hierarchy {
            depth: paths.depth,
            weak_rate: paths.weak_rate,
            resolved_from: paths.resolved_from,
            work_unit: paths.work_unit,
            doubts: paths.doubts,
            notes: paths.notes,
            rarest_event: (ordinary * paths.rarest_event).min(1.0),
            branches,
            // A rate is a ratio of two sums of one run, whose bias is about this share of it.
            rounding: self.rate_over.map_or(0.0, |_| self.mean * self.relative_variance),
            has_scouts: false,
            is_mean_only: true,
            ..Hierarchy::default()
        }
    }
}
