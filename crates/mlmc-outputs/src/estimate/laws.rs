//! Statistics that need the law of an output: spreads, quantiles, shortfalls, densities and Sobol indices.

use super::look::{LEAST_SHARE, Look};
use super::overtime::Overtime;
use super::run::{Run, Solved};
use crate::{Column, Description, Failure, Measure, Need, Prepared};
use mlmc_core::{Distribution, Estimate, Quantiles, SobolIndices, Spread, Status, Tolerance};

/// A size from a pilot is cut to this share, so that one run is usually enough.
const CAUTION: f64 = 0.9;
/// A value within this many errors of 0 cannot be given a relative one.
const NEAR_ZERO: f64 = 4.0;

/// One column whose law is being estimated.
struct Law<'a> {
    column: Column,
    prepared: Prepared,
    look: Option<Look>,
    values: &'a [f64],
}

impl Run<'_> {
    pub(super) fn spreads(&mut self) -> Result<Solved, Failure> {
        let columns = self.model.columns(self.first);
        let tolerance = self.tolerance(self.first);
        let prepared = match columns[..] {
            [column] => self.prepare_to(column, Need::LAWS, tolerance)?,
            _ => self.prepare(&columns, Need::LAWS)?,
        };
        let spread = Spread::new(&prepared.sampler)?
            .with_options(self.estimator_for(&columns, &prepared.description)?);
        let is_variance = self.measure() == Measure::Variance;
        let estimates = self.spend(&columns, columns.len(), || {
            if is_variance { spread.variances(tolerance) } else { spread.std_devs(tolerance) }
        })?;
        Ok((estimates, prepared.description))
    }

    /// The indices of each output of `group` in turn. An index is a share of the variance, so a relative tolerance is of that.
    pub(super) fn sobol(&mut self, group: &[usize]) -> Result<Solved, Failure> {
        let (model, options) = (self.model, self.estimator.clone());
        let eps = group.iter().map(|&output| self.tolerance(output).at(1.0)).fold(f64::INFINITY, f64::min);
        let wanted = |indices: SobolIndices| {
            let of_output = |&output: &usize| match model.statistics()[output].measure {
                Measure::TotalSobol => indices.total.clone(),
                _ => indices.first_order.clone(),
            };
            group.iter().flat_map(of_output).collect()
        };
        let columns = model.columns(self.first);
        if let Some(models) = model.simulator(self.first) {
            let estimates = self.spend(&columns, group.len() * models.inputs().len(), || {
                models.sobol(0, eps, &options).map(wanted)
            })?;
            return Ok((estimates, Description::default()));
        }
        let inputs: Vec<_> = model.random_inputs().into_iter().map(|(_, normals)| normals).collect();
        if inputs.is_empty()
            || columns.len() > 1
            || columns[0] != Column::of(columns[0].source)
            || model.is_invariant()
            || model.averages_paths()
        {
            let message = "Sobol indices are of one number at the end of a path, in a model with independent random parameters or inputs";
            return Err(model.statistics()[self.first].of.place.error(message).into());
        }
        // A total index holds any noise fixed, so that must be the noise as it was written.
        let need = Need { keeps_levels: model.deciding_normals().is_none(), ..Need::LAWS };
        let Prepared { sampler, description, .. } = self.prepare(&columns, need)?;
        let options = self.estimator_for(&columns, &description)?;
        let estimates = self.spend(&columns, group.len() * inputs.len(), || {
            SobolIndices::of_sampler(&sampler, &inputs, eps, &options).map(wanted)
        })?;
        Ok((estimates, description))
    }

    /// The quantile at this `level` of each of many columns, from paths that they share.
    pub(super) fn quantiles(&mut self, level: f64) -> Result<Solved, Failure> {
        let tolerance = self.tolerance(self.first);
        self.is_whole = false;
        let mut solved = Solved::default();
        let mut overtime = Overtime::default();
        for columns in self.model.columns(self.first).chunks(Quantiles::most_outputs(level)) {
            if let Some(limit) = overtime.limit(&self.estimator) {
                solved.0.extend(vec![self.estimator.unfinished(limit); columns.len()]);
                continue;
            }
            let Prepared { sampler, description, .. } = self.prepare(columns, Need::LAWS)?;
            let pilot = self.estimator.first_look(&sampler, self.model.pilot_samples());
            let pilot = pilot.map_err(|error| self.explain(error, columns))?;
            if pilot.values[0].is_empty() {
                solved.0.extend(vec![self.estimator.unfinished(pilot.status); columns.len()]);
                continue;
            }
            let looks: Vec<_> =
                pilot.values.iter().map(|values| Look::new(values, self.model.has_counts())).collect();
            let sizes: Vec<_> = looks.iter().map(|look| look.size(self.measure(), &[])).collect();
            let least = LEAST_SHARE * sizes.iter().copied().fold(0.0, f64::max);
            let eps: Vec<_> = sizes.iter().map(|size| tolerance.at(CAUTION * size.max(least))).collect();
            let quantiles = Quantiles::new(&sampler)?
                .with_options(self.estimator_for(columns, &description)?)
                .of_counts((0..looks.len()).filter(|&column| looks[column].is_count))
                .after(Some(pilot));
            solved.0.extend(self.spend(columns, columns.len(), || quantiles.estimate(level, &eps))?);
            solved.1 = description;
        }
        Ok(solved)
    }

    /// Quantiles, shortfalls and densities, time by time.
    pub(super) fn of_the_law(&mut self, values: &[f64]) -> Result<Solved, Failure> {
        let tolerance = self.tolerance(self.first);
        let columns = self.model.columns(self.first);
        let is_one_number = columns.len() == 1 && values.len() <= 1;
        let needs_look = matches!(tolerance, Tolerance::Relative(_)) || self.model.has_counts();
        self.is_whole &= columns.len() == 1;
        let mut estimates = Vec::new();
        let mut description = Description::default();
        let mut overtime = Overtime::default();
        for column in columns {
            let look = match overtime.limit(&self.estimator) {
                Some(limit) => Err(limit),
                None if needs_look || self.look.is_some() => self.look(column)?.map(Some),
                None => Ok(None),
            };
            let look = match look {
                Ok(look) => look,
                Err(limit) => {
                    estimates.extend(vec![self.estimator.unfinished(limit); values.len().max(1)]);
                    continue;
                }
            };
            let size = look.as_ref().map_or(1.0, |look| look.size(self.measure(), values));
            let law = Law { column, prepared: self.prepare_to(column, Need::LAWS, tolerance)?, look, values };
            let mut found = self.reach(&law, tolerance.at(CAUTION * size))?;
            if is_one_number {
                found[0] = self.tightened(&law, found[0].clone(), tolerance)?;
            }
            estimates.extend(found);
            description = law.prepared.description;
        }
        Ok((estimates, description))
    }

    fn reach(&mut self, law: &Law<'_>, eps: f64) -> Result<Vec<Estimate>, Failure> {
        let Law { column, ref prepared, ref look, values } = *law;
        let options = self.estimator_for(&[column], &prepared.description)?;
        let mut law = Distribution::new(&prepared.sampler)?.with_options(options);
        if self.model.may_ripple(self.first) {
            law = law.with_ripples();
        }
        if let Some(look) = look {
            law = if look.is_count { law.of_counts() } else { law };
        }
        // Under an invariant measure the look was of shorter paths.
        if let Some((.., pilot)) = self.look.as_ref().filter(|_| look.is_some() && !self.model.is_invariant())
        {
            law = law.after(pilot.clone());
        }
        let measure = self.measure();
        self.spend(&[column], values.len().max(1), || match measure {
            Measure::Quantile(level) => law.quantile(level, eps).map(|estimate| vec![estimate]),
            Measure::Shortfall(level, tail) => law.shortfall(level, tail, eps).map(|estimate| vec![estimate]),
            Measure::Cdf => law.cdf(values, eps),
            _ => law.density(values, eps),
        })
    }

    /// `estimate`, or a closer one if its value has turned out too small for it to meet a relative `tolerance`.
    fn tightened(
        &mut self,
        law: &Law<'_>,
        mut estimate: Estimate,
        tolerance: Tolerance,
    ) -> Result<Estimate, Failure> {
        let Estimate { value, rmse, status, .. } = estimate;
        if status != Status::Converged || rmse <= tolerance.at(value.abs()) {
            return Ok(estimate);
        }
        if value.abs() > NEAR_ZERO * rmse {
            let closer = self.reach(law, tolerance.at(CAUTION * (value.abs() - rmse)))?.swap_remove(0);
            return Ok(closer.or_earlier(&estimate));
        }
        estimate.status = Status::ValueNearZero;
        let advice = "the value cannot be told from 0, so no relative tolerance can be met: give `eps`";
        estimate.warnings.push(advice.into());
        Ok(estimate)
    }
}
