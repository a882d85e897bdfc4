//! Checks the options, and turns them into a variant and a setup that no pilot has tuned yet.

use super::combinations;
use super::options::{Options, Request};
use crate::Functional;
use crate::engine::{Facts, Monitoring, Setup, Sharing, StepEach, Variant};
use mlmc_core::Hierarchy;
use sde_core::{Driver, ParameterError, Scheme, TimeGrid};

/// The steps, a millisecond's worth, that may always go into checking far finer levels.
const SCOUT_WORK: f64 = 262_144.0;
/// Times closer than this share of the horizon are one.
const SAME_TIME: f64 = 1e-12;

/// Checks the options, and makes one variant of them.
pub(super) fn variant<S: Scheme, F: Functional>(
    (scheme, functional, step_each): (S, F, Option<StepEach<S>>),
    options: &Options,
) -> Result<Variant<S, F>, ParameterError> {
    scheme.check(&options.start, options.horizon)?;
    let driver = scheme.driver();
    let mut facts = facts(&functional, options, driver.brownian_factors())?;
    facts.hidden_rows = scheme.hidden_rows();
    facts.factors = driver.factors();
    facts.is_noiseless = scheme.is_noiseless();
    facts.sharing = Sharing::new(&facts.monitoring.bridges, facts.brownian_factors, scheme.noise_entries())?;
    Ok(Variant { scheme, driver, functional, step_each, facts })
}

/// All but what the scheme says.
fn facts(
    functional: &dyn Functional,
    options: &Options,
    brownian_factors: usize,
) -> Result<Facts, ParameterError> {
    functional.check()?;
    ParameterError::check_count("outputs", functional.outputs(), 1..=usize::MAX)?;
    options.check(brownian_factors)?;
    let walls: Vec<_> = options.walls.iter().map(|wall| wall.component).collect();
    let monitoring = Monitoring::new(functional, options.start.len(), options.weights.as_deref(), &walls)?;
    TimeGrid::check_dates("dates", &monitoring.dates, options.horizon)?;
    combinations::check(options, &monitoring)?;
    Ok(Facts {
        start: options.start.clone(),
        random_start: options.random_start.clone(),
        hidden_rows: 0,
        factors: brownian_factors,
        brownian_factors,
        is_noiseless: false,
        monitoring,
        sharing: Sharing::default(),
        jumps: options.jumps.clone().filter(|law| law.is_thinned() || law.rate * options.horizon > 0.0),
        walls: options.walls.clone(),
        feedbacks: options.feedbacks.clone(),
        advice: options.advice.clone(),
    })
}

/// The setup whose steps also land on these `jumps` of the coefficients.
pub(super) fn setup(
    facts: &Facts,
    options: &Options,
    jumps: &[f64],
    is_exact: bool,
) -> Result<Setup, ParameterError> {
    let mut landings = facts.monitoring.dates.clone();
    for &time in options.landings.iter().chain(jumps) {
        let place = landings.partition_point(|&other| other < time);
        let before = place.checked_sub(1).map_or(0.0, |before| landings[before]);
        let after = landings.get(place).copied().unwrap_or(options.horizon);
        if (time - before).min(after - time) > SAME_TIME * options.horizon {
            landings.insert(place, time);
        }
    }
    let chance = facts.jumps.as_ref().map_or(1.0, |law| law.sampled_rate() * options.horizon);
    let mut setup = Setup {
        grid: TimeGrid::uniform(options.horizon, 1)?,
        landings,
        refinement: options.refinement,
        step_rule: options.step_rule.clone(),
        has_twin: options.has_twin,
        rotates: false,
        shift: if let Request::Given(shift) = &options.shift { Some(shift.clone()) } else { None },
        spring: None,
        control: None,
        centres: Vec::new(),
        stencils: Vec::new(),
        base_cost: 0.0,
        is_exact,
        fits_singles: false,
        weak_order: 1.0,
        hierarchy: Hierarchy::default().rarest_event(chance).bound(options.bound).scout_work(SCOUT_WORK),
    };
    setup.use_steps(options.steps.unwrap_or(1))?;
    Ok(setup)
}
