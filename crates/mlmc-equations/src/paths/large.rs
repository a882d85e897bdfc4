//! The choices for a model so large that a pilot would take seconds. They are read from its structure instead.

use crate::Options;
use crate::analysis::Analysed;
use mlmc_core::plan;
use mlmc_couplings::sde_core::{NoiseShape, Stepping};
use std::convert::Infallible;

/// The pilots of more states than this take about a second.
const MOST_PILOTED: usize = 1024;
/// The driver finds any finer steps that stability needs.
const MOST_STEPS: u64 = 64;
const STEPS_BETWEEN_EVENTS: u64 = 8;

/// `given`, with what it leaves open filled in if `model` is large.
pub(super) fn options(model: &Analysed, given: &Options, horizon: f64) -> Options {
    let mut options = given.clone();
    // Each round of events looks at every condition.
    let size = model.system.states * model.system.rules.len().max(1);
    if size <= MOST_PILOTED || plan::is_implied() {
        return options;
    }
    options.importance_sampling &= !model.system.jumps.is_empty();
    if options.scheme.is_some() {
        return options;
    }
    let named = |name: &String| Stepping::ALL.iter().copied().find(|stepping| stepping.to_string() == *name);
    let suits = |name: &String| named(name).is_some_and(|stepping| stepping != Stepping::Implicit);
    let Ok(name) =
        plan::try_choose("scheme", suits, || Ok::<_, Infallible>(scheme(model, horizon).to_string()));
    options.scheme = named(&name);
    // An explicit step is stable while it is shorter than the fastest relaxation.
    let stable = (model.structure.fastest_rate * horizon).ceil() as u64;
    // A path may pass a threshold once in each relaxation, and a step should seldom hold two of its events.
    let stable =
        if model.system.rules.is_empty() { stable } else { stable.saturating_mul(STEPS_BETWEEN_EVENTS) };
    let is_usable = |&steps: &u64| (1..=u64::from(u16::MAX)).contains(&steps);
    options.steps = options.steps.or_else(|| {
        plan::try_choose("steps", is_usable, || Ok::<_, Infallible>(stable.clamp(1, MOST_STEPS))).ok()
    });
    options
}

/// A higher order takes an evaluation for each noise, unless no noise sees another's move.
fn scheme(model: &Analysed, horizon: f64) -> Stepping {
    let is_simple = matches!(model.structure.noise_shape, Some(NoiseShape::Additive | NoiseShape::Diagonal));
    match (is_simple, model.is_stiff(horizon)) {
        (false, _) => Stepping::Euler,
        (true, true) => Stepping::Exponential,
        (true, false) => Stepping::SecondOrder,
    }
}
