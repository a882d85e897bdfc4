//! Subset simulation as a sampler, for an event that no mixture of normals suits.
//!
//! One sample is a whole population, which climbs through stages that a pilot has fixed. The product of the shares that pass, times
//! the mean output of those that arrive, has exactly the mean of a plain sample (Botev and Kroese, 2012).

use super::descent::Margin;
use super::pool::Evaluate;
use super::subsets::{Particle, Stage, first_particles, populate};
use super::weighted::margins_at;
use crate::{Batch, Depth, Hierarchy, Level, LevelSampler, Noise, SampleError, check_limits};

/// A population has so many points for each stage, so that its estimate is not too skewed.
const POINTS_PER_STAGE: usize = 64;

/// The last of some models. The `margins` share the evaluations of the `sampler`.
pub(crate) struct Staged<'a> {
    sampler: &'a dyn LevelSampler,
    margins: &'a dyn LevelSampler,
    model: usize,
    dimension: usize,
    stages: Vec<Stage>,
}

/// The largest margin of each point, as that of the one way to the event.
fn nearest(margins: Vec<Vec<f64>>) -> Vec<Vec<f64>> {
    margins.into_iter().map(|own| vec![own.into_iter().fold(f64::MIN, f64::max)]).collect()
}

impl<'a> Staged<'a> {
    /// With the stages of a pilot, for which `evaluate` gives the margins of the last `model`. Nothing if that does not reach the event.
    pub(crate) fn new(
        [sampler, margins]: [&'a dyn LevelSampler; 2],
        (model, dimension): (usize, usize),
        noise: &mut Noise,
        evaluate: &mut Evaluate<'_>,
    ) -> Option<Self> {
        let evaluate = &mut |points: &[Vec<f64>]| evaluate(points).map(nearest);
        let population = populate(dimension, noise, &mut Margin { evaluate, way: 0, evaluations: 0 })??;
        Some(Self { sampler, margins, model, dimension, stages: population.stages })
    }

    fn points(&self) -> usize {
        POINTS_PER_STAGE * (self.stages.len() + 1)
    }

    /// The points that arrive, and the weight of each. Nothing if an evaluation fails.
    fn climb(&self, noise: &mut Noise, margin: &mut Margin<'_, '_>) -> Option<(Vec<Particle>, f64)> {
        let mut particles = first_particles(self.dimension, self.points(), noise, margin)?;
        let mut chance = 1.0;
        for stage in &self.stages {
            let before = particles.len();
            particles.retain(|particle| particle.margin >= stage.level);
            if particles.is_empty() {
                return Some((particles, 0.0));
            }
            chance *= particles.len() as f64 / before as f64;
            particles = stage.multiply(particles, self.points(), noise, margin)?;
        }
        let weight = chance / particles.len() as f64;
        particles.retain(|particle| particle.margin >= 0.0);
        Some((particles, weight))
    }

    /// One sample, and its work.
    fn one(&self, noise: &mut Noise) -> Result<(f64, f64), SampleError> {
        // On the same noise, the output of a point is looked up where its margins were evaluated.
        let common = noise.fork();
        let (mut work, mut failure) = (0.0, None);
        let mut at = |point: &Vec<f64>| {
            let (mut margins, own) =
                margins_at(self.margins, self.model, std::slice::from_ref(point), &mut common.clone())?;
            work += own;
            check_limits(own).map(|()| margins.swap_remove(0))
        };
        let evaluate = &mut |points: &[Vec<f64>]| {
            let margins = points.iter().map(&mut at).collect::<Result<Vec<_>, SampleError>>();
            margins.map(nearest).map_err(|error| failure = Some(error)).ok()
        };
        let arrived = self.climb(noise, &mut Margin { evaluate, way: 0, evaluations: 0 });
        let (hits, weight) = failure.map_or(Ok(arrived.unwrap_or_default()), Err)?;
        let mut sum = 0.0;
        for hit in hits {
            let (mut noise, mut batch) = (common.clone(), Batch::new(Level::single(self.model), 1, 1));
            noise.give(&[hit.point]);
            self.sampler.sample(Level::single(self.model), &mut noise, &mut batch)?;
            sum += batch.fine(0)[0];
        }
        Ok((weight * sum, work))
    }
}

impl LevelSampler for Staged<'_> {
    fn sample(&self, _: Level, noise: &mut Noise, batch: &mut Batch) -> Result<(), SampleError> {
        for sample in 0..batch.len() {
            let (value, work) = self.one(noise).map_err(|error| error.after(sample))?;
            batch.set(sample, 0, value, 0.0);
            batch.charge(work);
        }
        Ok(())
    }

    fn cost(&self, _: Level) -> f64 {
        (self.points() * (self.stages.len() + 1)) as f64 * self.sampler.cost(Level::single(self.model))
    }

    fn hierarchy(&self) -> Hierarchy {
        let Hierarchy { concurrency, work_unit, notes, .. } = self.sampler.hierarchy();
        Hierarchy {
            concurrency,
            work_unit,
            notes,
            depth: Depth::ExactAt(0),
            ..Hierarchy::default().mean_only()
        }
    }
}
