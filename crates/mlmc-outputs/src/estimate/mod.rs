//! Shares the statistics among runs. Means that can use the same paths do, and anything else has a run of its own.

mod derived;
mod far_tails;
mod laws;
mod look;
mod means;
mod overtime;
mod rare;
mod run;
mod sizes;

use crate::{Column, Failure, Measure, Need, Observed, Prepared, Results, Source, Statistic};
use mlmc_core::plan;
use mlmc_core::{Estimator, Moments, ParameterError};
use overtime::Overtime;
use run::Run;
use std::time::{Duration, Instant};

/// The part of a plan that says which means have runs of their own.
const GROUPING: &str = "all outputs";
const RARITY_SAMPLES: usize = 1024;
/// An output with this kurtosis rests on about one path in as many, and may gain from importance sampling.
const RARE_KURTOSIS: f64 = 200.0;

/// Estimates each statistic of `model`, to its own tolerance or else to that of `estimator`, whose limits hold for the runs together.
///
/// A run that stops short is no error: see the status of each estimate.
///
/// # Errors
///
/// If a statistic or an option is wrong, a sample fails, or the checkpoint is refused.
pub fn estimate(model: &dyn Observed, estimator: &Estimator) -> Result<Results, Failure> {
    let expected = "one tolerance, one for each statistic, or a budget";
    let statistics = checked(model)?;
    let tolerance = |output: usize| {
        let own = model.statistics()[output].tolerance;
        estimator.tolerance_for(output).or_else(|| estimator.tolerance().map(|common| own.unwrap_or(common)))
    };
    let tolerances: Option<Vec<_>> = (0..statistics).map(tolerance).collect();
    let tolerances = tolerances.ok_or_else(|| ParameterError::new("goal", "of another kind", expected))?;
    estimator.check()?;
    let mut remaining = estimator
        .clone()
        .aiming_at(estimator.tolerance().unwrap_or(tolerances[0]))
        .planning(GROUPING, &model.conditions())?;
    let mut start = Instant::now();
    let groups = groups(model, remaining.sharing(statistics))?;
    let shares_evaluations = model.simulator(0).is_some();
    let mut results = Results::default();
    let mut outputs = Vec::new();
    let mut overtime = Overtime::default();
    for (number, group) in groups.iter().enumerate() {
        remaining.deduct(0.0, std::mem::replace(&mut start, Instant::now()).elapsed());
        let mut run = Run {
            model,
            first: group[0],
            tolerances: &tolerances,
            is_whole: groups.len() == 1 && model.is_whole_if_alone(),
            shares_evaluations,
            estimator: remaining.sharing(groups.len() - 1 - number),
            work: 0.0,
            look: None,
        };
        let (own, description) = match overtime.limit(&remaining) {
            Some(limit) => run.unfinished(group, limit),
            None => run.solve(group)?,
        };
        if shares_evaluations {
            results.cost = results.cost.max(run.work);
        } else {
            results.cost += run.work;
            remaining.deduct(run.work, Duration::ZERO);
        }
        results.runs.push((own.iter().map(|output| output.name.clone()).collect(), description));
        outputs.extend(group.iter().copied().zip(own));
    }
    outputs.sort_by_key(|&(number, _)| number);
    results.outputs = outputs.into_iter().map(|(_, output)| output).collect();
    results.plan = remaining.chosen();
    Ok(results)
}

/// How many statistics there are.
fn checked(model: &dyn Observed) -> Result<usize, Failure> {
    model.statistics().iter().try_for_each(|statistic| statistic.check())?;
    match model.statistics().len() {
        0 => Err(Failure::Input("there is no output to estimate".into())),
        count => Ok(count),
    }
}

/// The sampler of the mean of the first statistic's formula, at its last time.
///
/// # Errors
///
/// If there is none, or the model cannot give it.
pub fn first_sampler(model: &dyn Observed) -> Result<Prepared, Failure> {
    checked(model)?;
    let columns = model.columns(0);
    model.sampler(&columns[columns.len() - 1..], Need { keeps_levels: true, ..Need::MEANS })
}

/// Whether any statistic is a time course, a distribution or a field.
pub fn has_curves(model: &dyn Observed) -> bool {
    let mut statistics = model.statistics().iter().enumerate();
    statistics.any(|(number, statistic)| statistic.is_curve() || !model.places(number).is_empty())
}

/// The outputs of each run.
fn groups(model: &dyn Observed, estimator: Estimator) -> Result<Vec<Vec<usize>>, Failure> {
    let statistics = model.statistics();
    let is_plain = |&output: &usize| {
        let statistic = &statistics[output];
        statistic.measure == Measure::Mean
            && statistic.derivative.is_none()
            && !statistic.is_derived()
            && !model.is_invariant()
    };
    let (mut together, mut alone): (Vec<_>, Vec<_>) = (0..statistics.len()).partition(is_plain);
    let rare = rare_means(model, &together, estimator)?;
    together.retain(|output| !rare.contains(output));
    alone.extend(rare);
    let mut groups: Vec<Vec<_>> = Vec::new();
    for output in alone {
        match groups.iter_mut().find(|group| share_indices(&statistics[group[0]], &statistics[output])) {
            Some(group) => group.push(output),
            None => groups.push(vec![output]),
        }
    }
    groups.extend((!together.is_empty()).then_some(together));
    groups.sort();
    Ok(groups)
}

/// Whether both are Sobol indices of one number. A run gives those of first order and the total ones together.
fn share_indices(a: &Statistic, b: &Statistic) -> bool {
    let is_plain = |own: &Statistic| own.measure.is_sobol() && own.times.is_none() && !own.is_derived();
    is_plain(a) && is_plain(b) && a.of.place.reads_as(&b.of.place)
}

/// Those of some `means` that would gain from a run of their own.
fn rare_means(
    model: &dyn Observed,
    means: &[usize],
    mut estimator: Estimator,
) -> Result<Vec<usize>, Failure> {
    let may_gain = |&output: &usize| means.len() > 1 && model.can_favour(output);
    let candidates: Vec<_> = estimator.prepare(|| means.iter().copied().filter(may_gain).collect());
    if candidates.is_empty() {
        return Ok(Vec::new());
    }
    let mut sampling = estimator.clone();
    let pilot = || {
        let columns: Vec<_> = candidates.iter().map(|&output| Column::of(Source::Output(output))).collect();
        let prepared = model.sampler(&columns, Need::LAWS)?;
        // A pilot that fails leaves it to the run to say why.
        let values =
            sampling.pilot(&prepared.sampler, RARITY_SAMPLES.min(model.pilot_samples())).unwrap_or_default();
        let is_rare = |(_, values): &(&usize, &Vec<f64>)| {
            let moments = Moments::of(values);
            moments.variance() == 0.0 || moments.kurtosis() > RARE_KURTOSIS
        };
        Ok(candidates.iter().zip(&values).filter(is_rare).map(|(&output, _)| output).collect())
    };
    let suits = |rare: &Vec<usize>| {
        rare.is_sorted_by(|a, b| a < b) && rare.iter().all(|output| candidates.contains(output))
    };
    estimator.prepare(|| plan::try_choose("alone", suits, pilot))
}
