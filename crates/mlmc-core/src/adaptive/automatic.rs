//! A pilot that chooses the coarsest level, and between pseudo-random and quasi-random samples.

use super::Target;
use super::assessment::Assessment;
use super::driver::{first_samples, sample_round};
use super::plan::total_work;
use crate::allocation::cheapest_counts;
use crate::execution::Executor;
use crate::tally::{Tally, mismatch};
use crate::{Error, Estimator, Level, LevelCost, Method, Rates};
use std::ops::RangeInclusive;

/// About how many times longer a step takes from points than from a stream.
const QUASI_SLOWDOWN: f64 = 2.5;

const LARGEST_PILOT: u64 = 1 << 16;

/// The method, its levels, and those of the pilot's samples that it can go on from.
pub(super) fn choose(
    options: &Estimator,
    executor: &mut Executor<'_>,
    target: &Target,
    levels: RangeInclusive<usize>,
) -> Result<(Method, RangeInclusive<usize>, Vec<Tally>), Error> {
    let (mut coarsest, finest) = levels.into_inner();
    // Only paths are cheap enough, and low enough in effective dimension, for a pilot of points to be worth it.
    executor.quasi = executor.hierarchy.begins_paths.then_some(options.quasi);
    let mut tallies = loop {
        let mut tallies: Vec<_> = (0..3.min(finest - coarsest + 1))
            .map(|term| executor.tally(Level::term(coarsest, term)))
            .collect();
        let targets: Vec<_> = tallies.iter().map(|tally| first_samples(executor, tally.level)).collect();
        sample_round(executor, &mut tallies, &targets)?;
        let states = Assessment::all(&executor.hierarchy, &tallies);
        let tolerances = target.shares(&states);
        let pays_nothing = |(output, &eps): (usize, &f64)| is_better_without(executor, &tallies, output, eps);
        if finest - coarsest <= 2
            || executor.stopped.is_some()
            || !tolerances.iter().enumerate().all(pays_nothing)
        {
            break tallies;
        }
        coarsest += 1;
    };

    let rates = Rates::of(&tallies.iter().collect::<Vec<_>>(), 0);
    let is_fine_heavy = rates.beta.zip(rates.gamma).is_some_and(|(beta, gamma)| beta.value < gamma.value);
    if executor.hierarchy.directions > 1 && is_fine_heavy {
        executor.quasi = None;
        return Ok((Method::Mimc, coarsest..=finest, Vec::new()));
    }
    let is_quasi = executor.quasi.is_some() && points_pay(executor, target, &mut tallies)?;
    let method = match (is_quasi, coarsest == finest) {
        (true, true) => Method::Qmc,
        (true, false) => Method::Mlqmc,
        (false, true) => Method::Mc,
        (false, false) => Method::Mlmc,
    };
    let is_reusable = is_quasi == executor.quasi.is_some();
    executor.quasi = executor.quasi.filter(|_| is_quasi);
    Ok((method, coarsest..=finest, if is_reusable { tallies } else { Vec::new() }))
}

/// Whether points promise to be faster than streams. Their gain grows with their number, so the pilot does too,
/// while it is a small part of the work or has seen too little.
fn points_pay(executor: &mut Executor<'_>, target: &Target, tallies: &mut [Tally]) -> Result<bool, Error> {
    loop {
        let states = Assessment::all(&executor.hierarchy, tallies);
        let (mut with_streams, mut with_points) = (0.0f64, 0.0f64);
        for (output, (state, eps)) in states.iter().zip(target.shares(&states)).enumerate() {
            let level =
                |tally: &Tally| LevelCost::from_std_dev(tally.outputs[output].term.std_dev(), tally.cost());
            let plain: Vec<_> = tallies.iter().map(level).collect();
            with_streams = with_streams.max(total_work(&plain, &cheapest_counts(&plain, &state.counts, eps)));
            with_points =
                with_points.max(total_work(&plain, &state.allocate(&state.measured, &state.counts, eps)));
        }
        // Streams would have to repeat the pilot's work, and points go on from it.
        let spent: f64 = tallies.iter().map(|tally| tally.work).sum();
        let pays = QUASI_SLOWDOWN * (with_points - spent) <= with_streams;
        let is_in_doubt =
            !states.iter().all(|state| state.resolved) || (!pays && 50.0 * spent < with_streams);
        let samples = tallies[0].samples();
        if !is_in_doubt || samples >= LARGEST_PILOT || executor.stopped.is_some() {
            return Ok(pays);
        }
        let doubled: Vec<_> = tallies.iter().map(|tally| 2.0 * tally.samples() as f64).collect();
        sample_round(executor, tallies, &doubled)?;
    }
}

/// Whether the second level alone is cheaper than the first two together. It must also be needed for the bias, or
/// levels that do not couple at all would be dropped for ever.
fn is_better_without(executor: &Executor<'_>, tallies: &[Tally], output: usize, eps: f64) -> bool {
    let [first, second, ..] = tallies else { return false };
    let (base, next) = (first.outputs[output], second.outputs[output]);
    let together = base.term.std_dev() * first.cost().sqrt() + next.term.std_dev() * second.cost().sqrt();
    let stated = |level: Level| executor.sampler.cost(level);
    let single_cost = second.cost() * stated(Level::single(second.level.index())) / stated(second.level);
    let is_needed = next.term.mean().abs() - 2.0 * second.std_error(output) > eps;
    // Dropping a level that does not telescope would hide the fault.
    let telescopes = mismatch(&[(1.0, base.fine)], &next.coarse) < 4.0;
    is_needed && telescopes && next.fine.std_dev() * single_cost.sqrt() < 0.95 * together
}
