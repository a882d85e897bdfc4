//! Estimates each statistic, and turns a relative tolerance into the absolute ones that some need.

use super::Equations;
use super::paths::{Column, Prepared, Request, Source};
use super::statement::{Points, Statistic};
use crate::Failure;
use crate::answer::{Axis, Description, Output};
use crate::controls::Controls;
use crate::method::MethodOptions;
use mlmc_core::{Distribution, Error, Estimate, Estimator, Moments, Spread, Status, Tolerance};
use std::time::Instant;

const PILOT_SAMPLES: usize = 2048;
/// A relative tolerance takes no point of a course for less than this share of the course's largest value or spread.
const LEAST_SHARE: f64 = 0.1;
/// A size from a pilot is cut to this share, so that one run is usually enough.
const CAUTION: f64 = 0.9;
/// A value within this many errors of 0 cannot be given a relative one.
const NEAR_ZERO: f64 = 4.0;
/// A distribution is drawn at about this many points, between these quantiles.
const CURVE_POINTS: f64 = 40.0;
const CURVE_ENDS: [f64; 2] = [0.002, 0.998];
/// For the values that derivatives are taken of, which nobody has asked for.
const ANY_ERROR: Tolerance = Tolerance::Absolute(1e100);

/// The work on one group of outputs.
pub(super) struct Run<'a> {
    pub(super) equations: &'a Equations,
    pub(super) method: &'a MethodOptions,
    pub(super) controls: &'a Controls,
    pub(super) identity: &'a str,
    /// Whether its one sampler is all that a checkpoint has to hold.
    pub(super) is_whole: bool,
    pub(super) estimator: Estimator,
    pub(super) work: f64,
}

type Solved = (Vec<Estimate>, Description);

impl Run<'_> {
    /// The outputs of `group`, how they were made, and the work.
    pub(super) fn solve(mut self, group: &[usize]) -> Result<(Vec<Output>, Description, f64), Failure> {
        let equations = self.equations;
        let first = group[0];
        let asked = &equations.statement.outputs[first];
        let mut points = equations.model.system.outputs[first].at.clone();
        if asked.statistic.is_curve() && points.is_none() {
            points = Some(curve_points(&self.sorted_pilot(equations.columns(first)[0])?));
        }
        let (estimates, description) = match asked.statistic {
            Statistic::Mean => {
                self.means(group.iter().map(|&output| (output, equations.columns(output))).collect())?
            }
            Statistic::Cdf => self.cdf(first, points.as_deref().unwrap_or_default())?,
            Statistic::Variance | Statistic::Std => self.spreads(first)?,
            _ => self.of_the_law(first, points.as_deref().unwrap_or_default())?,
        };
        let mut estimates = estimates.into_iter();
        let mut outputs = Vec::new();
        for &output in group {
            let asked = &equations.statement.outputs[output];
            let axis = match (&equations.model.system.outputs[output].times, &points) {
                (Some(times), _) => Some((Axis::Time, times.clone())),
                (None, Some(points)) if !matches!(asked.at, Some(Points::One(_))) => {
                    Some((Axis::Value, points.clone()))
                }
                _ => None,
            };
            let count = axis.as_ref().map_or(1, |(_, points)| points.len());
            let formula = asked.of.place.excerpt();
            outputs.push(Output {
                name: asked.name.clone(),
                formula,
                greeks: Vec::new(),
                axis,
                estimates: estimates.by_ref().take(count).collect(),
            });
        }
        Ok((outputs, description, self.work))
    }

    fn tolerance(&self, output: usize) -> Tolerance {
        self.equations.statement.outputs[output].tolerance.unwrap_or(self.method.tolerance)
    }

    fn prepare(
        &mut self,
        columns: &[Column],
        keeps_law: bool,
        eps: Option<f64>,
    ) -> Result<Prepared, Failure> {
        let request = Request { columns, keeps_law, options: &self.method.paths };
        self.estimator.prepare(|| self.equations.sampler(request, eps))
    }

    /// Nothing if the pilot fails, which is then for the run to report.
    fn pilot(&mut self, prepared: &Prepared) -> Option<Vec<Moments>> {
        let values = self.estimator.pilot(&prepared.sampler, PILOT_SAMPLES).ok()?;
        Some(values.iter().map(|values| Moments::of(values)).collect())
    }

    fn sorted_pilot(&mut self, column: Column) -> Result<Vec<f64>, Failure> {
        let prepared = self.prepare(&[column], true, None)?;
        let mut values = self.estimator.pilot(&prepared.sampler, PILOT_SAMPLES)?.swap_remove(0);
        values.sort_by(f64::total_cmp);
        Ok(values)
    }

    /// The estimator for `columns`, with their checkpoint.
    fn estimator_for(&self, columns: &[Column], description: &Description) -> Result<Estimator, Failure> {
        let choices = description.to_string();
        if self.is_whole {
            return Ok(self.controls.with_checkpoint(
                self.estimator.clone(),
                &format!("{}\n{choices}", self.identity),
                true,
            ));
        }
        let part =
            format!("{}\n{choices}", columns.iter().map(Column::to_string).collect::<Vec<_>>().join(", "));
        Ok(self.controls.with_checkpoint(self.estimator.clone(), self.identity, true).for_part(&part)?)
    }

    /// Takes what `task` spends on `columns` from the limits.
    fn spend(
        &mut self,
        columns: &[Column],
        task: impl FnOnce() -> Result<Vec<Estimate>, Error>,
    ) -> Result<Vec<Estimate>, Failure> {
        let start = Instant::now();
        let estimates = task().map_err(|error| self.explain(error, columns))?;
        self.work += estimates[0].cost;
        self.estimator.deduct(estimates[0].cost, start.elapsed());
        Ok(estimates)
    }

    /// Names the output that has no value.
    fn explain(&self, error: Error, columns: &[Column]) -> Failure {
        let Error::NotFinite { output, value, .. } = error else { return error.into() };
        let Source::Output(output) = columns[output % columns.len()].source else { return error.into() };
        let asked = &self.equations.statement.outputs[output];
        let system = &self.equations.model.system;
        let advice = if system.horizon.is_infinite() && system.stop.is_some() {
            "if that is not from its formula, the path had not stopped, so give a finite `horizon`"
        } else {
            "check what its roots, logarithms and divisions are given"
        };
        let message =
            format!("the output `{}` is {value:?} on some path; {advice}", asked.name.escape_debug());
        asked.of.place.error(message).into()
    }

    /// A sampler of one `column`. Under an invariant measure its horizon suits `tolerance`, by way of a first rough one.
    fn prepare_to(
        &mut self,
        column: Column,
        keeps_law: bool,
        tolerance: Tolerance,
    ) -> Result<Prepared, Failure> {
        if !self.equations.is_invariant() {
            return self.prepare(&[column], keeps_law, None);
        }
        let eps = match tolerance {
            Tolerance::Absolute(eps) if !keeps_law => eps,
            _ => {
                let rough = self.prepare(&[column], true, None)?;
                let size = self.pilot(&rough).map_or(1.0, |moments| size_of(&moments[0]));
                // The mean of the output is all that the horizon is chosen for, so a law gets a margin.
                absolute(tolerance, size)
                    .min(if keeps_law { 1e-3 * size } else { f64::INFINITY })
                    .max(f64::MIN_POSITIVE)
            }
        };
        self.prepare(&[column], keeps_law, Some(eps))
    }

    /// The means of the columns of some outputs.
    fn means(&mut self, outputs: Vec<(usize, Vec<Column>)>) -> Result<Solved, Failure> {
        let columns: Vec<_> = outputs.iter().flat_map(|(_, columns)| columns).copied().collect();
        let first = outputs[0].0;
        let is_derivative = self.equations.statement.outputs[first].derivative.is_some();
        let prepared = match columns[..] {
            _ if is_derivative => {
                let request = Request { columns: &columns, keeps_law: false, options: &self.method.paths };
                self.estimator.prepare(|| self.equations.differentiated(request, first))?
            }
            [column] => self.prepare_to(column, false, self.tolerance(first))?,
            _ => self.prepare(&columns, false, None)?,
        };
        let needs_sizes = |(output, columns): &(usize, Vec<Column>)| {
            columns.len() > 1 && matches!(self.tolerance(*output), Tolerance::Relative(_))
        };
        let pilot = if outputs.iter().any(needs_sizes) { self.pilot(&prepared) } else { None };

        let unasked = if is_derivative { columns.len() } else { 0 };
        let mut tolerances = vec![ANY_ERROR; unasked];
        for (output, columns) in &outputs {
            let moments = pilot
                .as_ref()
                .filter(|_| columns.len() > 1)
                .map(|pilot| &pilot[tolerances.len()..][..columns.len()]);
            let is_cdf = columns[0].at_most.is_some() && columns[0].time.is_none();
            match (self.tolerance(*output), moments) {
                (Tolerance::Relative(share), Some(moments)) => {
                    tolerances.extend(along_a_curve(share, moments, is_cdf))
                }
                (tolerance, _) => tolerances.extend(columns.iter().map(|_| tolerance)),
            }
        }
        let estimator = self.estimator_for(&columns, &prepared.description)?.tolerances(tolerances);
        let mut estimates = self.spend(&columns, || Ok(estimator.run_all(&prepared.sampler)?.into_vec()))?;
        Ok((estimates.split_off(unasked), prepared.description))
    }

    /// The means of indicators, which need no density.
    fn cdf(&mut self, output: usize, points: &[f64]) -> Result<Solved, Failure> {
        let times = self.equations.columns(output);
        let at = |column: Column| points.iter().map(move |&point| Column { at_most: Some(point), ..column });
        let columns: Vec<_> = times.into_iter().flat_map(at).collect();
        if !self.equations.is_invariant() {
            return self.means(vec![(output, columns)]);
        }
        self.of_the_law(output, points)
    }

    fn spreads(&mut self, output: usize) -> Result<Solved, Failure> {
        let columns = self.equations.columns(output);
        let tolerance = self.tolerance(output);
        let prepared = match columns[..] {
            [column] => self.prepare_to(column, true, tolerance)?,
            _ => self.prepare(&columns, true, None)?,
        };
        let spread = Spread::new(&prepared.sampler)?
            .with_options(self.estimator_for(&columns, &prepared.description)?);
        let is_variance = self.equations.statement.outputs[output].statistic == Statistic::Variance;
        let estimates = self.spend(&columns, || {
            if is_variance { spread.variances(tolerance) } else { spread.std_devs(tolerance) }
        })?;
        Ok((estimates, prepared.description))
    }

    /// Quantiles, shortfalls and densities, time by time.
    fn of_the_law(&mut self, output: usize, points: &[f64]) -> Result<Solved, Failure> {
        let statistic = self.equations.statement.outputs[output].statistic;
        let tolerance = self.tolerance(output);
        let columns = self.equations.columns(output);
        let is_one_number = columns.len() == 1 && points.len() <= 1;
        self.is_whole &= columns.len() == 1;
        let mut estimates = Vec::new();
        let mut description = Description::default();
        for column in columns {
            let size = match tolerance {
                Tolerance::Relative(_) => rough_size(statistic, &self.sorted_pilot(column)?, points),
                _ => 1.0,
            };
            let prepared = self.prepare_to(column, true, tolerance)?;
            let reach = |run: &mut Self, eps: f64| {
                let law = Distribution::new(&prepared.sampler)?
                    .with_options(run.estimator_for(&[column], &prepared.description)?);
                run.spend(&[column], || match statistic {
                    Statistic::Quantile(level) => law.quantile(level, eps).map(|estimate| vec![estimate]),
                    Statistic::Shortfall(level, tail) => {
                        law.shortfall(level, tail, eps).map(|estimate| vec![estimate])
                    }
                    Statistic::Cdf => law.cdf(points, eps),
                    _ => law.density(points, eps),
                })
            };
            let mut found = reach(self, absolute(tolerance, CAUTION * size))?;
            let Estimate { value, rmse, status, .. } = found[0];
            if is_one_number && status == Status::Converged && rmse > absolute(tolerance, value.abs()) {
                if value.abs() > NEAR_ZERO * rmse {
                    found = reach(self, absolute(tolerance, CAUTION * (value.abs() - rmse)))?;
                } else {
                    found[0].status = Status::ValueNearZero;
                    found[0].warnings.push(
                        "the value cannot be told from 0, so no relative tolerance can be met: give `eps`"
                            .into(),
                    );
                }
            }
            estimates.extend(found);
            description = prepared.description;
        }
        Ok((estimates, description))
    }
}

fn absolute(tolerance: Tolerance, size: f64) -> f64 {
    match tolerance {
        Tolerance::Relative(share) => share * size,
        Tolerance::Absolute(eps) => eps,
        _ => size,
    }
}

fn size_of(moments: &Moments) -> f64 {
    moments.mean().abs().max(LEAST_SHARE * moments.std_dev())
}

/// A curve may pass through 0, where no relative tolerance can be met. That of a distribution function is of its top.
fn along_a_curve(share: f64, pilot: &[Moments], is_cdf: bool) -> Vec<Tolerance> {
    let largest = |size: fn(&Moments) -> f64| pilot.iter().map(size).fold(0.0, f64::max);
    let least = if is_cdf {
        largest(size_of)
    } else {
        LEAST_SHARE * largest(|moments| moments.mean().abs().max(moments.std_dev()))
    };
    let tolerance = |moments: &Moments| {
        if moments.mean().abs() > least || least == 0.0 {
            Tolerance::Relative(share)
        } else {
            Tolerance::Absolute(share * least)
        }
    };
    pilot.iter().map(tolerance).collect()
}

fn quantile(sorted: &[f64], level: f64) -> f64 {
    sorted[(level * sorted.len() as f64) as usize]
}

/// About how large `statistic` is, or its largest value at `points`.
fn rough_size(statistic: Statistic, sorted: &[f64], points: &[f64]) -> f64 {
    let spread = (quantile(sorted, 0.9) - quantile(sorted, 0.1)).max(f64::MIN_POSITIVE.sqrt());
    let below = |x: f64| sorted.partition_point(|&value| value <= x) as f64 / sorted.len() as f64;
    let width = LEAST_SHARE * spread;
    match statistic {
        Statistic::Quantile(level) | Statistic::Shortfall(level, _) => {
            quantile(sorted, level).abs().max(width)
        }
        Statistic::Cdf => points.iter().map(|&x| below(x)).fold(LEAST_SHARE, f64::max),
        _ => points
            .iter()
            .map(|&x| (below(x + width) - below(x - width)) / (2.0 * width))
            .fold(LEAST_SHARE / spread, f64::max),
    }
}

/// Round values across the bulk of a `sorted` sample.
fn curve_points(sorted: &[f64]) -> Vec<f64> {
    let [low, high] = CURVE_ENDS.map(|level| quantile(sorted, level));
    let gap = (high - low) / CURVE_POINTS;
    if gap <= 1e-12 * low.abs() {
        return vec![low];
    }
    let decade = gap.log10().floor();
    let digit =
        [1.0, 2.0, 5.0].into_iter().find(|digit| 1.5 * digit * 10f64.powf(decade) >= gap).unwrap_or(10.0);
    let gap = digit * 10f64.powf(decade);
    let multiples = (low / gap).ceil() as i64..=(high / gap).floor() as i64;
    multiples.filter_map(|multiple| format!("{}e{decade}", multiple as f64 * digit).parse().ok()).collect()
}
