//! The groups as the terms of a sum.
//!
//! Weights that were fitted to a sample would bias it, yet the pilot's samples are too dear to throw away. So each of those takes
//! the weights that the others give, and all later samples take the mean of these. Each weight is then independent of the sample
//! that it multiplies, and the weights still add up as they must.

use super::design::Covariance;
use super::pilot::{Pilot, Source};
use crate::Group;
use crate::statistics::cholesky::{Matrix, dot};
use crate::{Batch, Depth, Estimate, Hierarchy, Level, LevelSampler, Method, Noise, Rates, SampleError};

pub(crate) struct Grouped<'a> {
    source: Source<'a>,
    /// Each with its random stream. The last has the pilot's.
    groups: Vec<(Group, Level)>,
    /// For each output and group, that of every model.
    weights: Vec<Matrix>,
    /// For each sample of the pilot, its work and its term for each output.
    first_terms: Vec<(f64, Vec<f64>)>,
}

impl<'a> Grouped<'a> {
    pub(super) fn new(
        source: Source<'a>,
        allocation: &[(Group, f64)],
        pilot: &Pilot,
        covariances: &[Covariance],
    ) -> Self {
        let top = allocation.len() - 1;
        let samples = pilot.samples();
        let mut first_terms: Vec<_> =
            (0..samples).map(|sample| (pilot.work_of(sample, allocation[top].0), Vec::new())).collect();
        let mut weights = Vec::new();
        for (output, covariance) in covariances.iter().enumerate() {
            let values = pilot.values(output);
            let own: Vec<_> =
                values.iter().map(|sample| covariance.without(sample).weights(allocation)).collect();
            let mean_of = |group: usize, model: usize| {
                own.iter().map(|own| own[group][model]).sum::<f64>() / samples as f64
            };
            let means: Matrix = (0..=top)
                .map(|group| (0..values[0].len()).map(|model| mean_of(group, model)).collect())
                .collect();
            // Taking each sample from the pilot's mean changes no sum, and keeps that mean out of the terms' variance.
            let centre = dot(&means[top], &covariance.means);
            for (((_, terms), sample), own) in first_terms.iter_mut().zip(&values).zip(&own) {
                let deviations: Vec<_> =
                    sample.iter().zip(&covariance.means).map(|(value, mean)| value - mean).collect();
                terms.push(centre + dot(&own[top], &deviations));
            }
            weights.push(means);
        }
        let streamed = |(number, &(group, _)): (usize, &(Group, f64))| {
            let is_second =
                allocation.get(number + 1).is_some_and(|(next, _)| next.leader() == group.leader());
            (group, if is_second { Level::single(group.leader()) } else { Level::new(group.leader()) })
        };
        Self { source, groups: allocation.iter().enumerate().map(streamed).collect(), weights, first_terms }
    }

    pub(super) fn top(&self) -> Group {
        self.groups[self.groups.len() - 1].0
    }

    /// What a checkpoint knows it by.
    pub(crate) fn identity(&self) -> String {
        format!("groups {:?} with the weights {:?}", self.groups, self.weights)
    }

    /// Gives an `estimate` of its own the names of its groups, and that of the `method`.
    pub(crate) fn label(&self, estimate: &mut Estimate, method: Method) {
        estimate.estimator = method;
        estimate.rates = Rates::default();
        for (level, &(group, _)) in estimate.levels.iter_mut().zip(&self.groups) {
            level.level = group.leader();
            level.models = Some(group);
            level.mismatch = 0.0;
        }
    }
}

impl LevelSampler for Grouped<'_> {
    fn sample(&self, level: Level, noise: &mut Noise, batch: &mut Batch) -> Result<(), SampleError> {
        let number = level.index();
        let (group, stream) = self.groups[number];
        for output in 0..self.weights.len() {
            batch.fine_mut(output).fill(0.0);
            batch.coarse_mut(output).fill(0.0);
        }
        let kept = if number + 1 == self.groups.len() {
            self.first_terms.get(batch.first() as usize..).unwrap_or_default()
        } else {
            &[]
        };
        let mut is_random = !kept.is_empty();
        for (sample, (work, terms)) in kept.iter().enumerate().take(batch.len()) {
            terms.iter().enumerate().for_each(|(output, &term)| batch.fine_mut(output)[sample] = term);
            batch.charge(*work);
        }
        // Models may draw different amounts, so their noise agrees only for one set of lanes.
        let at_once = if group.models().count() == 1 { batch.len() } else { self.source.hierarchy.lanes };
        for start in (kept.len()..batch.len()).step_by(at_once) {
            let samples = at_once.min(batch.len() - start);
            for model in group.models() {
                let (own, has_drawn) = self
                    .source
                    .sample(model, stream, batch.first() + start as u64, samples)
                    .map_err(|error| error.after(start))?;
                for (output, weights) in self.weights.iter().enumerate() {
                    let terms = batch.fine_mut(output)[start..].iter_mut();
                    terms
                        .zip(own.fine(output))
                        .for_each(|(term, value)| *term += weights[number][model] * value);
                }
                batch.add_counts(&own);
                is_random |= has_drawn;
            }
        }
        // The run takes outputs that never vary for exact unless its own noise was drawn from.
        if is_random {
            noise.uniform();
        }
        Ok(())
    }

    fn cost(&self, level: Level) -> f64 {
        self.source.cost(self.groups[level.index()].0)
    }

    fn outputs(&self) -> usize {
        self.weights.len()
    }

    fn hierarchy(&self) -> Hierarchy {
        Hierarchy {
            depth: Depth::ExactAt(self.groups.len() - 1),
            directions: 1,
            weak_rate: None,
            resolved_from: 0,
            shares_inputs: false,
            last_group: Some((self.top().leader(), self.first_terms.len() as u64)),
            ..self.source.hierarchy.clone()
        }
    }
}
