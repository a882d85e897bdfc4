//! First looks at the size of an output. They turn a relative tolerance into the absolute ones that some statistics need.

use super::look::{LEAST_SHARE, Look};
use super::run::Run;
use crate::{Column, Failure, Need, Prepared};
use mlmc_core::{Moments, Status, Tolerance};

/// The horizon of an invariant measure is chosen for the mean, so for a law it is held to this share of the output's size.
const LAW_MARGIN: f64 = 1e-3;

/// The mean and the standard deviation of a column in a pilot.
pub(super) type Size = (f64, f64);

impl Run<'_> {
    /// Those of the outputs of `prepared`. Nothing if a limit ends the pilot, or if it fails in a way that the run may get round or
    /// will explain. A fault in the user's formulas is passed on, since a limit could hide it from the run.
    pub(super) fn sizes(
        &mut self,
        columns: &[Column],
        prepared: &Prepared,
    ) -> Result<Option<Vec<Size>>, Failure> {
        let size = |values: &Vec<f64>| {
            let moments = Moments::of(values);
            (moments.mean(), moments.std_dev())
        };
        let pilot = |run: &mut Self| match run
            .estimator
            .pilot(&prepared.sampler, run.model.pilot_samples())
            .map_err(Failure::from)
        {
            Ok(values) => Ok(Ok(values.iter().map(size).collect())),
            Err(fault @ Failure::Input(_)) => Err(fault),
            Err(Failure::Other(_)) => Ok(Err(())),
        };
        Ok(self.find(&format!("sizes by {}", prepared.description), columns, pilot)?.ok())
    }

    /// A first look at the law of `column`, which all that need one share. The inner error is the limit that came before any value.
    pub(super) fn look(&mut self, column: Column) -> Result<Result<Look, Status>, Failure> {
        if let Some((_, look, _)) = self.look.as_ref().filter(|(own, ..)| *own == column) {
            return Ok(Ok(look.clone()));
        }
        let prepared = self.prepare(&[column], Need::LAWS)?;
        let pilot = self.estimator.first_look(&prepared.sampler, self.model.pilot_samples());
        let pilot = pilot.map_err(|error| self.explain(error, &[column]))?;
        if pilot.values[0].is_empty() {
            return Ok(Err(pilot.status));
        }
        let look = Look::new(&pilot.values[0], self.model.has_counts());
        self.look = Some((column, look.clone(), pilot));
        Ok(Ok(look))
    }

    /// A sampler of one `column`. Under an invariant measure its horizon suits `tolerance`, by way of a first rough one.
    pub(super) fn prepare_to(
        &mut self,
        column: Column,
        need: Need,
        tolerance: Tolerance,
    ) -> Result<Prepared, Failure> {
        if !self.model.is_invariant() {
            return self.prepare(&[column], need);
        }
        let eps = match tolerance {
            Tolerance::Absolute(eps) if !need.keeps_law => eps,
            _ => {
                let rough = self.prepare(&[column], Need::LAWS)?;
                let size = self.sizes(&[column], &rough)?.map_or(1.0, |sizes| scale(sizes[0]));
                let margin = if need.keeps_law { LAW_MARGIN * size } else { f64::INFINITY };
                tolerance.at(size).min(margin).max(f64::MIN_POSITIVE)
            }
        };
        self.prepare(&[column], Need { eps: Some(eps), ..need })
    }
}

/// What a relative tolerance is taken of.
fn scale((mean, std_dev): Size) -> f64 {
    mean.abs().max(LEAST_SHARE * std_dev)
}

/// A curve may pass through 0, where no relative tolerance can be met. That of a distribution function is of its top.
pub(super) fn along_a_curve(share: f64, sizes: &[Size], is_cdf: bool) -> Vec<Tolerance> {
    let largest = |of: fn(Size) -> f64| sizes.iter().copied().map(of).fold(0.0, f64::max);
    let least = if is_cdf {
        largest(scale)
    } else {
        LEAST_SHARE * largest(|(mean, std_dev)| mean.abs().max(std_dev))
    };
    sizes.iter().map(|&(mean, _)| on_a_curve(share, mean, least)).collect()
}

/// That `share` of a point's `value`, or of the `least` size.
pub(super) fn on_a_curve(share: f64, value: f64, least: f64) -> Tolerance {
    if value.abs() > least || least == 0.0 {
        Tolerance::Relative(share)
    } else {
        Tolerance::Absolute(share * least)
    }
}
