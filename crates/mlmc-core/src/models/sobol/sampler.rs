//! The sampler of pick and freeze.

use super::columns::Columns;
use super::parts::{Control, Fitted};
use crate::models::sampler::{Models, Point};
use crate::{Batch, Hierarchy, Level, LevelSampler, Noise, SampleError};
use mlmc_math::vectorize;

/// What is evaluated at the mixtures.
#[derive(Clone, Copy)]
pub(super) enum Subject<'a> {
    /// With the number of its output.
    Models(&'a Models, usize),
    /// A sampler that takes the normals behind its inputs from its noise. Any other noise counts as one more input, which has no index.
    Sampler(&'a dyn LevelSampler),
}

impl<'a> Subject<'a> {
    /// Its sampler, and the number of its output.
    pub(super) fn output(self) -> (&'a dyn LevelSampler, usize) {
        match self {
            Self::Models(models, output) => (models, output),
            Self::Sampler(sampler) => (sampler, 0),
        }
    }
}

/// An index is a ratio of two means, so its output is the numerator less a rough index times the denominator. The outputs are those
/// for the first-order indices, those for the total ones, and the variance. All are over a rough variance.
pub(super) struct Frozen<'a> {
    pub(super) subject: Subject<'a>,
    /// The numbers of the normals of each input.
    pub(super) inputs: &'a [Vec<usize>],
    pub(super) control: Control,
    /// The independent draws of the inputs in one sample, which are 2 or more.
    pub(super) draws: usize,
    /// The fewest samples of the first level, and of each later one.
    pub(super) least_samples: [f64; 2],
    pub(super) variance: f64,
    pub(super) indices: Vec<f64>,
}

impl Frozen<'_> {
    fn fitted(&self, draws: &[Columns]) -> Fitted {
        vectorize(
            #[inline(always)]
            || self.control.at(draws),
        )
    }

    /// Its outputs, from the subject's `values` at the points of `fitted`.
    fn excesses(&self, fitted: &Fitted, values: Columns) -> Columns {
        let mut parts = vectorize(
            #[inline(always)]
            || self.control.parts(fitted, values),
        );
        let wholes = parts[self.indices.len()].to_vec();
        for (part, index) in self.indices.iter().chain(&[0.0]).enumerate() {
            for (value, whole) in parts[part].iter_mut().zip(&wholes) {
                *value = (*value - index * whole) / self.variance;
            }
        }
        parts
    }

    fn sample_models(
        &self,
        (models, output): (&Models, usize),
        (level, noise, batch): (Level, &mut Noise, &mut Batch),
    ) -> Result<(), SampleError> {
        let is_plain = self.control.polynomial.terms.is_empty();
        let draw = |noise: &mut Noise| {
            let one = |_| {
                let (values, normals) = if is_plain {
                    (models.inputs.draw(noise), Vec::new())
                } else {
                    models.inputs.draw_with_normals(noise)
                };
                (Columns::new(values, 1), Columns::new(normals, 1))
            };
            let (mut points, normals): (Vec<_>, Vec<_>) = (0..self.draws).map(one).unzip();
            for own in self.inputs {
                points.push(points[0].mixed_with(&points[1], own));
            }
            (points.into_iter().map(Columns::into_values).collect::<Vec<_>>(), self.fitted(&normals))
        };
        models.fill(
            (level, noise, batch),
            (draw, self.cost(level)),
            |model, (points, fitted), sample, seconds| {
                let at = |inputs: &Vec<f64>| {
                    Ok(models.evaluate(model, &Point { inputs, sample }, seconds)?[output])
                };
                let values = points.iter().map(at).collect::<Result<_, SampleError>>()?;
                Ok(self.excesses(fitted, Columns::new(values, 1)).into_values())
            },
        )
    }

    fn sample_given(
        &self,
        sampler: &dyn LevelSampler,
        (level, noise, batch): (Level, &mut Noise, &mut Batch),
    ) -> Result<(), SampleError> {
        let (samples, count) = (batch.len(), self.inputs.iter().map(Vec::len).sum::<usize>());
        let draw = |_| Columns::new((0..count * samples).map(|_| noise.normal()).collect(), samples);
        let draws: Vec<_> = (0..self.draws).map(draw).collect();
        let noises: Vec<_> = draws.iter().map(|_| noise.fork()).collect();
        let mixtures = self.inputs.iter().map(|own| (draws[0].mixed_with(&draws[1], own), &noises[0]));
        let (mut fine, mut coarse) = (Vec::new(), Vec::new());
        for (normals, noise) in draws.iter().cloned().zip(&noises).chain(mixtures) {
            let (mut noise, mut own) = (noise.clone(), Batch::new(level, samples, sampler.outputs()));
            noise.give_columns(normals.into_values(), samples);
            sampler.sample(level, &mut noise, &mut own)?;
            batch.add_counts(&own);
            fine.extend_from_slice(own.fine(0));
            coarse.extend_from_slice(own.coarse(0));
        }
        let fitted = self.fitted(&draws);
        let fine = self.excesses(&fitted, Columns::new(fine, samples));
        (0..self.outputs()).for_each(|output| batch.fine_mut(output).copy_from_slice(&fine[output]));
        if level.is_coupled() {
            let coarse = self.excesses(&fitted, Columns::new(coarse, samples));
            (0..self.outputs()).for_each(|output| batch.coarse_mut(output).copy_from_slice(&coarse[output]));
        }
        Ok(())
    }
}

impl LevelSampler for Frozen<'_> {
    fn sample(&self, level: Level, noise: &mut Noise, batch: &mut Batch) -> Result<(), SampleError> {
        match self.subject {
            Subject::Models(models, output) => self.sample_models((models, output), (level, noise, batch)),
            Subject::Sampler(sampler) => self.sample_given(sampler, (level, noise, batch)),
        }
    }

    fn cost(&self, level: Level) -> f64 {
        (self.inputs.len() + self.draws) as f64 * self.subject.output().0.cost(level)
    }

    fn outputs(&self) -> usize {
        self.indices.len() + 1
    }

    fn hierarchy(&self) -> Hierarchy {
        let hierarchy = match self.subject {
            Subject::Models(models, _) => models.hierarchy(),
            Subject::Sampler(sampler) => Hierarchy {
                bounds: Vec::new(),
                names: Vec::new(),
                begins_paths: false,
                approximate_cost: None,
                shares_inputs: false,
                // The coarse side of a multi-index is a sum of several outputs, and a square of that is no sum of squares.
                directions: 1,
                ..sampler.hierarchy()
            },
        };
        let [least_on_base, least_on_corrections] = self.least_samples;
        // An input that does nothing gives exactly 0.
        Hierarchy { least_on_base, least_on_corrections, ..hierarchy.bound(2.0 / self.draws as f64) }
    }
}
