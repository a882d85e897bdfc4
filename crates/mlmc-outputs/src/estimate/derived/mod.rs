//! Statistics that are made of others: functions of means, conditions, several levels, and joint densities.
//!
//! Each asks the model for plain statistics of formulas that it writes itself. So every method of those serves it too.

mod conditional;
mod delta_method;
mod gradient;
mod influence;
mod joint;

use super::run::{Run, Solved};
use crate::{Axis, Column, Description, Failure, Measure, Need, Output, Source, Statistic, estimate};
use delta_method::Case;
use mlmc_core::{Estimate, ParameterError, Status, Tolerance};
use mlmc_formula::Expr;
use std::time::Instant;

/// A first look at a law has so many samples.
const LOOK_SAMPLES: usize = 8192;

/// That `measure` of `formula` at any `time`.
fn plain(measure: Measure, formula: Expr, time: Option<f64>, tolerance: Tolerance) -> Statistic {
    let statistic = Statistic::new(measure, formula).tolerance(tolerance);
    if let Some(time) = time { statistic.at_times([time]) } else { statistic }
}

impl Run<'_> {
    fn statistic(&self) -> &Statistic {
        &self.model.statistics()[self.first]
    }

    /// The estimates of its statistic at these `values`, if that is derived.
    pub(super) fn derived(&mut self, values: &[f64]) -> Result<Option<Solved>, Failure> {
        let is_spread = matches!(self.measure(), Measure::Variance | Measure::Std);
        if !(self.statistic().is_derived() || is_spread && self.model.averages_paths()) {
            return Ok(None);
        }
        let times: Vec<_> = self.model.columns(self.first).iter().map(|column| column.time).collect();
        let is_count = self.measure() == Measure::Density
            && self.model.has_counts()
            && self.look_given(times[0])?.is_ok_and(|look| look.is_count);
        let Some(formulas) = self.in_means(values, is_count) else {
            return self.law_given(&times, values).map(Some);
        };
        let is_conditional = self.statistic().given.is_some();
        let at = |&time: &Option<f64>| {
            formulas.iter().map(move |formula| Case::new(formula, time, is_conditional))
        };
        self.functions_of_means(times.iter().flat_map(at).collect()).map(Some)
    }

    /// Its statistic as a function of means, or one for each of these `values`, if it is one. A density is only if it `is_count`.
    fn in_means(&self, values: &[f64], is_count: bool) -> Option<Vec<Expr>> {
        let Statistic { of, given, measure, .. } = self.statistic();
        let mean = |formula: &Expr| match given {
            Some(condition) => Expr::filled("expect(if(b, a, 0))/expect(if(b, 1, 0))", &[formula, condition]),
            None => Expr::filled("expect(a)", &[formula]),
        };
        let variance = || mean(&Expr::filled("(a - b)^2", &[of, &mean(of)]));
        let chance = |pattern: &str, value: f64| mean(&Expr::filled(pattern, &[of, &value.into()]));
        Some(match measure {
            Measure::Mean if given.is_none() => vec![of.clone()],
            Measure::Mean => vec![mean(of)],
            Measure::Variance => vec![variance()],
            Measure::Std => vec![Expr::filled("sqrt(a)", &[&variance()])],
            Measure::Cdf => values.iter().map(|&value| chance("a <= b", value)).collect(),
            Measure::Density if is_count => values.iter().map(|&value| chance("a == b", value)).collect(),
            _ => return None,
        })
    }

    /// Its quantile or its shortfall at each of its levels.
    pub(super) fn each_level(&mut self) -> Result<(Output, Description), Failure> {
        let statistic = self.statistic().clone();
        let at = |&level: &f64| {
            let measure = if let Measure::Shortfall(_, tail) = statistic.measure {
                Measure::Shortfall(level, tail)
            } else {
                Measure::Quantile(level)
            };
            Statistic { measure, levels: Vec::new(), ..statistic.clone() }
                .tolerance(self.tolerance(self.first))
        };
        let (outputs, description) = self.ask(statistic.levels.iter().map(at).collect(), "levels")?;
        let of_each = |(output, &level): (&Output, &f64)| vec![level; output.estimates.len()];
        let levels: Vec<_> = outputs.iter().zip(&statistic.levels).flat_map(of_each).collect();
        let axis = match &outputs[0].axis {
            Some((axis, points)) => (*axis, points.repeat(outputs.len())),
            None => (Axis::Level, levels.clone()),
        };
        let output = Output {
            name: statistic.name,
            axis: Some(axis),
            levels,
            estimates: Vec::new(),
            ..outputs[0].clone()
        };
        let estimates = outputs.into_iter().flat_map(|output| output.estimates).collect();
        Ok((Output { estimates, ..output }, description))
    }

    /// The results of some `statistics`, within what is left of the limits. `identity` must tell them from all others that this output
    /// asks for, since a checkpoint knows them by it.
    fn ask(
        &mut self,
        mut statistics: Vec<Statistic>,
        identity: &str,
    ) -> Result<(Vec<Output>, Description), Failure> {
        if !self.estimator.samples_as_needed() {
            let expected = "left out beside `given`, `expect`, several levels or two variables";
            return Err(ParameterError::new("budget", "given", expected).into());
        }
        let name = format!("{} ({:08x})", self.statistic().name, crc32fast::hash(identity.as_bytes()));
        for (number, statistic) in statistics.iter_mut().enumerate() {
            statistic.name = format!("{name} {number}");
        }
        let start = Instant::now();
        let estimator = self.estimator.clone().for_part(&format!("{name}\n{identity}"))?;
        let mut results = estimate(&*self.model.asking(statistics)?, &estimator)?;
        self.work += results.cost;
        self.estimator.deduct(results.cost, start.elapsed());
        Ok((results.outputs, results.runs.swap_remove(0).1))
    }

    /// The same for statistics that have one estimate each.
    fn ask_each(&mut self, statistics: Vec<Statistic>, identity: &str) -> Result<Solved, Failure> {
        if statistics.is_empty() {
            return Ok(Solved::default());
        }
        let (outputs, description) = self.ask(statistics, identity)?;
        Ok((outputs.into_iter().flat_map(|output| output.estimates).collect(), description))
    }

    /// Some values of each of `formulas` at any `time`, on the same paths. The inner error is the limit that came before any.
    fn sample(
        &mut self,
        formulas: Vec<Expr>,
        time: Option<f64>,
    ) -> Result<Result<Vec<Vec<f64>>, Status>, Failure> {
        let column = |output: usize| Column { time, ..Column::of(Source::Output(output)) };
        let columns: Vec<_> = (0..formulas.len()).map(column).collect();
        let named = |(number, formula): (usize, Expr)| {
            plain(Measure::Mean, formula, time, self.tolerance(self.first)).named(number.to_string())
        };
        let model = self.model.asking(formulas.into_iter().enumerate().map(named).collect())?;
        // A rewritten model may keep the law of each column alone.
        let need = Need { keeps_levels: true, ..Need::LAWS };
        let prepared = self.build(&columns, need, || model.sampler(&columns, need))?;
        let pilot = self.estimator.first_look(&prepared.sampler, LOOK_SAMPLES)?;
        Ok(if pilot.values[0].is_empty() { Err(pilot.status) } else { Ok(pilot.values) })
    }

    /// The result where a limit with this `status` has come first, or no path has met the condition.
    fn without_value(&self, status: Status) -> Estimate {
        let mut estimate = self.estimator.unfinished(status);
        if status == Status::RareEvent {
            estimate.warnings = vec!["too few paths meet the condition that is `given`".into()];
        }
        estimate
    }
}
