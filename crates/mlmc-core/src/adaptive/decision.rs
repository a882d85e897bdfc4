//! Whether one output is finished, and if not, what it needs next.

use super::assessment::Assessment;
use super::plan::{Request, error_left, plan, total_work};
use crate::{Status, Tolerance};

/// Runs aim this far under the tolerance, because the variance and the bias are themselves estimates.
const MARGIN: f64 = 0.96;
/// Each round cuts the error by at most this factor, so that a poor early variance cannot waste much.
const STRIDE: f64 = 2.5;
/// Hours of time steps on one core. More is taken for a mistake, unless the user has set a limit.
pub(super) const INFEASIBLE_WORK: f64 = 1e13;
/// How long to look for a rare event, or for the sign of a value, before saying that none was found.
const SEARCH_WORK: f64 = 67_108_864.0;
const SEARCH_SAMPLES: f64 = 1024.0;

pub(super) enum Decision {
    Stop(Status),
    Continue(Request),
}

/// What the run allows.
#[derive(Clone, Copy, Debug)]
pub(super) struct Bounds {
    /// How many more levels there can be.
    pub(super) room: usize,
    /// The samples that a new level starts with.
    pub(super) pilot: f64,
    /// The time steps that a unit of work is worth.
    pub(super) work_unit: f64,
    /// Whether the user has limited the work or the time.
    pub(super) limited: bool,
    /// Whether the variance of any output is believed.
    pub(super) any_resolved: bool,
}

/// The least total work that the tolerance can take: that of the present levels, with no bias.
pub(super) fn projected_work(state: &Assessment, tolerance: Tolerance) -> f64 {
    let loosest =
        tolerance.at(state.value.abs() + 3.0 * state.guarded_error() + state.bias).max(state.fixed_bias);
    total_work(&state.measured, &state.allocate(&state.measured, &state.counts, loosest))
}

pub(super) fn decide(state: &Assessment, tolerance: Tolerance, bounds: Bounds) -> Decision {
    let error = state.guarded_error();
    let wanted = MARGIN * tolerance.at((state.value.abs() - 2.0 * error).max(0.0));
    // An error near one that no level removes would take endless work.
    let eps = wanted.max(1.1 * state.fixed_bias);
    let sign_unknown = matches!(tolerance, Tolerance::Relative(_)) && !state.is_nonzero();
    let work = total_work(&state.measured, &state.counts);
    // Beside outputs that vary, one that is always the same number other than 0 is no reason for a long search.
    let is_constant = bounds.any_resolved && state.value != 0.0 && state.std_error() == 0.0;
    let searched =
        (is_constant || work * bounds.work_unit >= SEARCH_WORK) && state.counts[0] >= SEARCH_SAMPLES;

    if !sign_unknown && error.hypot(state.bias) <= eps {
        // A rare event can be lived with if the value plainly comes from the common samples.
        return match (state.resolved, searched) {
            (false, false) => Decision::Continue(search(state, work)),
            (false, true) if state.value.abs() <= 10.0 * error => Decision::Stop(Status::RareEvent),
            _ if error.hypot(state.bias) > wanted => Decision::Stop(Status::BiasLimit),
            _ => Decision::Stop(if state.knows_bias { Status::Converged } else { Status::LevelLimit }),
        };
    }
    let projected_work = projected_work(state, tolerance);
    let infeasible = projected_work * bounds.work_unit > INFEASIBLE_WORK;
    if sign_unknown && searched && (infeasible || state.counts[0] * bounds.work_unit >= SEARCH_WORK) {
        return Decision::Stop(if state.resolved { Status::ValueNearZero } else { Status::RareEvent });
    }
    if infeasible && !bounds.limited {
        return Decision::Stop(match tolerance {
            _ if sign_unknown && projected_work * bounds.work_unit < INFEASIBLE_WORK * SEARCH_SAMPLES => {
                Status::ValueNearZero
            }
            _ => Status::Infeasible { projected_work },
        });
    }

    let next = error.hypot(state.least_bias) / STRIDE;
    let aim = if sign_unknown { next } else { eps.max(next) };
    let hopeful = plan(state, aim, state.least_bias, bounds.room, bounds.pilot);
    let cautious =
        || plan(state, aim.min(error.hypot(state.bias) / 1.01), state.bias, bounds.room, bounds.pilot);
    let asks_more =
        |request: &Request| !matches!(request, Request::Samples(counts) if *counts == state.counts);
    if let Some(request) = hopeful.filter(asks_more).or_else(|| cautious().filter(asks_more)) {
        return Decision::Continue(request);
    }

    // No level is left. Sampling goes on while it can still shrink the doubt about the bias, or the error.
    let worthwhile = match error_left(eps, state.least_bias) {
        Some(_) => state.bias / 30.0,
        None => (state.bias / 10.0).max(eps / 2f64.sqrt()),
    };
    let counts = state.allocate(&state.guarded, &state.counts, worthwhile.max(error / STRIDE));
    if error > 1.05 * worthwhile && counts != state.counts {
        Decision::Continue(Request::Samples(counts))
    } else {
        let is_hidden_by_bias = state.least_bias > 4.0 * error;
        Decision::Stop(if sign_unknown && !is_hidden_by_bias {
            Status::ValueNearZero
        } else {
            Status::LevelLimit
        })
    }
}

/// Doubles the work, with an equal share for each level, since the event may show on any of them.
fn search(state: &Assessment, work: f64) -> Request {
    let share = work / state.counts.len() as f64;
    let counts = state.measured.iter().zip(&state.counts).map(|(level, count)| count + share / level.cost());
    Request::Samples(counts.collect())
}
