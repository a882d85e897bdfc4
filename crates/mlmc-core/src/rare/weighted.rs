//! A sampler whose random inputs are drawn from a mixture, and whose outputs are weighted to make up for that.

use super::mixture::Mixture;
use super::screened::{Screen, Screened};
use crate::{Batch, Hierarchy, Level, LevelSampler, Noise, SampleError};

/// A point whose weight is under this share of the chance is not evaluated. All such points together hold no more than that, and they lie
/// so far out that a model may fail there.
const NEGLIGIBLE: f64 = 1e-9;

/// How the inputs of a rare event are to be sampled, from [`Estimator::importance`](crate::Estimator::importance).
#[derive(Clone, Debug)]
pub struct Importance {
    pub(crate) mixture: Mixture,
    pub(crate) screen: Option<Screen>,
    /// The first level of the sum. Those below it are too unlike the finest to help.
    pub coarsest_level: usize,
}

impl Importance {
    /// The sampler with the mean of `sampler`, whose one output is 0 short of these `margins`.
    pub fn applied_to<'a>(
        self,
        sampler: impl LevelSampler + 'a,
        margins: impl LevelSampler + 'a,
    ) -> Box<dyn LevelSampler + 'a> {
        let hierarchy = margins.hierarchy();
        match self.screen {
            Some(screen) => {
                Box::new(Weighted::new(Screened { sampler, margins, screen }, self.mixture, &hierarchy))
            }
            None => Box::new(Weighted::new(sampler, self.mixture, &hierarchy)),
        }
    }
}

/// Any sampler that takes its inputs by [`Noise::take_given`], under importance sampling.
pub struct Weighted<S> {
    sampler: S,
    mixture: Mixture,
    /// The sampler's own, with what it states of events other than the one that the mixture is for.
    hierarchy: Hierarchy,
}

impl<S: LevelSampler> Weighted<S> {
    /// `margins` is the hierarchy of the sampler that `mixture` was fitted to.
    pub fn new(sampler: S, mixture: Mixture, margins: &Hierarchy) -> Self {
        let hierarchy = Hierarchy {
            rarest_event: margins.rarest_event,
            branches: Vec::new(),
            bound: None,
            bounds: Vec::new(),
            begins_paths: false,
            approximate_cost: None,
            shares_inputs: false,
            is_mean_only: true,
            // The mixed differences of a multi-index gain nothing on an output that jumps.
            directions: 1,
            ..sampler.hierarchy()
        };
        Self { sampler, mixture, hierarchy }
    }
}

impl<S: LevelSampler> LevelSampler for Weighted<S> {
    fn sample(&self, level: Level, noise: &mut Noise, batch: &mut Batch) -> Result<(), SampleError> {
        let lanes = self.hierarchy.lanes;
        for first in (0..batch.len()).step_by(lanes) {
            let noise = &mut noise.fork();
            let drawn = self.mixture.points(lanes.min(batch.len() - first), noise);
            let (mut points, mut weights) = (Vec::new(), Vec::new());
            for (sample, point) in (first..).zip(drawn) {
                (0..self.outputs()).for_each(|output| batch.set(sample, output, 0.0, 0.0));
                let weight = self.mixture.density_ratio(&point).recip();
                if weight > NEGLIGIBLE * self.mixture.chance {
                    points.push(point);
                    weights.push((sample, weight));
                }
            }
            let own = sample_at(&self.sampler, level, &points, noise).map_err(|error| error.after(first))?;
            batch.add_counts(&own);
            for (place, (sample, weight)) in weights.into_iter().enumerate() {
                for output in 0..self.outputs() {
                    let coarse = own.coarse(output).get(place).map_or(0.0, |coarse| weight * coarse);
                    batch.set(sample, output, weight * own.fine(output)[place], coarse);
                }
            }
        }
        Ok(())
    }

    fn cost(&self, level: Level) -> f64 {
        self.sampler.cost(level)
    }

    fn outputs(&self) -> usize {
        self.sampler.outputs()
    }

    fn hierarchy(&self) -> Hierarchy {
        self.hierarchy.clone()
    }
}

/// The samples whose inputs have these normals, of which there are at most a set of lanes.
fn sample_at(
    sampler: &dyn LevelSampler,
    level: Level,
    points: &[Vec<f64>],
    noise: &mut Noise,
) -> Result<Batch, SampleError> {
    let mut batch = Batch::new(level, points.len(), sampler.outputs());
    noise.give(points);
    if !points.is_empty() {
        sampler.sample(level, noise, &mut batch)?;
    }
    Ok(batch)
}

/// The outputs of `sampler` on `level` at each of at most a set of lanes of `points`, and the work. A point at which the model
/// blows up has the worst margins, since a search goes far beyond the inputs that matter.
///
/// # Errors
///
/// If a sample fails in any other way.
pub fn margins_at(
    sampler: &dyn LevelSampler,
    level: usize,
    points: &[Vec<f64>],
    noise: &mut Noise,
) -> Result<(Vec<Vec<f64>>, f64), SampleError> {
    let cost = sampler.cost(Level::single(level));
    let batch = match sample_at(sampler, Level::single(level), points, noise) {
        Err(error) if !error.is_unstable() && !error.is_replaceable() => return Err(error),
        Err(_) if points.len() == 1 => return Ok((vec![vec![f64::MIN; sampler.outputs()]], cost)),
        Err(_) => {
            let (first, second) = points.split_at(points.len() / 2);
            let (first, second) =
                (margins_at(sampler, level, first, noise)?, margins_at(sampler, level, second, noise)?);
            return Ok(([first.0, second.0].concat(), first.1 + second.1));
        }
        Ok(batch) => batch,
    };
    // A margin with no value is the worst.
    let margins =
        |sample: usize| (0..sampler.outputs()).map(|way| batch.fine(way)[sample].max(f64::MIN)).collect();
    let work = batch.charged().unwrap_or(cost * points.len() as f64);
    Ok(((0..points.len()).map(margins).collect(), work))
}
