//! Plain and quasi-Monte Carlo. One level says nothing of its own bias, so a pilot first measures the corrections.

use super::driver::drive;
use super::report::report;
use super::run::Run;
use super::sampling::Sampling;
use crate::decide::{Assessment, Target, Terms};
use crate::execution::Fault;
use crate::{Error, Estimate, Level, LevelCost, Method};
use std::ops::RangeInclusive;

/// The pilot finds the bias to this share of the tolerance.
const PILOT_TOLERANCE: f64 = 0.5;
/// The base only sets the scale of a relative tolerance, so the pilot allows it this many times the error.
const BASE_DISCOUNT: f64 = 16.0;

pub(super) fn estimate(
    run: &mut Run<'_, '_>,
    target: &Target,
    levels: RangeInclusive<usize>,
) -> Result<Vec<Estimate>, Error> {
    let [method, pilot_method] =
        if run.executor.quasi.is_some() { [Method::Qmc, Method::Mlqmc] } else { [Method::Mc, Method::Mlmc] };
    let discount_base = |_, state: &mut Assessment| {
        for level in [&mut state.measured[0], &mut state.guarded[0]] {
            *level = LevelCost::from_std_dev(level.std_dev() / BASE_DISCOUNT, level.cost());
        }
    };
    let sampling = Sampling::new(run, Terms::levels(levels));
    let mut pilot = drive(run, sampling, &target.scaled(PILOT_TOLERANCE), discount_base)?;
    if pilot.failed_as_pilot(PILOT_TOLERANCE) {
        return Ok(report(run, &pilot, pilot_method, |_, _| {}));
    }

    let states = Assessment::all(&run.evidence(), &pilot.tallies);
    let tolerances = target.shares(&states);
    let level_of = |term: usize| pilot.tallies[term].level.index();
    let relative_work = |term: usize| {
        let shares = states
            .iter()
            .zip(&tolerances)
            .map(|(state, eps)| 1.0 - (bias(term, state) / (run.policy.margin * eps)).powi(2));
        run.executor.sampler.cost(Level::single(level_of(term))) / shares.fold(1.0, f64::min).max(0.0)
    };
    let terms = 0..pilot.tallies.len();
    let mut term = terms.rev().min_by(|&a, &b| relative_work(a).total_cmp(&relative_work(b))).unwrap_or(0);
    loop {
        let from_pilot = |output: usize, state: &mut Assessment| {
            let pilot = &states[output];
            (state.bias, state.least_bias) = (bias(term, pilot), bias(term, pilot));
            (state.knows_bias, state.decay.fitted) = (pilot.knows_bias, pilot.decay.fitted);
        };
        let sampling = Sampling::new(run, Terms::levels(level_of(term)..=level_of(term)));
        match drive(run, sampling, target, from_pilot) {
            Ok(outcome) if outcome.tallies.is_empty() => {
                pilot.endings = outcome.endings;
                return Ok(report(run, &pilot, pilot_method, |_, _| {}));
            }
            Ok(outcome) => return Ok(report(run, &outcome, method, from_pilot)),
            // The level may blow up too rarely for the pilot to have seen it.
            Err(_) if run.executor.last_fault == Some(Fault::Unstable) && term + 1 < pilot.tallies.len() => {
                term += 1;
            }
            Err(error) => return Err(error),
        }
    }
}

/// The bias of the level of `term` alone.
fn bias(term: usize, state: &Assessment) -> f64 {
    let missed = &state.terms[term + 1..];
    let error = missed.iter().map(|term| term.error).fold(0.0, f64::hypot);
    (missed.iter().map(|term| term.mean).sum::<f64>().abs() + state.bias).hypot(error)
}
