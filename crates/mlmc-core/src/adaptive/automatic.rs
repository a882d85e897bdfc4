//! A pilot that chooses between pseudo-random samples, quasi-random ones and multi-indices.

use super::driver::settle;
use super::run::Run;
use super::sampling::Sampling;
use crate::decide::{Action, Assessment, Target, Terms, total_work};
use crate::sampling::tally::Tally;
use crate::statistics::allocation::cheapest_counts;
use crate::{Error, LevelCost, Method, Quasi};
use std::ops::RangeInclusive;

/// The pilot grows to at most this many samples.
const LARGEST_PILOT: u64 = 1 << 16;

/// The method, and the sum that it goes on from.
pub(super) fn choose(
    run: &mut Run<'_, '_>,
    quasi: Quasi,
    target: &Target,
    levels: RangeInclusive<usize>,
) -> Result<(Method, Sampling), Error> {
    // Only paths are cheap enough, and low enough in effective dimension, for a pilot of points to be worth it.
    run.executor.quasi = run.executor.hierarchy.begins_paths.then_some(quasi);
    let mut sampling = Sampling::new(run, Terms::levels(levels));
    sampling.sum.is_keen = true;
    let reading = settle(run, &mut sampling, target)?;

    let rates = reading.map(|reading| reading.states[0].decay.fitted).unwrap_or_default();
    let is_fine_heavy = rates.beta.zip(rates.gamma).is_some_and(|(beta, gamma)| beta.value < gamma.value);
    if run.executor.hierarchy.directions > 1 && is_fine_heavy && run.executor.account.stopped.is_none() {
        run.executor.quasi = None;
        return Ok((Method::Mimc, sampling));
    }
    if run.executor.quasi.is_some() && !points_pay(run, target, &mut sampling)? {
        run.executor.quasi = None;
        let terms = sampling.sum.terms.clone();
        sampling.restart(run, terms);
    }
    // Slight savings are not worth the samples that a later move would throw away.
    sampling.sum.is_keen = false;
    let method =
        match (run.executor.quasi.is_some(), sampling.sum.terms.base() == *sampling.sum.terms.range.end()) {
            (true, true) => Method::Qmc,
            (true, false) => Method::Mlqmc,
            (false, true) => Method::Mc,
            (false, false) => Method::Mlmc,
        };
    Ok((method, sampling))
}

/// Whether points promise to be faster than streams. Their gain grows with their number, so the pilot does too,
/// while it is a small part of the work or has seen too little.
fn points_pay(run: &mut Run<'_, '_>, target: &Target, sampling: &mut Sampling) -> Result<bool, Error> {
    // An earlier release, or a run with another tolerance, may have chosen streams.
    let stored = run.executor.stored_stream_work();
    loop {
        let sum = &sampling.sum;
        // A run that is about to end keeps the samples that it has.
        let spent: f64 = sum.tallies.iter().map(|tally| tally.work).sum();
        if run.executor.account.stopped.is_some() || 2.0 * spent > run.executor.account.work_left() {
            return Ok(stored <= spent);
        }
        let states = Assessment::all(&run.evidence(), &sum.tallies);
        let (mut with_streams, mut with_points) = (0.0f64, 0.0f64);
        // An output with no tolerance may be a check on the others, which is worth a trifle of work.
        let is_trifling = run.evidence().steps(spent) * states.len() as f64 <= run.policy.cheap_work;
        let mut is_unseen = false;
        for (output, (state, eps)) in
            states.iter().zip(target.for_round(&run.evidence(), sum, &states).shares(&states)).enumerate()
        {
            let is_harmless = |unseen: f64| {
                state.std_error() == 0.0 || (!is_trifling && unseen <= run.policy.negligible * eps)
            };
            is_unseen |= !state.resolved && !state.unseen_bias().is_some_and(is_harmless);
            let level =
                |tally: &Tally| LevelCost::from_std_dev(tally.outputs[output].term.std_dev(), tally.cost());
            let plain: Vec<_> = sum.tallies.iter().map(level).collect();
            with_streams = with_streams.max(total_work(&plain, &cheapest_counts(&plain, &state.counts, eps)));
            with_points =
                with_points.max(total_work(&plain, &state.allocate(&state.measured, &state.counts, eps)));
        }
        // Streams would have to repeat the pilot's work, and points go on from it.
        let is_paid_for = stored >= with_streams.max(spent);
        let slowdown = 1.0 + run.policy.points_cost / run.executor.hierarchy.work_unit.max(1.0);
        let pays = slowdown * (with_points - spent) <= with_streams - stored && !is_paid_for;
        let is_in_doubt = is_unseen || (!pays && spent < run.policy.pilot_share * with_streams);
        if !is_in_doubt || sum.tallies.iter().any(|tally| tally.samples() >= LARGEST_PILOT) {
            return Ok(pays);
        }
        let counts = sum.counts().iter().map(|count| 2.0 * count).collect();
        sampling.apply(run, Action::Sample { counts, levels: Vec::new() });
        settle(run, sampling, target)?;
    }
}
