//! The cheapest way from the present samples to a tolerance.

use super::assessment::Assessment;
use crate::LevelCost;

/// What one output asks of the next round.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Request {
    /// These total counts.
    Samples(Vec<f64>),
    /// One more level, or more multi-indices.
    Level,
}

pub(crate) fn total_work(levels: &[LevelCost], counts: &[f64]) -> f64 {
    levels.iter().zip(counts).map(|(level, count)| level.cost() * count).sum()
}

/// The sampling error that `bias` leaves of `tolerance`, if it leaves any.
pub(crate) fn error_left(tolerance: f64, bias: f64) -> Option<f64> {
    (bias < tolerance).then(|| tolerance * (1.0 - (bias / tolerance).powi(2)).sqrt())
}

/// The request that reaches `tolerance` with the least total work, and that work.
///
/// It weighs each number of further levels, up to `room`, each begun with `pilot` samples. A level costs its samples, but cuts
/// the `bias` and so leaves more of the tolerance to the variance. There is none if the bias is too large and `room` is 0.
pub(crate) fn cheapest(
    state: &Assessment,
    tolerance: f64,
    bias: f64,
    room: usize,
    pilot: f64,
) -> Option<(f64, Request)> {
    let (shrink, growth) = (state.decay.spread_factor(1), state.decay.cost_factor(1));
    let (mut levels, mut floors) = (state.guarded.clone(), state.counts.clone());
    // A bias that is mostly the noise of the last means falls with the sampling error, and a new level brings noise
    // of its own, which the best allocation makes proportional to (Vₗ Cₗ)^¼.
    let error = state.guarded_error();
    let is_noise = state.policy.plans_for_noisy_bias
        && state.least_bias == state.fixed_bias
        && bias > 2.0 * state.fixed_bias
        && error > 0.0;
    let noise_shrink = (shrink * growth.sqrt()).sqrt();
    // The terms of an edge count as one, which takes as much work as all of them.
    let edge = || state.edge.iter().filter_map(|&term| state.guarded.get(term));
    let cost: f64 = edge().map(LevelCost::cost).sum();
    let mut last =
        LevelCost::from_std_dev(edge().map(|term| term.std_dev() * (term.cost() / cost).sqrt()).sum(), cost);
    let mut best = (room > 0).then_some((f64::INFINITY, Request::Level));
    for added in 0..=room.min(state.policy.lookahead) {
        let left = if is_noise {
            let noise = state.fixed_bias + (bias - state.fixed_bias) * noise_shrink.powi(added as i32);
            Some(tolerance * error / error.hypot(noise))
        } else {
            error_left(
                tolerance,
                state.fixed_bias + (bias - state.fixed_bias) * state.decay.mean_factor(added),
            )
        };
        if let Some(std_error) = left {
            let counts = state.allocate(&levels, &floors, std_error);
            let work = total_work(&levels, &counts);
            if best.as_ref().is_none_or(|(least, _)| work < *least) {
                best = Some((work, if added == 0 { Request::Samples(counts) } else { Request::Level }));
            }
        }
        last = LevelCost::from_std_dev(last.std_dev() * shrink, last.cost() * growth);
        levels.push(last);
        floors.push(pilot);
    }
    best
}
