//! Gives a coupling a drift shift if its first output is rare and one helps.

mod mixture;
mod search;

use crate::engine::{Dynamics, Facts, Setup};
use mixture::Mixture;
use mlmc_core::plan;
use sde_core::ParameterError;
use search::{MAX_PIECES, search};

/// Gives `setup`, which was asked for `steps` steps, the plan's shift and the steps that it needs.
pub(crate) fn apply_if_rare(
    dynamics: &dyn Dynamics,
    setup: &mut Setup,
    steps: u64,
) -> Result<(), ParameterError> {
    let facts = dynamics.facts();
    let horizon = setup.grid.horizon();
    if !can_shift(facts) || horizon == 0.0 {
        return Ok(());
    }
    let fits =
        |mixture: &Mixture| mixture.factors() == facts.brownian_factors && mixture.pieces <= MAX_PIECES;
    let mut outcome = None;
    let chosen = plan::try_choose(
        "shift",
        |chosen: &Option<Mixture>| chosen.as_ref().is_none_or(fits),
        || {
            let found = outcome.insert(search(dynamics, setup, steps)?);
            Ok::<_, ParameterError>(found.as_ref().map(|(mixture, _)| mixture.clone()))
        },
    )?;
    let Some(chosen) = chosen else { return Ok(()) };

    // A shift that misses a way to a rare payoff hides it, so one from another problem is held against a search of this one.
    let outcome =
        plan::try_find("shift_search", || outcome.map_or_else(|| search(dynamics, setup, steps), Ok))?;
    let Some((found, steps)) = outcome else {
        plan::amend("shift", &None::<Mixture>);
        return Ok(());
    };
    let mixture = if chosen.covers(&found, horizon) { chosen } else { found };
    plan::amend("shift", &mixture);
    setup.use_steps(steps)?;
    if setup.grid.steps() < mixture.pieces as u64 {
        setup.use_steps(mixture.pieces as u64)?;
    }
    setup.shift = Some(mixture.to_shift());
    Ok(())
}

/// With other noise, a shift would make the Brownian way to the payoff look like the only one, and so hide the rest.
fn can_shift(facts: &Facts) -> bool {
    let has_other_noise =
        facts.jumps.is_some() || facts.random_start.is_some() || facts.factors > facts.brownian_factors;
    facts.brownian_factors > 0 && !facts.is_noiseless && !has_other_noise
}
