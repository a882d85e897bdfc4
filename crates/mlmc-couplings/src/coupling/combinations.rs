//! The few combinations of features that are refused. `docs/methods.md` has the same table.

use super::options::Options;
use crate::engine::Monitoring;
use sde_core::ParameterError;

/// Whether each lane needs its own clock for a spring, which on the grid takes only plain pairs of steps.
pub(super) fn spring_needs_own_clock(options: &Options, monitoring: &Monitoring) -> bool {
    options.refinement != 2
        || options.jumps.is_some()
        || monitoring.follows_steps()
        || !monitoring.laws.is_empty()
}

/// Whether the steps of a coarse one are equal, so that a twin can take them in reverse order.
pub(super) fn allows_twin(options: &Options) -> bool {
    options.jumps.is_none() && options.step_rule.is_none() && !options.spring.is_on()
}

pub(super) fn check(options: &Options, monitoring: &Monitoring) -> Result<(), ParameterError> {
    let has_own_clock = options.step_rule.is_some()
        || (options.spring.is_on() && spring_needs_own_clock(options, monitoring));
    let is_smoothed = !monitoring.laws.is_empty();
    let watches_bridges = monitoring.bridges.len() > options.walls.len();
    let absorbs = options.walls.iter().any(|wall| wall.low.absorbs || wall.high.absorbs);
    let has_feedback = !options.feedbacks.lags.is_empty() || !options.feedbacks.means.is_empty();
    let is_off_the_grid = options.step_rule.is_some() || options.spring.is_on() || options.has_twin;
    let refusals = [
        (
            (has_feedback || monitoring.reacts || monitoring.is_taped) && is_off_the_grid,
            "adaptive, spring or twin",
            "set",
            "left out with events on a condition, unbounded rates, delays or a mean field",
        ),
        (has_feedback && options.jumps.is_some(), "jumps", "set", "left out with delays or a mean field"),
        (
            options.has_twin && !allows_twin(options),
            "twin",
            "set",
            "left out with jumps, adaptive steps or a spring",
        ),
        (
            has_own_clock && monitoring.has_joint_bridges,
            "functional",
            "one with several bridges or boundaries",
            "one with a single bridge, with adaptive steps or a spring",
        ),
        (
            has_own_clock && is_smoothed && watches_bridges,
            "functional",
            "one with a bridge and a smoothed last step",
            "one with either, with adaptive steps or a spring",
        ),
        (
            absorbs && is_smoothed,
            "functional",
            "one with a smoothed last step",
            "one without, beside an absorbing boundary",
        ),
    ];
    match refusals.into_iter().find(|(applies, ..)| *applies) {
        Some((_, name, value, expected)) => Err(ParameterError::new(name, value, expected)),
        None => Ok(()),
    }
}
