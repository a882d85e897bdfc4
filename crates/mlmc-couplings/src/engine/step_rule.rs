//! How a lane chooses its step on level 0. Level l divides that by the refinement l times.

use super::track::Track;
use crate::field::Field;
use mlmc_math::with_scratch;
use sde_core::{Lanes, When};

/// A trial step is shortened at most this often, each time by at most this factor.
const MOST_TRIALS: usize = 6;
const LARGEST_CUT: f64 = 1.0 / 32.0;
/// It is accepted with up to this multiple of the tolerance, so that one cut is usually enough.
const SLACK: f64 = 2.0;

#[derive(Clone, Debug)]
pub(crate) enum StepRule {
    /// The step of the grid.
    Grid,
    /// The longest step that the user says is safe.
    Given(Field),
    /// The longest whose estimated error is about this share of the size of the state.
    ByError(f64),
}

impl StepRule {
    /// Cuts `sizes`, which come as the step of the grid, for `track` at `times`.
    pub(super) fn apply(&self, track: &Track<'_>, times: &Lanes, horizon: f64, sizes: &mut Lanes) {
        match self {
            Self::Grid => {}
            Self::Given(rule) => rule.evaluate(When::Each(times), track.state(), sizes),
            Self::ByError(tolerance) => {
                for _ in 0..MOST_TRIALS {
                    let errors = local_errors(track, times, horizon, sizes);
                    if errors.iter().all(|&error| error <= SLACK * tolerance) {
                        break;
                    }
                    // The error of Euler's drift grows as h², and that of a blow-up is NaN.
                    sizes.update(|lane, size| {
                        let cut = (tolerance / errors[lane]).sqrt().max(LARGEST_CUT);
                        if errors[lane] <= SLACK * tolerance { size } else { size * cut }
                    });
                }
            }
        }
    }
}

/// The largest gap, relative to a component's size, between one step of `sizes` and two of half of that.
///
/// Hoel, von Schwerin, Szepessy and Tempone (2012) refine a step by an error density along the path that was drawn. Here
/// the trial is on a typical Brownian path, up and down again, so a step is chosen before its noise is known and adds no bias.
fn local_errors(track: &Track<'_>, times: &Lanes, horizon: f64, sizes: &Lanes) -> Lanes {
    let (state, facts) = (&track.now.state, track.facts);
    let [mut start, mut middle, mut end, mut swing] = [Lanes::ZERO; 4];
    start.set(|lane| times[lane].min(horizon - sizes[lane]).max(0.0));
    middle.set(|lane| start[lane] + 0.5 * sizes[lane]);
    end.set(|lane| start[lane] + sizes[lane]);
    swing.set(|lane| (0.5 * sizes[lane]).sqrt());
    with_scratch(facts.factors + 3 * state.len(), |rows| {
        let (increments, rows) = rows.split_at_mut(facts.factors);
        let (whole, rows) = rows.split_at_mut(state.len());
        let (half, halves) = rows.split_at_mut(state.len());
        increments.fill(Lanes::ZERO);
        track.dynamics.step_each(&start, &end, state, increments, whole);
        increments.fill(swing);
        track.dynamics.step_each(&start, &middle, state, increments, half);
        increments.iter_mut().for_each(|row| row.update(|_, swing| -swing));
        track.dynamics.step_each(&middle, &end, half, increments, halves);

        let mut errors = Lanes::ZERO;
        for (((whole, halves), now), &first) in whole.iter().zip(&*halves).zip(state).zip(&facts.start) {
            let unit = if first == 0.0 { 1.0 } else { first.abs() };
            errors.update(|lane, most| {
                let error = (whole[lane] - halves[lane]).abs() / (unit + now[lane].abs());
                if error > most || error.is_nan() { error } else { most }
            });
        }
        errors
    })
}
