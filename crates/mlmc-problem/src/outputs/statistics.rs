//! Estimates each statistic, and turns a relative tolerance into the absolute ones that some need.

use super::asked::NO_SOBOL;
use super::{Column, Differencing, Differentiated, Observed, Points, Prepared, Solved, Source, Statistic};
use crate::Failure;
use crate::answer::{Axis, Description, Output};
use crate::controls::Controls;
use crate::method::MethodOptions;
use mlmc_core::{Distribution, Error, Estimate, Estimator, Moments, Spread, Status, Tolerance};
use std::time::Instant;

/// A relative tolerance takes no point of a course for less than this share of the course's largest value or spread.
const LEAST_SHARE: f64 = 0.1;
/// A size from a pilot is cut to this share, so that one run is usually enough.
const CAUTION: f64 = 0.9;
/// A value within this many errors of 0 cannot be given a relative one.
const NEAR_ZERO: f64 = 4.0;
/// A distribution is drawn at about this many points, between these quantiles.
const CURVE_POINTS: f64 = 40.0;
const CURVE_ENDS: [f64; 2] = [0.002, 0.998];
/// A count is taken to be spread this far, so that the window of its rough density holds a whole value.
const COUNT_SPREAD: f64 = 0.5 / LEAST_SHARE;
/// For the values that derivatives are taken of, which nobody has asked for.
const ANY_ERROR: Tolerance = Tolerance::Absolute(1e100);

/// The work on one group of outputs.
pub(super) struct Run<'a> {
    pub(super) model: &'a dyn Observed,
    pub(super) method: &'a MethodOptions,
    pub(super) controls: &'a Controls,
    pub(super) identity: &'a str,
    /// Whether its one sampler is all that a checkpoint has to hold.
    pub(super) is_whole: bool,
    pub(super) estimator: Estimator,
    pub(super) work: f64,
}

impl Run<'_> {
    /// The outputs of `group`, how they were made, and the work.
    pub(super) fn solve(mut self, group: &[usize]) -> Result<(Vec<Output>, Description, f64), Failure> {
        let model = self.model;
        let first = group[0];
        let asked = &model.asked()[first];
        let mut points = model.points(first).map(<[f64]>::to_vec);
        if asked.statistic.is_curve() && points.is_none() {
            match self.sorted_pilot(model.columns(first)[0])? {
                Ok(sorted) => points = Some(curve_points(&sorted, self.are_counts(&sorted))),
                Err(limit) => {
                    let output = Output::single(asked.name.clone(), self.estimator.unfinished(limit));
                    return Ok((vec![output], Description::default(), self.work));
                }
            }
        }
        let (estimates, description) = match asked.statistic {
            Statistic::Mean => {
                self.means(group.iter().map(|&output| (output, model.columns(output))).collect())?
            }
            Statistic::Cdf => self.cdf(first, points.as_deref().unwrap_or_default())?,
            Statistic::Variance | Statistic::Std => self.spreads(first)?,
            Statistic::FirstSobol | Statistic::TotalSobol => self.sobol(first)?,
            _ => self.of_the_law(first, points.as_deref().unwrap_or_default())?,
        };
        let mut estimates = estimates.into_iter();
        let mut outputs = Vec::new();
        for &output in group {
            let asked = &model.asked()[output];
            let places = model.places(output).to_vec();
            let axis = match (model.times(output), &points) {
                _ if !places.is_empty() => Some((Axis::Place, places.iter().map(|place| place[0]).collect())),
                (Some(times), _) => Some((Axis::Time, times.to_vec())),
                _ if asked.statistic.is_sobol() => {
                    Some((Axis::Input, (0..estimates.len()).map(|input| input as f64).collect()))
                }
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
                places,
                estimates: estimates.by_ref().take(count).collect(),
            });
        }
        Ok((outputs, description, self.work))
    }

    fn tolerance(&self, output: usize) -> Tolerance {
        self.model.asked()[output].tolerance.unwrap_or(self.method.tolerance)
    }

    fn prepare(
        &mut self,
        columns: &[Column],
        keeps_law: bool,
        eps: Option<f64>,
    ) -> Result<Prepared, Failure> {
        self.estimator.prepare(|| self.model.sampler(columns, keeps_law, self.method, eps))
    }

    /// Nothing if a limit ends the pilot, or if it fails in a way that the run may get round or will explain. A fault in the user's
    /// formulas is passed on, since a limit could hide it from the run.
    fn pilot(&mut self, prepared: &Prepared) -> Result<Option<Vec<Moments>>, Failure> {
        match self.estimator.pilot(&prepared.sampler, self.model.pilot_samples()).map_err(Failure::from) {
            Ok(values) => Ok(Some(values.iter().map(|values| Moments::of(values)).collect())),
            Err(fault @ Failure::Input(_)) => Err(fault),
            Err(Failure::Other(_)) => Ok(None),
        }
    }

    /// The inner error is the limit that came before any value.
    fn sorted_pilot(&mut self, column: Column) -> Result<Result<Vec<f64>, Status>, Failure> {
        let prepared = self.prepare(&[column], true, None)?;
        let pilot = self.estimator.first_look(&prepared.sampler, self.model.pilot_samples());
        let mut pilot = pilot.map_err(|error| self.explain(error, &[column]))?;
        let mut values = pilot.values.swap_remove(0);
        values.sort_by(f64::total_cmp);
        Ok(if values.is_empty() { Err(pilot.status) } else { Ok(values) })
    }

    fn are_counts(&self, values: &[f64]) -> bool {
        self.model.has_counts() && values.iter().all(|value| value.fract() == 0.0)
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

    /// Takes what `task` spends on `columns` from the limits. If those end its pilot, each of its `results` has no value.
    fn spend(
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

    fn account(&mut self, estimates: &[Estimate], start: Instant) {
        let cost = estimates[0].cost;
        if self.model.keeps_evaluations() {
            self.work = self.work.max(cost);
            self.estimator.deduct(0.0, start.elapsed());
        } else {
            self.work += cost;
            self.estimator.deduct(cost, start.elapsed());
        }
    }

    /// Names the output that has no value.
    fn explain(&self, error: Error, columns: &[Column]) -> Failure {
        let Error::NotFinite { output, value, .. } = error else { return error.into() };
        let Source::Output(output) = columns[output % columns.len()].source else { return error.into() };
        let asked = &self.model.asked()[output];
        let advice = self.model.advice();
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
        if !self.model.is_invariant() {
            return self.prepare(&[column], keeps_law, None);
        }
        let eps = match tolerance {
            Tolerance::Absolute(eps) if !keeps_law => eps,
            _ => {
                let rough = self.prepare(&[column], true, None)?;
                let size = self.pilot(&rough)?.map_or(1.0, |moments| size_of(&moments[0]));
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
        let is_derivative = self.model.asked()[first].derivative.is_some();
        let prepared = match columns[..] {
            _ if is_derivative => {
                match self.estimator.prepare(|| self.model.differentiated(&columns, first, self.method))? {
                    Differentiated::Sampled(prepared) => prepared,
                    Differentiated::Estimated(estimate) => {
                        return self.differences(&columns, self.tolerance(first), &estimate);
                    }
                }
            }
            [column] => self.prepare_to(column, false, self.tolerance(first))?,
            _ => self.prepare(&columns, false, None)?,
        };
        let needs_sizes = |(output, columns): &(usize, Vec<Column>)| {
            columns.len() > 1 && matches!(self.tolerance(*output), Tolerance::Relative(_))
        };
        let pilot = if outputs.iter().any(needs_sizes) { self.pilot(&prepared)? } else { None };

        let unasked = if is_derivative { columns.len() } else { 0 };
        let mut tolerances = vec![ANY_ERROR; unasked];
        for (output, columns) in &outputs {
            let moments = pilot
                .as_ref()
                .filter(|_| columns.len() > 1)
                .map(|pilot| &pilot[tolerances.len()..][..columns.len()]);
            let is_cdf =
                columns[0].at_most.is_some() && columns[0].time.is_none() && columns[0].place.is_none();
            match (self.tolerance(*output), moments) {
                (Tolerance::Relative(share), Some(moments)) => {
                    tolerances.extend(along_a_curve(share, moments, is_cdf))
                }
                (tolerance, _) => tolerances.extend(columns.iter().map(|_| tolerance)),
            }
        }
        let estimator = self.estimator_for(&columns, &prepared.description)?.tolerances(tolerances);
        let mut estimates =
            self.spend(&columns, columns.len(), || Ok(estimator.run_all(&prepared.sampler)?.into_vec()))?;
        Ok((estimates.split_off(unasked), prepared.description))
    }

    fn differences(
        &mut self,
        columns: &[Column],
        tolerance: Tolerance,
        estimate: &Differencing<'_>,
    ) -> Result<Solved, Failure> {
        let mut reach = |tolerances: &[Tolerance]| {
            let start = Instant::now();
            let (estimates, description) =
                estimate(&self.estimator_for(columns, &Description::default())?, tolerances)?;
            self.account(&estimates, start);
            Ok::<_, Failure>((estimates, description))
        };
        let mut tolerances = vec![tolerance; columns.len()];
        if let (Tolerance::Relative(share), 2..) = (tolerance, columns.len()) {
            let (rough, _) = reach(&vec![ANY_ERROR; columns.len()])?;
            let least = LEAST_SHARE * rough.iter().map(|point| point.value.abs()).fold(0.0, f64::max);
            tolerances = rough.iter().map(|point| on_a_curve(share, point.value, least)).collect();
        }
        reach(&tolerances)
    }

    /// The means of indicators, which need no density.
    fn cdf(&mut self, output: usize, points: &[f64]) -> Result<Solved, Failure> {
        let times = self.model.columns(output);
        let at = |column: Column| points.iter().map(move |&point| Column { at_most: Some(point), ..column });
        let columns: Vec<_> = times.into_iter().flat_map(at).collect();
        if !self.model.is_invariant() {
            return self.means(vec![(output, columns)]);
        }
        self.of_the_law(output, points)
    }

    fn spreads(&mut self, output: usize) -> Result<Solved, Failure> {
        let columns = self.model.columns(output);
        let tolerance = self.tolerance(output);
        let prepared = match columns[..] {
            [column] => self.prepare_to(column, true, tolerance)?,
            _ => self.prepare(&columns, true, None)?,
        };
        let spread = Spread::new(&prepared.sampler)?
            .with_options(self.estimator_for(&columns, &prepared.description)?);
        let is_variance = self.model.asked()[output].statistic == Statistic::Variance;
        let estimates = self.spend(&columns, columns.len(), || {
            if is_variance { spread.variances(tolerance) } else { spread.std_devs(tolerance) }
        })?;
        Ok((estimates, prepared.description))
    }

    /// An index is a share of the variance, so a relative tolerance is of that.
    fn sobol(&mut self, output: usize) -> Result<Solved, Failure> {
        let (model, options) = (self.model, self.estimator.clone());
        let eps = absolute(self.tolerance(output), 1.0);
        let is_total = model.asked()[output].statistic == Statistic::TotalSobol;
        let models = model.simulator(output).ok_or_else(|| Failure::Input(NO_SOBOL.into()))?;
        let estimates = self.spend(&model.columns(output), models.inputs().len(), || {
            let indices = models.sobol(0, eps, &options)?;
            Ok(if is_total { indices.total } else { indices.first_order })
        })?;
        Ok((estimates, Description::default()))
    }

    /// Quantiles, shortfalls and densities, time by time.
    fn of_the_law(&mut self, output: usize, points: &[f64]) -> Result<Solved, Failure> {
        let statistic = self.model.asked()[output].statistic;
        let tolerance = self.tolerance(output);
        let columns = self.model.columns(output);
        let is_one_number = columns.len() == 1 && points.len() <= 1;
        self.is_whole &= columns.len() == 1;
        let mut estimates = Vec::new();
        let mut description = Description::default();
        for column in columns {
            let is_relative = matches!(tolerance, Tolerance::Relative(_));
            let needs_pilot = is_relative || self.model.has_counts();
            let sorted = match if needs_pilot { self.sorted_pilot(column)? } else { Ok(Vec::new()) } {
                Ok(sorted) => sorted,
                Err(limit) => {
                    estimates.extend(vec![self.estimator.unfinished(limit); points.len().max(1)]);
                    continue;
                }
            };
            let is_count = self.are_counts(&sorted);
            let size = if is_relative { rough_size(statistic, &sorted, points, is_count) } else { 1.0 };
            let prepared = self.prepare_to(column, true, tolerance)?;
            let reach = |run: &mut Self, eps: f64| {
                let law = Distribution::new(&prepared.sampler)?
                    .with_options(run.estimator_for(&[column], &prepared.description)?);
                let law = if is_count { law.of_counts() } else { law };
                run.spend(&[column], points.len().max(1), || match statistic {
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
                    let closer =
                        reach(self, absolute(tolerance, CAUTION * (value.abs() - rmse)))?.swap_remove(0);
                    found[0] = closer.or_earlier(&found[0]);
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
    pilot.iter().map(|moments| on_a_curve(share, moments.mean(), least)).collect()
}

/// That `share` of a point's `value`, or of the `least` size.
fn on_a_curve(share: f64, value: f64, least: f64) -> Tolerance {
    if value.abs() > least || least == 0.0 {
        Tolerance::Relative(share)
    } else {
        Tolerance::Absolute(share * least)
    }
}

fn quantile(sorted: &[f64], level: f64) -> f64 {
    sorted[(level * sorted.len() as f64) as usize]
}

/// About how large `statistic` is, or its largest value at `points`.
fn rough_size(statistic: Statistic, sorted: &[f64], points: &[f64], is_count: bool) -> f64 {
    let least_spread = if is_count { COUNT_SPREAD } else { f64::MIN_POSITIVE.sqrt() };
    let spread = (quantile(sorted, 0.9) - quantile(sorted, 0.1)).max(least_spread);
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
fn curve_points(sorted: &[f64], is_count: bool) -> Vec<f64> {
    let [low, high] = CURVE_ENDS.map(|level| quantile(sorted, level));
    let gap = ((high - low) / CURVE_POINTS).max(f64::from(is_count));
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
