//! Plain and quasi-Monte Carlo. One level says nothing of its own bias, so a pilot first measures the corrections.

use super::Target;
use super::assessment::Assessment;
use super::driver::drive;
use super::report::report;
use super::terms::Terms;
use crate::execution::Executor;
use crate::{Error, Estimate, Level, LevelCost, Method};
use std::ops::RangeInclusive;

pub(super) fn estimate(
    executor: &mut Executor<'_>,
    target: &Target,
    levels: RangeInclusive<usize>,
) -> Result<Vec<Estimate>, Error> {
    let [method, pilot_method] =
        if executor.quasi.is_some() { [Method::Qmc, Method::Mlqmc] } else { [Method::Mc, Method::Mlmc] };
    // The coarsest level only sets the scale of a relative tolerance, so a rough value will do.
    let discount_coarsest = |_, state: &mut Assessment| {
        for level in [&mut state.measured[0], &mut state.guarded[0]] {
            *level = LevelCost::from_std_dev(level.std_dev() / 16.0, level.cost());
        }
    };
    let mut pilot =
        drive(executor, &Terms::Levels(levels.clone()), Vec::new(), &target.scaled(0.5), discount_coarsest)?;
    if pilot.failed_as_pilot() {
        return Ok(report(executor, &pilot, pilot_method, |_, _| {}));
    }

    let states = Assessment::all(&executor.hierarchy, &pilot.tallies);
    let bias = |term: usize, state: &Assessment| {
        let missed = &state.terms[term + 1..];
        let error = missed.iter().map(|term| term.error).fold(0.0, f64::hypot);
        (missed.iter().map(|term| term.mean).sum::<f64>().abs() + state.bias).hypot(error)
    };
    let tolerances = target.shares(&states);
    let relative_work = |term: usize| {
        let shares = states
            .iter()
            .zip(&tolerances)
            .map(|(state, eps)| 1.0 - (bias(term, state) / (0.95 * eps)).powi(2));
        executor.sampler.cost(Level::single(levels.start() + term)) / shares.fold(1.0, f64::min).max(0.0)
    };
    let term = (0..pilot.tallies.len())
        .rev()
        .min_by(|&a, &b| relative_work(a).total_cmp(&relative_work(b)))
        .unwrap_or(0);
    let from_pilot = |output: usize, state: &mut Assessment| {
        let pilot = &states[output];
        (state.bias, state.least_bias) = (bias(term, pilot), bias(term, pilot));
        (state.knows_bias, state.rates) = (pilot.knows_bias, pilot.rates);
    };
    let level = levels.start() + term;
    let outcome = drive(executor, &Terms::Levels(level..=level), Vec::new(), target, from_pilot)?;
    Ok(report(executor, &outcome, method, from_pilot))
}
