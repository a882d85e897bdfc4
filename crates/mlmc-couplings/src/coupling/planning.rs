//! Makes the choices that the options leave open, each as an entry of the plan.
//!
//! One search may answer several of them. It runs when the first of those is not known, and with all known nothing is simulated.

use super::assembly;
use super::combinations::{self, allows_twin, spring_needs_own_clock};
use super::options::{Options, Request};
use crate::engine::{Ranges, Setup, Spring, StepRule, Stiffness, Tunable, fits_singles};
use crate::pilots::choice::{self, Allowed, Choice};
use crate::pilots::control;
use crate::pilots::scan::Scan;
use crate::pilots::shift;
use crate::pilots::weights::{self, MAX_STEPS, SpringChoice, steps_to_bear};
use mlmc_core::plan;
use sde_core::{Candidate, ParameterError, Stepping};

/// The cost of a candidate, times the dimension, that takes as long as one plain step.
const UNIT_COST: f64 = 8.0;
/// However large the model, the work that always goes into checking finer levels is at most this many plain steps.
const MOST_SCOUT_WORK: f64 = 16_777_216.0;
/// No spring is offered beyond this dimension, since it needs the inverse of the noise.
const LARGEST_SPRUNG: usize = 64;

/// The setup of `variant`, and the candidate that its scheme has adopted if it offers any.
pub(super) fn plan(
    variant: &mut dyn Tunable,
    options: &Options,
    is_exact: bool,
) -> Result<(Setup, Option<Candidate>), ParameterError> {
    let candidates = variant.candidates(options.horizon);
    let is_exact = is_exact || options.horizon == 0.0;
    // Only a scheme with candidates evaluates its coefficients inside its steps, and so gains from landing on their jumps.
    let scan = (!options.is_autonomous && !is_exact)
        .then(|| Scan::new(variant, options.horizon, !candidates.is_empty()));
    let jumps = scan.as_ref().map_or(&[][..], |scan| &scan.jumps);
    let setup = assembly::setup(variant.facts(), options, jumps, is_exact)?;

    let has_choice = candidates.len() > 1;
    let allowed = Allowed {
        given_steps: options.steps,
        may_twin: allows_twin(options) && !options.forbids_twin,
        may_spring: has_choice && may_spring(variant, options),
        wants_close_pairs: options.wants_close_pairs,
    };
    let mut planner = Planner {
        variant,
        options,
        setup,
        candidates,
        has_choice,
        allowed,
        trials: None,
        spring: None,
        ranges: None,
    };
    planner.try_control()?;
    let candidate = planner.choose_scheme()?;
    let stiffness = planner.choose_spring()?;
    planner.choose_pairing(candidate);
    let steps = planner.choose_steps(stiffness)?;
    let mut setup = planner.finish(steps)?;
    setup.hierarchy.resolved_from = scan.map_or(0, |scan| scan.first_resolving_level(&setup));
    Ok((setup, candidate))
}

/// Whether paths that turn out to be chaotic can be given a spring.
fn may_spring(variant: &dyn Tunable, options: &Options) -> bool {
    let monitoring = &variant.facts().monitoring;
    if options.forbids_spring || options.steps.is_some() || monitoring.dimension > LARGEST_SPRUNG {
        return false;
    }
    let with_spring = Options { spring: Request::Auto, ..options.clone() };
    combinations::check(&with_spring, monitoring).is_ok()
        && (variant.can_step_each() || !spring_needs_own_clock(options, monitoring))
        && Spring::suits(variant)
}

struct Planner<'a> {
    variant: &'a mut dyn Tunable,
    options: &'a Options,
    /// It has the choices so far.
    setup: Setup,
    /// Those that are still open, which is only one after the scheme is chosen.
    candidates: Vec<Candidate>,
    /// Whether the scheme had several at first.
    has_choice: bool,
    allowed: Allowed,
    /// What each of the two searches has given, once it has run.
    trials: Option<Choice>,
    spring: Option<SpringChoice>,
    /// Those of a control that has paid in a trial.
    ranges: Option<Ranges>,
}

impl Planner<'_> {
    fn trials(&mut self) -> Result<Choice, ParameterError> {
        if let Some(choice) = self.trials {
            return Ok(choice);
        }
        // They are of plain paths, whatever has been chosen since.
        let Options { step_rule, has_twin, .. } = self.options;
        let plain =
            Setup { spring: None, step_rule: step_rule.clone(), has_twin: *has_twin, ..self.setup.clone() };
        let choice = choice::choose(self.variant, &self.candidates, &plain, self.allowed)?;
        Ok(*self.trials.insert(choice))
    }

    /// The steps of level 0 before a spring has asked for more.
    fn plain_steps(&mut self) -> Result<u64, ParameterError> {
        match self.options.steps {
            None if self.has_choice => Ok(self.trials()?.steps),
            given => Ok(given.unwrap_or(1)),
        }
    }

    fn search_spring(&mut self, known: Option<f64>) -> Result<&SpringChoice, ParameterError> {
        let least = steps_to_bear(known.unwrap_or(0.0), self.options.horizon);
        let steps = self.plain_steps()?.max(least);
        let setup = self.with_spring(Stiffness::Constant(0.0))?;
        Ok(self.spring.insert(weights::choose_spring(self.variant, setup, steps, known)?))
    }

    fn with_spring(&self, stiffness: Stiffness) -> Result<Setup, ParameterError> {
        let mut setup = self.setup.clone();
        let mut spring = Spring::new(self.variant, stiffness)?;
        spring.holds_push = setup.weak_order > 1.0;
        setup.spring = Some(spring);
        if spring_needs_own_clock(self.options, &self.variant.facts().monitoring) {
            setup.step_rule.get_or_insert(StepRule::Grid);
        }
        Ok(setup)
    }

    /// A control leaves only the bias to pay for, so its paths take the scheme of second order if that is stable on few steps.
    fn try_control(&mut self) -> Result<(), ParameterError> {
        let is_open = !self.has_choice || self.options.steps.is_none();
        if !self.options.wants_control || !is_open || !control::suits(self.variant, &self.setup) {
            return Ok(());
        }
        let is_second = |own: &&Candidate| own.name == Stepping::SecondOrder.to_string();
        let second = self.candidates.iter().find(is_second).copied().filter(|_| self.has_choice);
        let found = plan::try_find("control_trial", || {
            let steps = match second {
                Some(second) => {
                    choice::first_coupled(self.variant, second, &self.setup, control::MOST_STEPS)?
                }
                None => Some(self.options.steps.unwrap_or(1)).filter(|_| !self.has_choice),
            };
            let Some(steps) = steps else { return Ok(None) };
            let mut setup = Setup { weak_order: self.variant.weak_order(), ..self.setup.clone() };
            setup.use_steps(steps)?;
            Ok::<_, ParameterError>(control::search(self.variant, &setup).map(|ranges| (steps, ranges)))
        })?;
        if let Some((steps, ranges)) = found.filter(|_| plan::choose("control", || true)) {
            self.trials = second.map(|candidate| Choice { candidate, steps, is_chaotic: false });
            self.ranges = Some(ranges);
        }
        Ok(())
    }

    fn choose_scheme(&mut self) -> Result<Option<Candidate>, ParameterError> {
        if self.has_choice {
            let names: Vec<_> = self.candidates.iter().map(|candidate| candidate.name).collect();
            let name = plan::try_choose(
                "scheme",
                |name: &String| names.contains(&name.as_str()),
                || self.trials().map(|choice| choice.candidate.name.into()),
            )?;
            self.candidates.retain(|candidate| candidate.name == name);
        }
        let candidate = self.candidates.first().copied();
        if let Some(candidate) = &candidate {
            self.variant.adopt(candidate);
            let hierarchy = &mut self.setup.hierarchy;
            hierarchy.work_unit = (candidate.cost * self.options.start.len() as f64 / UNIT_COST).max(1.0);
            hierarchy.scout_work = hierarchy.scout_work.min(MOST_SCOUT_WORK / hierarchy.work_unit);
        }
        // Whatever looks between the steps has order 1, but for bridges of a constant volatility. A smoothed last step adds the error of
        // one step, which is of order 2.
        let is_rough = self.variant.facts().monitoring.follows_steps() && !self.options.has_steady_bridges;
        let order = self.variant.weak_order();
        self.setup.weak_order = if is_rough { order.min(1.0) } else { order };
        Ok(candidate)
    }

    /// Returns the stiffness, if there is a spring and the plan has chosen it.
    fn choose_spring(&mut self) -> Result<Option<f64>, ParameterError> {
        let is_wanted = match &self.options.spring {
            _ if self.setup.is_exact => return Ok(None),
            Request::Off if !self.allowed.may_spring => return Ok(None),
            Request::Off => false,
            Request::Auto => true,
            Request::Given(stiffness) => {
                self.setup = self.with_spring(stiffness.clone())?;
                return Ok(None);
            }
        };
        let horizon = self.options.horizon;
        let is_usable = |stiffness: f64| stiffness >= 0.0 && steps_to_bear(stiffness, horizon) <= MAX_STEPS;
        let stiffness = plan::try_choose(
            "spring",
            |stiffness: &Option<f64>| stiffness.map_or(!is_wanted, is_usable),
            || {
                let is_needed = is_wanted || self.trials()?.is_chaotic;
                is_needed.then(|| self.search_spring(None).map(|spring| spring.stiffness)).transpose()
            },
        )?;
        if let Some(stiffness) = stiffness {
            self.setup = self.with_spring(Stiffness::Constant(stiffness))?;
        }
        Ok(stiffness)
    }

    /// A control or a spring couples the paths in its own way.
    fn choose_pairing(&mut self, candidate: Option<Candidate>) {
        let Some(candidate) = candidate else { return };
        let (has_twin, rotates) = self.allowed.pairing(self.variant, &candidate);
        self.setup.rotates = rotates;
        if self.allowed.may_twin && !self.options.has_twin && self.setup.spring.is_none() {
            self.setup.has_twin = plan::choose("twin", || has_twin && self.ranges.is_none());
        }
    }

    /// `stiffness` is that of a spring that the plan has chosen.
    fn choose_steps(&mut self, stiffness: Option<f64>) -> Result<u64, ParameterError> {
        let given = self.options.steps;
        if stiffness.is_none() && (given.is_some() || !self.has_choice) {
            return Ok(given.unwrap_or(1));
        }
        let least = steps_to_bear(stiffness.unwrap_or(0.0), self.options.horizon);
        let mut setup = self.setup.clone();
        plan::try_choose(
            "steps",
            |&steps| {
                (given.unwrap_or(1)..=MAX_STEPS).contains(&steps)
                    && setup.use_steps(steps).is_ok()
                    && setup.grid.steps() >= least
            },
            || match &self.spring {
                Some(spring) => Ok(spring.steps),
                None if stiffness.is_some() => self.search_spring(stiffness).map(|spring| spring.steps),
                None => self.plain_steps(),
            },
        )
    }

    /// Runs the pilots of the weights, the shift and the step rule, on so many `steps` of level 0.
    fn finish(self, steps: u64) -> Result<Setup, ParameterError> {
        let Self { variant, options, mut setup, spring, ranges, .. } = self;
        setup.use_steps(steps)?;
        if setup.spring.is_some() || variant.facts().jumps.as_ref().is_some_and(|law| law.has_weights()) {
            let earlier = spring.filter(|spring| spring.steps == steps).and_then(|spring| spring.pilot);
            weights::centre(variant, &mut setup, options.centre, earlier);
        }
        if matches!(options.shift, Request::Auto) {
            let steps = if setup.spring.is_some() { setup.grid.steps() } else { steps };
            shift::apply_if_rare(variant, &mut setup, steps)?;
        }
        if let Some(ranges) = ranges.filter(|_| control::suits(variant, &setup)) {
            setup.add_control(ranges, variant.facts().monitoring.is_smoothed());
        }
        if setup.step_rule.is_some() {
            setup.base_cost = weights::base_cost(variant, &setup);
        }
        setup.fits_singles = fits_singles(variant);
        Ok(setup)
    }
}
