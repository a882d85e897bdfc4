//! The mean of one column, which may rest on a rare event.

use super::run::{Run, Solved};
use crate::{Column, Description, Failure, Need, Prepared};
use mlmc_core::{Estimate, Tolerance};
use std::time::Instant;

/// An absolute tolerance of an inverse is aimed at with this much room, since it rests on a rough value.
const ROOM: f64 = 0.9;
const MOST_ATTEMPTS: usize = 4;

/// `description`, with the `technique` of a rare event if there is one.
fn noting(mut description: Description, technique: Option<&str>) -> Description {
    description.findings.extend(technique.map(|_| "a rare event".into()));
    description.techniques.extend(technique.map(String::from));
    description
}

impl Run<'_> {
    pub(super) fn single_mean(&mut self, column: Column, tolerance: Tolerance) -> Result<Solved, Failure> {
        let model = self.model;
        let absolute = if let Tolerance::Absolute(eps) = tolerance { Some(eps) } else { None };
        let prepared =
            self.prepare_to(column, Need { may_invert: true, absolute, ..Need::MEANS }, tolerance)?;
        if let Some(rough) = prepared.inverse {
            return Ok((vec![self.by_its_inverse(column, &prepared, rough)?], prepared.description));
        }
        match self.estimator.prepare(|| model.margins(column))? {
            Some((margins, dimension)) => {
                self.by_its_inputs(column, [prepared, margins], dimension, tolerance)
            }
            None => Ok((vec![self.mean_to(column, &prepared, tolerance)?], prepared.description)),
        }
    }

    /// The mean of a column that is 0 short of some `margins`, which so many normals decide.
    fn by_its_inputs(
        &mut self,
        column: Column,
        [prepared, margins]: [Prepared; 2],
        dimension: usize,
        tolerance: Tolerance,
    ) -> Result<Solved, Failure> {
        let Prepared { sampler, description, .. } = prepared;
        let (sampler, margins) = (&*sampler, &*margins.sampler);
        let is_chance = sampler.hierarchy().bound_of(0) == Some(1.0);
        let found = self.estimator.importance(margins, dimension, tolerance, is_chance);
        let (importance, search_work) = found.map_err(|error| self.explain(error, &[column]))?;
        let mut technique = importance.as_ref().map(|_| "importance sampling of the inputs");
        let mut estimator =
            self.estimator_for(&[column], &noting(description.clone(), technique))?.tolerances([tolerance]);
        let run = || {
            let start = Instant::now();
            let mut estimate = match importance {
                Some(importance) => {
                    let estimator = estimator.clone().coarsest_level(importance.coarsest_level);
                    estimator.run(&importance.applied_to(sampler, margins))?
                }
                None => estimator.run(&sampler)?,
            };
            if search_work > 0.0 {
                estimator.deduct(estimate.cost, start.elapsed());
                let is_by_subsets;
                (estimate, is_by_subsets) =
                    estimator.or_by_subsets(estimate, [sampler, margins], dimension)?;
                technique = if is_by_subsets { Some("subset simulation") } else { technique };
            }
            Ok(vec![estimate])
        };
        let mut estimates = self.spend(&[column], 1, run)?;
        estimates[0].cost += search_work;
        self.work += search_work;
        Ok((estimates, noting(description, technique)))
    }

    fn mean_to(
        &mut self,
        column: Column,
        prepared: &Prepared,
        tolerance: Tolerance,
    ) -> Result<Estimate, Failure> {
        let estimator = self.estimator_for(&[column], &prepared.description)?.tolerances([tolerance]);
        Ok(self.spend(&[column], 1, || Ok(estimator.run_all(&prepared.sampler)?.into_vec()))?.swap_remove(0))
    }

    /// A value and its inverse have the same relative error. An absolute tolerance becomes one by a `rough` inverse, and then by the last.
    fn by_its_inverse(
        &mut self,
        column: Column,
        prepared: &Prepared,
        rough: f64,
    ) -> Result<Estimate, Failure> {
        let tolerance = self.tolerance(self.first);
        let Tolerance::Absolute(eps) = tolerance else {
            return Ok(self.mean_to(column, prepared, tolerance)?.inverted());
        };
        /// An inverse is only as good as its first-order error says while that is small.
        const LOOSEST: f64 = 0.2;
        let mut share = (ROOM * eps * rough).min(LOOSEST);
        let mut estimate = self.mean_to(column, prepared, Tolerance::Relative(share))?.inverted();
        for _ in 1..MOST_ATTEMPTS {
            if !estimate.is_converged() || estimate.rmse <= eps {
                break;
            }
            share = ROOM * share.min(eps / estimate.value);
            estimate =
                self.mean_to(column, prepared, Tolerance::Relative(share))?.inverted().or_earlier(&estimate);
        }
        if estimate.is_converged() && estimate.rmse > eps {
            estimate.status = mlmc_core::Status::Doubtful;
            estimate.warnings.push(
                "the mean time has grown with each run, and its error is still over the tolerance".into(),
            );
        }
        Ok(estimate)
    }
}
