//! What the paths of a delay equation or of a mean field need of their coupling.

use super::dynamics::field;
use crate::system::System;
use mlmc_couplings::sde_core::Scheme;
use mlmc_couplings::{CouplingBuilder, Feedback, Functional};
use mlmc_outputs::snap;

/// The steps are made to repeat with the lags only if that takes at most so many.
const MOST_LANDINGS: f64 = 4096.0;
/// Lags share a period if each is a whole multiple of the shortest over one of these numbers.
const DIVISORS: std::ops::RangeInclusive<u32> = 1..=12;
const ROUNDING: f64 = 1e-9;
/// A path remembers at most so many steps, which take 128 MB.
const MOST_REMEMBERED: f64 = 131_072.0;

fn lags(system: &System) -> impl Iterator<Item = f64> {
    system.feedbacks.iter().filter_map(|feedback| feedback.lag)
}

/// The times to land on, so that a lag back from the end of a step is the end of another. The steps land on the `known` ones already.
pub(super) fn landings(system: &System, known: &[f64], horizon: f64) -> Vec<f64> {
    let Some(shortest) = lags(system).reduce(f64::min) else { return Vec::new() };
    let divides =
        |period: &f64| lags(system).all(|lag| (lag / period - (lag / period).round()).abs() < ROUNDING);
    let period = DIVISORS.map(|divisor| shortest / f64::from(divisor)).find(divides).unwrap_or(shortest);
    let mut phases: Vec<_> = known.iter().chain(&[0.0, horizon]).map(|time| time % period).collect();
    phases.sort_by(f64::total_cmp);
    phases.dedup_by(|later, earlier| *later - *earlier < ROUNDING * period);
    let periods = (horizon / period).ceil();
    if periods * phases.len() as f64 > MOST_LANDINGS {
        phases.truncate(usize::from(periods <= MOST_LANDINGS));
    }
    let repeated =
        |phase: f64| (0..periods as u32).map(move |count| snap(phase + f64::from(count) * period, horizon));
    phases.into_iter().flat_map(repeated).filter(|&time| time > 0.0 && time < horizon).collect()
}

/// The most steps that a path of this `horizon` may have, for the sake of its memory.
pub(super) fn most_steps(system: &System, horizon: f64) -> f64 {
    MOST_REMEMBERED / lags(system).fold(0.0, |shares, lag| shares + (lag / horizon).min(1.0))
}

/// `builder` with the feedbacks of `system`, whose drifts are the rows of their slopes.
pub(super) fn add<S: Scheme, F: Functional>(
    mut builder: CouplingBuilder<S, F>,
    system: &System,
    keeps_law: bool,
) -> CouplingBuilder<S, F> {
    for own in &system.feedbacks {
        let slope = system.graph.inputs(&[system.drift[own.row]])[0].row();
        let feedback = Feedback { row: own.row, slope, source: field(&system.graph, own.source) };
        builder = match own.lag {
            Some(lag) => builder.lagging(feedback, lag, field(&system.graph, own.history)),
            None => builder.averaging(feedback, keeps_law),
        };
    }
    builder
}
