//! The estimators, each a way of using the one loop in `driver`.

mod assessment;
mod decision;
mod driver;
mod plan;

use crate::blocks::Rounding;
use crate::estimate::mismatch_warnings;
use crate::executor::Executor;
use crate::tally::{Tally, summarise};
use crate::{Depth, Error, Estimate, Estimator, Level, LevelCost, Method, ParameterError, Status, Tolerance};
use assessment::Assessment;
use decision::INFEASIBLE_WORK;
use driver::{Outcome, drive};

/// The 97.5% quantile of the normal law.
const Z_95: f64 = 1.959_963_984_540_054;

pub(crate) fn with_counts(
    options: &Estimator,
    executor: &mut Executor<'_>,
    counts: &[u64],
) -> Result<Vec<Estimate>, Error> {
    let sampler = executor.sampler;
    let levels = (0..counts.len()).map(|term| Level::term(options.coarsest_level, term));
    executor.projected_work =
        levels.clone().zip(counts).map(|(level, &count)| sampler.cost(level) * count as f64).sum();
    if executor.projected_work > INFEASIBLE_WORK && !executor.is_limited() {
        let value = format!("a work of {:.1e} in all", executor.projected_work);
        return Err(ParameterError::new(
            "samples",
            value,
            format!("at most {INFEASIBLE_WORK:e} without a work or time limit"),
        )
        .into());
    }
    let mut tallies: Vec<_> = levels.map(|level| Tally::new(level, sampler.outputs())).collect();
    executor.extend(&mut tallies, counts, Rounding::Exact)?;
    let complete = tallies.iter().map(Tally::samples).eq(counts.iter().copied());
    let status = executor.stopped.filter(|_| !complete).unwrap_or(Status::Completed);
    let outcome = Outcome { tallies, statuses: vec![status; sampler.outputs()] };
    let method = if counts.len() == 1 { Method::Mc } else { Method::Mlmc };
    Ok(report(options, executor, &outcome, method, |_, _| {}))
}

pub(crate) fn to_tolerance(
    options: &Estimator,
    executor: &mut Executor<'_>,
    tolerances: &[Tolerance],
    finest: usize,
) -> Result<Vec<Estimate>, Error> {
    let coarsest = options.coarsest_level;
    let method = match options.method {
        Method::Auto if executor.hierarchy.depth == Depth::ExactAt(coarsest) => Method::Mc,
        Method::Auto => Method::Mlmc,
        method => method,
    };
    if method == Method::Mc && coarsest < finest {
        return single_level(options, executor, tolerances, finest);
    }
    let outcome = drive(executor, coarsest..=finest, tolerances, |_, _| {})?;
    Ok(report(options, executor, &outcome, method, |_, _| {}))
}

/// Plain Monte Carlo. One level says nothing of its own bias, so a pilot first measures the corrections.
fn single_level(
    options: &Estimator,
    executor: &mut Executor<'_>,
    tolerances: &[Tolerance],
    finest: usize,
) -> Result<Vec<Estimate>, Error> {
    let sampler = executor.sampler;
    let halved = tolerances.iter().map(|tolerance| match *tolerance {
        Tolerance::Absolute(eps) => Tolerance::Absolute(eps / 2.0),
        Tolerance::Relative(eps) => Tolerance::Relative(eps / 2.0),
    });
    // The coarsest level only sets the scale of a relative tolerance, so a rough value will do.
    let discount_coarsest = |_, state: &mut Assessment| {
        for level in [&mut state.measured[0], &mut state.guarded[0]] {
            *level = LevelCost::from_std_dev(level.std_dev() / 16.0, level.cost());
        }
    };
    let mut pilot =
        drive(executor, options.coarsest_level..=finest, &halved.collect::<Vec<_>>(), discount_coarsest)?;
    let is_usable =
        |status: &Status| matches!(status, Status::Converged | Status::LevelLimit | Status::BiasLimit);
    if let Some(&failure) = pilot.statuses.iter().find(|status| !is_usable(status)) {
        pilot.statuses.fill(failure);
        return Ok(report(options, executor, &pilot, Method::Mlmc, |_, _| {}));
    }

    let states: Vec<_> = (0..tolerances.len())
        .map(|output| Assessment::new(&executor.hierarchy, &pilot.tallies, output))
        .collect();
    let bias = |term: usize, output: usize| {
        let missed = pilot.tallies[term + 1..].iter().map(|tally| tally.outputs[output].term);
        let (sum, error) =
            missed.fold((0.0, 0.0), |(sum, error), term| (sum + term.mean(), term.std_error().hypot(error)));
        (f64::abs(sum) + states[output].bias).hypot(error)
    };
    let relative_work = |term: usize| {
        let shares = tolerances.iter().zip(&states).enumerate().map(|(output, (tolerance, state))| {
            1.0 - (bias(term, output) / tolerance.at(state.value.abs())).powi(2)
        });
        sampler.cost(Level::single(pilot.tallies[term].level.index())) / shares.fold(1.0, f64::min).max(0.0)
    };
    let term = (0..pilot.tallies.len())
        .rev()
        .min_by(|&a, &b| relative_work(a).total_cmp(&relative_work(b)))
        .unwrap_or(0);
    let from_pilot = |output: usize, state: &mut Assessment| {
        (state.bias, state.least_bias) = (bias(term, output), bias(term, output));
        (state.knows_bias, state.rates) = (states[output].knows_bias, states[output].rates);
    };
    let level = options.coarsest_level + term;
    let outcome = drive(executor, level..=level, tolerances, from_pilot)?;
    Ok(report(options, executor, &outcome, Method::Mc, from_pilot))
}

fn report(
    options: &Estimator,
    executor: &Executor<'_>,
    outcome: &Outcome,
    method: Method,
    adjust: impl Fn(usize, &mut Assessment),
) -> Vec<Estimate> {
    let estimate = |(output, &status): (usize, &Status)| {
        let mut state = Assessment::new(&executor.hierarchy, &outcome.tallies, output);
        adjust(output, &mut state);
        let levels = summarise(&outcome.tallies, output);
        let mut warnings: Vec<_> =
            status.advice().into_iter().chain(mismatch_warnings(&levels, 6.0)).collect();
        warnings.extend_from_slice(&executor.hierarchy.doubts);
        let status = if status == Status::Converged && !executor.hierarchy.doubts.is_empty() {
            Status::Doubtful
        } else {
            status
        };
        if !state.knows_bias {
            warnings
                .push("fewer than three levels say little about the bias, so the error may be larger".into());
        }
        if !state.resolved && !matches!(status, Status::Converged | Status::Doubtful | Status::RareEvent) {
            warnings.push("too few samples differ for the standard error to be trusted".into());
        }
        let (value, std_error, bias) = (state.value, state.std_error(), state.bias);
        let margin = Z_95 * std_error + bias;
        Estimate {
            value,
            rmse: std_error.hypot(bias),
            std_error,
            bias,
            interval: [value - margin, value + margin],
            status,
            estimator: method,
            seed: options.execution.seed,
            cost: executor.work,
            rates: state.rates,
            levels,
            warnings,
        }
    };
    outcome.statuses.iter().enumerate().map(estimate).collect()
}
