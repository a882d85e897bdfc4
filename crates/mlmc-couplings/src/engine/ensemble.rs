//! Paths that feel each other's mean, as particles of a McKean–Vlasov equation.
//!
//! A sample is the average over one ensemble. Each level doubles its particles and refines its steps. The coarse partner is the same
//! particles in two halves that do not feel each other, which cancels the first order of their fluctuation (Haji-Ali and Tempone, 2018).
//!
//! An ensemble is several walks in step. They can meet only between coarse steps, so a path takes one refinement of steps for each time that
//! its means are taken. In between, a mean goes on along its last slope.

use super::sampler::Engine;
use super::set::Side;
use super::walk::Walk;
use mlmc_core::{Batch, Depth, Hierarchy, Level, SampleError};
use sde_core::{LANES, Lanes, Noise};

/// An ensemble has at most 2 to this power of walks.
const FINEST_LEVEL: usize = 10;

/// The level of the paths of an ensemble on `level`.
fn of_paths(level: Level) -> Level {
    if level.is_coupled() { Level::new(level.index() + 1) } else { Level::single(level.index() + 1) }
}

/// The means that one side's paths last felt.
#[derive(Default)]
struct Means {
    /// When that was, unless they may have jumped since.
    time: Option<f64>,
    /// For each group of walks, each variant and each feedback.
    values: Vec<f64>,
}

impl Means {
    /// Gives the paths of this `side` the means of their ensemble at `time`.
    fn refresh(&mut self, walks: &mut [Walk<'_>], side: Side, time: f64) {
        let elapsed = self.time.replace(time).map(|before| time - before).filter(|&elapsed| elapsed > 0.0);
        let size = if side == Side::Coarse { walks.len() / 2 } else { walks.len() };
        let mut place = 0;
        for group in walks.chunks_mut(size) {
            for variant in 0..group[0].paths.sets.len() {
                for feedback in &group[0].paths.sets[variant].fine.facts.feedbacks.means {
                    let (mut values, mut sums) = (Lanes::ZERO, Lanes::ZERO);
                    for walk in &*group {
                        let state = walk.paths.sets[variant].side(side).state();
                        feedback.source.evaluate(sde_core::When::Same(time), state, &mut values);
                        sums.add_scaled(1.0, &values);
                    }
                    let mean = sums.iter().sum::<f64>() / (size * LANES) as f64;
                    self.values.resize(self.values.len().max(place + 1), 0.0);
                    let before = std::mem::replace(&mut self.values[place], mean);
                    let slope = elapsed.map(|elapsed| (mean - before) / elapsed);
                    for walk in &mut *group {
                        walk.paths.sets[variant].side_mut(side).feel(feedback, time, mean, slope);
                    }
                    place += 1;
                }
            }
        }
    }
}

impl Engine<'_> {
    pub(super) fn has_ensembles(&self) -> bool {
        !self.variants[0].facts().feedbacks.means.is_empty()
    }

    pub(super) fn sample_ensembles(
        &self,
        level: Level,
        noise: &mut Noise,
        batch: &mut Batch,
    ) -> Result<(), SampleError> {
        let new_walk = |_| Walk::new(self.variants, self.setup, of_paths(level));
        let mut walks: Vec<_> = (0..1usize << level.index()).map(new_walk).collect();
        // Quasi-random points would make the particles of an ensemble depend on each other.
        let noise = &mut noise.fork();
        let keeps_law = self.variants[0].facts().feedbacks.keeps_law;
        for sample in 0..batch.len() {
            self.run_ensemble(&mut walks, level, noise)?;
            for walk in &mut walks {
                if walk.failed_lane().is_some() {
                    return Err(self.failure(walk, sample));
                }
                walk.weigh();
            }
            for output in 0..self.count_outputs() {
                let value = |side: Side| {
                    let total = |walk: &Walk<'_>| walk.output(side, output).iter().sum::<f64>();
                    let mean = walks.iter().map(total).sum::<f64>() / (walks.len() * LANES) as f64;
                    if keeps_law { walks[0].output(side, output)[0] } else { mean }
                };
                let coarse = if level.is_coupled() { value(Side::Coarse) } else { 0.0 };
                batch.set(sample, output, value(Side::Fine), coarse);
            }
        }
        Ok(())
    }

    fn run_ensemble(
        &self,
        walks: &mut [Walk<'_>],
        level: Level,
        noise: &mut Noise,
    ) -> Result<(), SampleError> {
        let sides = &Side::BOTH[..1 + usize::from(level.is_coupled())];
        let mut means = [Means::default(), Means::default()];
        let mut refresh = |walks: &mut [Walk<'_>], sides: &[Side], time: f64, may_jump: bool| {
            for &side in sides {
                means[side as usize].refresh(walks, side, time);
                means[side as usize].time.take_if(|_| may_jump);
            }
        };
        walks.iter_mut().for_each(|walk| walk.place(noise));
        refresh(walks, sides, 0.0, true);
        walks.iter_mut().for_each(Walk::show_start);
        let refinement = self.setup.refinement as u64;
        let parts = refinement.pow(level.index() as u32 + u32::from(!level.is_coupled()));
        for (number, segment) in self.setup.grid.segments().iter().enumerate() {
            let count = segment.steps * parts;
            for part in 0..count {
                let time = segment.start + (segment.end - segment.start) * part as f64 / count as f64;
                let due = if part % refinement == 0 { sides } else { &sides[..sides.len() - 1] };
                refresh(walks, due, time, false);
                for walk in &mut *walks {
                    walk.cross_part(number, part / parts, Some(part % parts), noise)?;
                }
            }
            refresh(walks, sides, segment.end, true);
            walks.iter_mut().for_each(|walk| walk.end_segment(segment));
        }
        refresh(walks, sides, self.setup.grid.horizon(), true);
        walks.iter_mut().for_each(|walk| walk.finish(noise));
        Ok(())
    }

    pub(super) fn ensemble_cost(&self, level: Level) -> f64 {
        LANES as f64 * (level.index() as f64).exp2() * self.path_cost(of_paths(level))
    }

    /// From the `hierarchy` of its paths. A finite ensemble has a bias of the order of one over its size.
    pub(super) fn of_ensembles(&self, mut hierarchy: Hierarchy) -> Hierarchy {
        (hierarchy.lanes, hierarchy.begins_paths) = (1, false);
        let finest = hierarchy.depth.finest().saturating_sub(1).min(FINEST_LEVEL);
        let hierarchy = hierarchy.depth(Depth::UpTo(finest)).weak_rate(1.0).approximate_cost(None);
        if self.variants[0].facts().feedbacks.keeps_law { hierarchy } else { hierarchy.mean_only() }
    }
}
