//! The cheapest way from the present samples to a tolerance.

use super::assessment::Assessment;
use crate::LevelCost;

/// How many levels ahead the split between bias and variance is weighed.
const LOOKAHEAD: usize = 8;

/// What one output asks of the next round.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Request {
    /// These total counts.
    Samples(Vec<f64>),
    /// One more level, or more multi-indices.
    Level,
}

pub(super) fn total_work(levels: &[LevelCost], counts: &[f64]) -> f64 {
    levels.iter().zip(counts).map(|(level, count)| level.cost() * count).sum()
}

/// The sampling error that `bias` leaves of `tolerance`, if it leaves any.
pub(super) fn error_left(tolerance: f64, bias: f64) -> Option<f64> {
    (bias < tolerance).then(|| tolerance * (1.0 - (bias / tolerance).powi(2)).sqrt())
}

/// Weighs each number of further levels, up to `room`: a level costs its samples, but cuts the bias and so
/// leaves more of the tolerance to the variance. There is no plan if the bias is too large and `room` is 0.
pub(super) fn plan(
    state: &Assessment,
    tolerance: f64,
    bias: f64,
    room: usize,
    pilot: f64,
) -> Option<Request> {
    cheapest(state, tolerance, bias, room, pilot).map(|(_, request)| request)
}

/// The same, with the total work that it leads to.
pub(super) fn cheapest(
    state: &Assessment,
    tolerance: f64,
    bias: f64,
    room: usize,
    pilot: f64,
) -> Option<(f64, Request)> {
    let rate = |rate: Option<crate::Rate>| rate.map_or(1.0, |rate| rate.value.max(0.0));
    let (shrink, growth) = ((-rate(state.rates.beta) / 2.0).exp2(), rate(state.rates.gamma).exp2());
    let (mut levels, mut floors) = (state.guarded.clone(), state.counts.clone());
    // A bias that is mostly the noise of the last means falls with the sampling error, and a new level brings noise
    // of its own, which the best allocation makes proportional to (Vₗ Cₗ)^¼.
    let error = state.guarded_error();
    let is_noise = state.least_bias == state.fixed_bias && bias > 2.0 * state.fixed_bias && error > 0.0;
    let noise_shrink = (shrink * growth.sqrt()).sqrt();
    // The terms of an edge count as one, which takes as much work as all of them.
    let edge = || state.edge.iter().filter_map(|&term| state.guarded.get(term));
    let cost: f64 = edge().map(LevelCost::cost).sum();
    let mut last =
        LevelCost::from_std_dev(edge().map(|term| term.std_dev() * (term.cost() / cost).sqrt()).sum(), cost);
    let mut best = (room > 0).then_some((f64::INFINITY, Request::Level));
    for added in 0..=room.min(LOOKAHEAD) {
        let left = if is_noise {
            let noise = state.fixed_bias + (bias - state.fixed_bias) * noise_shrink.powi(added as i32);
            Some(tolerance * error / error.hypot(noise))
        } else {
            error_left(
                tolerance,
                state.fixed_bias + (bias - state.fixed_bias) * (-state.alpha * added as f64).exp2(),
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
