//! The mean of one column, which may rest on a rare event.

use super::run::{Run, Solved};
use crate::{Column, Failure, Need, Prepared};
use mlmc_core::rare::Weighted;
use mlmc_core::{Estimate, Tolerance};

/// An absolute tolerance of an inverse is aimed at with this much room, since it rests on a rough value.
const ROOM: f64 = 0.9;
const MOST_ATTEMPTS: usize = 4;

impl Run<'_> {
    pub(super) fn single_mean(&mut self, column: Column, tolerance: Tolerance) -> Result<Solved, Failure> {
        let model = self.model;
        let absolute = if let Tolerance::Absolute(eps) = tolerance { Some(eps) } else { None };
        let mut prepared =
            self.prepare_to(column, Need { may_invert: true, absolute, ..Need::MEANS }, tolerance)?;
        let mut search_work = 0.0;
        if let Some((margins, dimension)) = self.estimator.prepare(|| model.margins(column))? {
            let found = self.estimator.importance(&margins.sampler, dimension, tolerance);
            let mixture;
            (mixture, search_work) = found.map_err(|error| self.explain(error, &[column]))?;
            if let Some(mixture) = mixture {
                prepared.description.findings.push("a rare event".into());
                prepared.description.techniques.push("importance sampling of the inputs".into());
                prepared.sampler =
                    Box::new(Weighted::new(prepared.sampler, mixture, &margins.sampler.hierarchy()));
            }
        }
        let mut estimate = match prepared.inverse {
            Some(rough) => self.by_its_inverse(column, &prepared, rough)?,
            None => self.mean_to(column, &prepared, tolerance)?,
        };
        estimate.cost += search_work;
        self.work += search_work;
        Ok((vec![estimate], prepared.description))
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
