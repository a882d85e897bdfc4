//! The work on one group of outputs: its samplers, pilots, checkpoint and share of the limits.

use super::look::Look;
use crate::{Axis, Column, Description, Failure, Measure, Need, Observed, Output, Points, Prepared, Source};
use mlmc_core::plan::{self, Planned};
use mlmc_core::{Error, Estimate, Estimator, Pilot, Status, Tolerance};
use std::time::Instant;

/// An estimate of each column, and how they were made.
pub(super) type Solved = (Vec<Estimate>, Description);

pub(super) struct Run<'a> {
    pub(super) model: &'a dyn Observed,
    /// The first output of the group, which names its part of the plan.
    pub(super) first: usize,
    /// Of each output.
    pub(super) tolerances: &'a [Tolerance],
    /// Whether its one sampler is all that a checkpoint has to hold.
    pub(super) is_whole: bool,
    /// Whether runs share their samples, so that together they cost as much as the dearest.
    pub(super) shares_evaluations: bool,
    pub(super) estimator: Estimator,
    pub(super) work: f64,
    /// The last first look, with what it is of and its pilot.
    pub(super) look: Option<(Column, Look, Pilot)>,
}

fn listed(columns: &[Column]) -> String {
    columns.iter().map(Column::to_string).collect::<Vec<_>>().join(", ")
}

impl Run<'_> {
    /// The outputs of `group`, and how they were made.
    pub(super) fn solve(&mut self, group: &[usize]) -> Result<(Vec<Output>, Description), Failure> {
        let (model, first) = (self.model, self.first);
        let statistic = &model.statistics()[first];
        if !statistic.levels.is_empty() || statistic.second.is_some() {
            let (output, description) =
                if statistic.levels.is_empty() { self.joint_density()? } else { self.each_level()? };
            return Ok((vec![output], description));
        }
        if let Some((output, description)) = self.gradient()? {
            return Ok((vec![output], description));
        }
        let mut values = model.values(first).map(<[f64]>::to_vec);
        // The look that has chosen the values of a density, if one has.
        let mut chooser = None;
        if statistic.measure.is_curve() && values.is_none() {
            let column = model.columns(first)[0];
            let look = match if statistic.given.is_some() {
                self.look_given(column.time)?
            } else {
                self.look(column)?
            } {
                Ok(look) => look,
                Err(limit) => return Ok(self.unfinished(group, limit)),
            };
            let is_density = statistic.measure == Measure::Density;
            let is_refined = is_density && !self.estimator.prepare(plan::is_implied);
            values =
                Some(if is_refined { look.for_density(look.round_values()) } else { look.round_values() });
            chooser = is_density.then_some(look);
        }
        let special = match self.derived(values.as_deref().unwrap_or_default())? {
            None => self.far_tail()?,
            derived => derived,
        };
        let (mut estimates, description) = match statistic.measure {
            _ if special.is_some() => special.unwrap_or_default(),
            Measure::Mean => {
                self.means(group.iter().map(|&output| (output, model.columns(output))).collect())?
            }
            Measure::Cdf => self.cdf(values.as_deref().unwrap_or_default())?,
            Measure::Variance | Measure::Std => self.spreads()?,
            Measure::FirstSobol | Measure::TotalSobol => self.sobol(group)?,
            // A checkpoint from before there were plans has a run for each time.
            Measure::Quantile(level)
                if model.columns(first).len() > 1 && !self.estimator.prepare(plan::is_implied) =>
            {
                self.quantiles(level)?
            }
            _ => self.of_the_law(values.as_deref().unwrap_or_default())?,
        };
        if let Some((look, values)) = chooser.zip(values.as_deref()) {
            let warning = look.hidden_mass(values, &estimates);
            estimates.iter_mut().for_each(|estimate| estimate.warnings.extend(warning.clone()));
        }
        if statistic.measure.is_sobol() {
            let each = group.iter().zip(estimates.chunks(estimates.len() / group.len()));
            let outputs = each.map(|(&output, own)| self.output(output, None, &mut own.iter().cloned()));
            return Ok((outputs.collect(), description));
        }
        let mut estimates = estimates.into_iter();
        let outputs = group.iter().map(|&output| self.output(output, values.as_deref(), &mut estimates));
        Ok((outputs.collect(), description))
    }

    /// The same with no values, because a `limit` came first.
    pub(super) fn unfinished(&self, group: &[usize], limit: Status) -> (Vec<Output>, Description) {
        let estimate = self.estimator.unfinished(limit);
        let unknown = |&output: &usize| {
            let values = self.model.values(output);
            let count = self.model.columns(output).len() * values.map_or(1, <[f64]>::len);
            self.output(output, values, &mut std::iter::repeat_n(estimate.clone(), count))
        };
        (group.iter().map(unknown).collect(), Description::default())
    }

    /// It takes its own from the front of `estimates`.
    pub(super) fn output(
        &self,
        output: usize,
        values: Option<&[f64]>,
        estimates: &mut impl ExactSizeIterator<Item = Estimate>,
    ) -> Output {
        let statistic = &self.model.statistics()[output];
        let places = self.model.places(output).to_vec();
        let axis = match (self.model.times(output), values) {
            _ if !places.is_empty() => Some((Axis::Place, places.iter().map(|place| place[0]).collect())),
            (Some(times), _) => Some((Axis::Time, times.to_vec())),
            _ if statistic.measure.is_sobol() => {
                Some((Axis::Input, (0..estimates.len()).map(|input| input as f64).collect()))
            }
            (None, Some(values)) if !matches!(statistic.at, Some(Points::One(_))) => {
                Some((Axis::Value, values.to_vec()))
            }
            _ => None,
        };
        let count = axis.as_ref().map_or(1, |(_, points)| points.len());
        let named = if statistic.measure.is_sobol() { self.model.random_inputs() } else { Vec::new() };
        Output {
            inputs: named.into_iter().filter_map(|(name, _)| name).collect(),
            formula: statistic.of.place.excerpt(),
            axis,
            places,
            ..Output::of_estimates(statistic.name.clone(), estimates.take(count).collect())
        }
    }

    pub(super) fn measure(&self) -> Measure {
        self.model.statistics()[self.first].measure
    }

    pub(super) fn tolerance(&self, output: usize) -> Tolerance {
        self.tolerances[output]
    }

    /// Its estimator, set to build the part of the plan that is for `columns` and this `purpose`.
    fn planning(&self, suffix: &str, columns: &[Column], purpose: &str) -> Result<Estimator, Failure> {
        let name = format!("{}{suffix}", self.model.statistics()[self.first].name);
        let conditions = format!("{}\n{}\n{purpose}", self.model.conditions(), listed(columns));
        Ok(self.estimator.clone().planning(&name, &conditions)?)
    }

    /// What `build` makes of `columns`, with its pilots in the plan and within the limits.
    pub(super) fn build<T>(
        &mut self,
        columns: &[Column],
        need: Need,
        build: impl FnOnce() -> Result<T, Failure>,
    ) -> Result<T, Failure> {
        // The sampler of a first look at a mean is not that of its run, so it has choices of its own.
        let is_for_a_look = need.keeps_law && matches!(self.measure(), Measure::Mean | Measure::Cdf);
        let suffix = if is_for_a_look && !self.model.is_invariant() { ", first look" } else { "" };
        self.estimator = self.planning(suffix, columns, &format!("{} {:?}", need.keeps_law, need.eps))?;
        self.estimator.prepare(build)
    }

    pub(super) fn prepare(&mut self, columns: &[Column], need: Need) -> Result<Prepared, Failure> {
        let model = self.model;
        self.build(columns, need, || model.sampler(columns, need))
    }

    /// What `pilot` finds of `columns`, unless the checkpoint has it as this `finding`. Its inner error is a result that must not be
    /// kept, because a limit cut it short.
    pub(super) fn find<T: Planned, E>(
        &mut self,
        finding: &str,
        columns: &[Column],
        pilot: impl FnOnce(&mut Self) -> Result<Result<T, E>, Failure>,
    ) -> Result<Result<T, E>, Failure> {
        let mut recorder = self.planning("", columns, finding)?;
        let whole = || pilot(self).map_err(Err)?.map_err(Ok);
        match recorder.prepare(|| plan::try_find("found", whole)) {
            Ok(found) => Ok(Ok(found)),
            Err(short) => short.map(Err),
        }
    }

    /// The estimator for `columns`, with their checkpoint.
    pub(super) fn estimator_for(
        &self,
        columns: &[Column],
        description: &Description,
    ) -> Result<Estimator, Failure> {
        if self.is_whole {
            return Ok(self.estimator.clone().for_choices(&description.to_string()));
        }
        Ok(self.estimator.clone().for_part(&format!("{}\n{description}", listed(columns)))?)
    }

    /// Takes what `task` spends on `columns` from the limits. If those end its pilot, each of its `results` has no value.
    pub(super) fn spend(
        &mut self,
        columns: &[Column],
        results: usize,
        task: impl FnOnce() -> Result<Vec<Estimate>, Error>,
    ) -> Result<Vec<Estimate>, Failure> {
        let start = Instant::now();
        let estimates = match task() {
            Err(Error::Stopped { status, .. }) => vec![self.estimator.unfinished(status); results],
            found => found.map_err(|error| self.explain(error, columns))?,
        };
        self.account(&estimates, start);
        Ok(estimates)
    }

    pub(super) fn account(&mut self, estimates: &[Estimate], start: Instant) {
        let cost = estimates[0].cost;
        if self.shares_evaluations {
            self.work = self.work.max(cost);
            self.estimator.deduct(0.0, start.elapsed());
        } else {
            self.work += cost;
            self.estimator.deduct(cost, start.elapsed());
        }
    }

    /// Names the output that has no value, or no density.
    pub(super) fn explain(&self, error: Error, columns: &[Column]) -> Failure {
        if let Error::Parameter(error) = &error
            && error.name == "output"
        {
            return self.model.statistics()[self.first].of.place.error(error.to_string()).into();
        }
        let Error::NotFinite { output, value, .. } = error else { return error.into() };
        let Source::Output(output) = columns[output % columns.len()].source else { return error.into() };
        let statistic = &self.model.statistics()[output];
        let advice = self.model.advice();
        let message =
            format!("the output `{}` is {value:?} on some path; {advice}", statistic.name.escape_debug());
        statistic.of.place.error(message).into()
    }
}
