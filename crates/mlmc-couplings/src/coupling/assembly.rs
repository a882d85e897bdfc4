//! Turns the options into a coupling, with the pilots that they call for.

use super::combinations::{self, allows_twin, spring_needs_own_clock};
use super::options::{Options, Request};
use super::sampler::Coupling;
use crate::Functional;
use crate::engine::{
    Dynamics, Facts, Monitoring, Setup, Spring, StepEach, StepRule, Stiffness, Variant, fits_singles,
};
use crate::pilots::choice::{Choice, Freedom, Trial, choose};
use crate::pilots::scan::Scan;
use crate::pilots::{shift, weights};
use mlmc_core::Hierarchy;
use sde_core::{Driver, ParameterError, Scheme, TimeGrid};

/// The steps, a millisecond's worth, that may always go into checking far finer levels.
const SCOUT_WORK: f64 = 262_144.0;
/// Times closer than this share of the horizon are one.
const SAME_TIME: f64 = 1e-12;
/// The cost of a candidate, times the dimension, that takes as long as one plain step.
const UNIT_COST: f64 = 8.0;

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
        jumps: options.jumps.clone().filter(|law| law.is_thinned() || law.rate * options.horizon > 0.0),
        walls: options.walls.clone(),
    })
}

pub(super) fn coupling<S: Scheme, F: Functional>(
    mut variant: Variant<S, F>,
    mut options: Options,
    is_exact: bool,
) -> Result<Coupling<S, F>, ParameterError> {
    let candidates = variant.scheme.candidates(&options.start, options.horizon);
    let is_exact = is_exact || options.horizon == 0.0;
    // Only a scheme with candidates evaluates its coefficients inside its steps, and so gains from landing on their jumps.
    let scan = (!options.is_autonomous && !is_exact)
        .then(|| Scan::new(&variant, options.horizon, !candidates.is_empty()));
    let mut setup = setup(&variant.facts, &options, scan.as_ref(), is_exact)?;

    let mut candidate = None;
    if !candidates.is_empty() {
        let freedom = freedom(&variant, &options, variant.step_each.is_some());
        let choice = choose(&candidates, &setup, freedom, &mut |candidate, setup| {
            variant.scheme.adopt(candidate);
            Trial::run(&variant, setup)
        })?;
        variant.scheme.adopt(&choice.candidate);
        candidate = Some(choice.candidate);
        adopt(&choice, &mut options, &mut setup)?;
    }
    // Whatever looks between the steps, or cuts them, has order 1.
    let is_plain = !variant.facts.monitoring.follows_steps() && variant.facts.monitoring.laws.is_empty();
    let order = if is_plain { variant.scheme.weak_order() } else { variant.scheme.weak_order().min(1.0) };
    setup.weak_order = variant.driver.weak_order().map_or(order, |own| own.min(order));

    tune(&variant, &options, &mut setup)?;
    setup.fits_singles = fits_singles(&variant);
    setup.hierarchy.resolved_from = scan.map_or(0, |scan| scan.first_resolving_level(&setup));
    Ok(Coupling { variants: vec![variant], setup, candidate })
}

/// The setup before any pilot but the `scan`.
fn setup(
    facts: &Facts,
    options: &Options,
    scan: Option<&Scan>,
    is_exact: bool,
) -> Result<Setup, ParameterError> {
    let mut landings = facts.monitoring.dates.clone();
    for &time in options.landings.iter().chain(scan.iter().flat_map(|scan| &scan.jumps)) {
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
        shift: if let Request::Given(shift) = &options.shift { Some(shift.clone()) } else { None },
        spring: None,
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

fn freedom(dynamics: &dyn Dynamics, options: &Options, can_step_each: bool) -> Freedom {
    let monitoring = &dynamics.facts().monitoring;
    let with_spring = Options { spring: Request::Auto, ..options.clone() };
    let fits_spring = combinations::check(&with_spring, monitoring).is_ok()
        && (can_step_each || !spring_needs_own_clock(options, monitoring));
    // The inverse of the noise takes as many evaluations as its size squared.
    const LARGEST_SPRUNG: usize = 64;
    let is_invertible = || monitoring.dimension <= LARGEST_SPRUNG && Spring::suits(dynamics);
    Freedom {
        given_steps: options.steps,
        may_twin: allows_twin(options) && !options.forbids_twin,
        may_spring: fits_spring && !options.forbids_spring && is_invertible(),
        dimension: monitoring.dimension,
    }
}

fn adopt(choice: &Choice, options: &mut Options, setup: &mut Setup) -> Result<(), ParameterError> {
    options.steps = Some(choice.steps);
    if choice.is_chaotic && !options.spring.is_on() {
        options.spring = Request::Auto;
    }
    setup.has_twin = choice.has_twin;
    setup.hierarchy.work_unit = (choice.candidate.cost * options.start.len() as f64 / UNIT_COST).max(1.0);
    setup.use_steps(choice.steps)
}

/// Runs the pilots of the spring, the weights, the step rule and the shift.
fn tune(dynamics: &dyn Dynamics, options: &Options, setup: &mut Setup) -> Result<(), ParameterError> {
    let (facts, steps) = (dynamics.facts(), options.steps.unwrap_or(1));
    if options.spring.is_on() && !setup.is_exact {
        let stiffness = if let Request::Given(stiffness) = &options.spring {
            stiffness.clone()
        } else {
            Stiffness::Constant(0.0)
        };
        let mut spring = Spring::new(dynamics, stiffness)?;
        spring.holds_push = setup.weak_order > 1.0;
        setup.spring = Some(spring);
        if spring_needs_own_clock(options, &facts.monitoring) {
            setup.step_rule.get_or_insert(StepRule::Grid);
        }
        if matches!(options.spring, Request::Auto) {
            weights::choose_spring(dynamics, setup, steps)?;
        }
    }
    if setup.spring.is_some() || facts.jumps.as_ref().is_some_and(|law| law.has_weights()) {
        weights::centre(dynamics, setup, options.centre);
    }
    if matches!(options.shift, Request::Auto) {
        shift::apply_if_rare(
            dynamics,
            setup,
            if setup.spring.is_some() { setup.grid.steps() } else { steps },
        )?;
    }
    if setup.step_rule.is_some() {
        setup.base_cost = weights::base_cost(dynamics, setup);
    }
    Ok(())
}
