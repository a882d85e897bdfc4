//! A pilot that chooses between pseudo-random samples, quasi-random ones and multi-indices.

use super::assessment::Assessment;
use super::plan::total_work;
use super::settle::settle;
use super::sum::Sum;
use super::target::Target;
use super::terms::Terms;
use crate::execution::Executor;
use crate::sampling::tally::Tally;
use crate::statistics::allocation::cheapest_counts;
use crate::{Error, LevelCost, Method, Quasi};
use std::ops::RangeInclusive;

/// About how many times longer a step takes from quasi-random points than from a stream.
const QUASI_SLOWDOWN: f64 = 2.5;
/// The pilot grows to at most this many samples,
const LARGEST_PILOT: u64 = 1 << 16;
/// and, once it has seen the variance, to this share of the work.
const PILOT_SHARE: f64 = 0.02;

/// The method, and the sum that it goes on from.
pub(super) fn choose(
    executor: &mut Executor<'_>,
    quasi: Quasi,
    target: &Target,
    levels: RangeInclusive<usize>,
) -> Result<(Method, Sum), Error> {
    // Only paths are cheap enough, and low enough in effective dimension, for a pilot of points to be worth it.
    executor.quasi = executor.hierarchy.begins_paths.then_some(quasi);
    let mut sum = Sum::new(executor, Terms::levels(levels));
    sum.is_keen = true;
    let settling = settle(executor, &mut sum, target)?;

    let rates = settling.map(|settling| settling.states[0].rates).unwrap_or_default();
    let is_fine_heavy = rates.beta.zip(rates.gamma).is_some_and(|(beta, gamma)| beta.value < gamma.value);
    if executor.hierarchy.directions > 1 && is_fine_heavy && executor.stopped.is_none() {
        executor.quasi = None;
        return Ok((Method::Mimc, sum));
    }
    if executor.quasi.is_some() && !points_pay(executor, target, &mut sum)? {
        executor.quasi = None;
        sum.restart(executor, sum.terms.clone());
    }
    // Slight savings are not worth the samples that a later move would throw away.
    sum.is_keen = false;
    let method = match (executor.quasi.is_some(), sum.terms.base() == *sum.terms.range.end()) {
        (true, true) => Method::Qmc,
        (true, false) => Method::Mlqmc,
        (false, true) => Method::Mc,
        (false, false) => Method::Mlmc,
    };
    Ok((method, sum))
}

/// Whether points promise to be faster than streams. Their gain grows with their number, so the pilot does too,
/// while it is a small part of the work or has seen too little.
fn points_pay(executor: &mut Executor<'_>, target: &Target, sum: &mut Sum) -> Result<bool, Error> {
    // An earlier release, or a run with another tolerance, may have chosen streams.
    let stored = executor.stored_stream_work();
    loop {
        // A run that is about to end keeps the samples that it has.
        let spent: f64 = sum.tallies.iter().map(|tally| tally.work).sum();
        if executor.stopped.is_some() || 2.0 * spent > executor.work_left() {
            return Ok(stored <= spent);
        }
        let states = Assessment::all(&executor.hierarchy, &sum.tallies);
        let (mut with_streams, mut with_points) = (0.0f64, 0.0f64);
        for (output, (state, eps)) in
            states.iter().zip(target.for_round(executor, sum, &states).shares(&states)).enumerate()
        {
            let level =
                |tally: &Tally| LevelCost::from_std_dev(tally.outputs[output].term.std_dev(), tally.cost());
            let plain: Vec<_> = sum.tallies.iter().map(level).collect();
            with_streams = with_streams.max(total_work(&plain, &cheapest_counts(&plain, &state.counts, eps)));
            with_points =
                with_points.max(total_work(&plain, &state.allocate(&state.measured, &state.counts, eps)));
        }
        // Streams would have to repeat the pilot's work, and points go on from it.
        let is_paid_for = stored >= with_streams.max(spent);
        let pays = QUASI_SLOWDOWN * (with_points - spent) <= with_streams - stored && !is_paid_for;
        let is_unseen =
            states.iter().any(|state| !state.resolved && state.bound.is_none_or(|_| state.std_error() > 0.0));
        let is_in_doubt = is_unseen || (!pays && spent < PILOT_SHARE * with_streams);
        if !is_in_doubt || sum.tallies.iter().any(|tally| tally.samples() >= LARGEST_PILOT) {
            return Ok(pays);
        }
        sum.targets = sum.tallies.iter().map(|tally| 2.0 * tally.samples() as f64).collect();
        settle(executor, sum, target)?;
    }
}
