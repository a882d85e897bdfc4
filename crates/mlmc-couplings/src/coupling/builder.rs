use super::adaptive::StepRule;
use super::jumps::{JumpLaw, Jumps};
use super::spring::{Spring, SprungPair, Stiffness, sprung_pair};
use super::{Coupling, MAX_FINE_STEPS, scan, tuning};
use crate::clocks::{StepEach, step_each};
use crate::field::Field;
use crate::{DriftShift, Functional, Watch};
use mlmc_math::Domain;
use sde_core::{
    Brownian, Components, Diffusion, Drift, Driver, ParameterError, Pointwise, Scheme, TimeGrid, Vector,
};

/// The steps, a millisecond's worth, that may always go into checking far finer levels.
const SCOUT_WORK: f64 = 262_144.0;

/// The options of a [`Coupling`].
#[derive(Clone, Debug)]
#[must_use]
pub struct CouplingBuilder<S, F> {
    scheme: S,
    functional: F,
    start: Vec<f64>,
    horizon: f64,
    steps: u64,
    refinement: usize,
    weights: Option<Vec<f64>>,
    twin: bool,
    shift: Option<DriftShift>,
    auto_shift: bool,
    spring: Option<SpringRequest<S>>,
    centre: Option<f64>,
    step_rule: Option<StepRule<S>>,
    jumps: Option<(JumpLaw, StepEach<S>)>,
    bound: Option<f64>,
    is_autonomous: bool,
}

#[derive(Clone, Debug)]
struct SpringRequest<S> {
    /// None leaves it to a pilot.
    stiffness: Option<Stiffness>,
    pair: SprungPair<S>,
    step_each: StepEach<S>,
}

impl<S: Scheme, F: Functional> CouplingBuilder<S, F> {
    pub(super) fn new(scheme: S, start: S::State, horizon: f64, functional: F) -> Self {
        let start = start.components();
        Self {
            scheme,
            functional,
            start,
            horizon,
            steps: 1,
            refinement: 2,
            weights: None,
            twin: false,
            shift: None,
            auto_shift: false,
            spring: None,
            centre: None,
            step_rule: None,
            jumps: None,
            bound: None,
            is_autonomous: false,
        }
    }

    /// The number of steps on level 0. The default is 1. A functional's dates may add more.
    pub fn steps(self, steps: u64) -> Self {
        Self { steps, ..self }
    }

    /// How many fine steps make a coarse one. The default is 2.
    pub fn refinement(self, refinement: usize) -> Self {
        Self { refinement, ..self }
    }

    /// Shows the functional the one-dimensional path `weights`·X, and not the whole state.
    pub fn observe(self, weights: impl IntoIterator<Item = f64>) -> Self {
        Self { weights: Some(weights.into_iter().collect()), ..self }
    }

    /// Averages the fine path with a twin that takes each coarse step's increments in reverse order.
    ///
    /// The Lévy areas of the two cancel, so [`Milstein::without_levy_areas`](sde_core::Milstein) has a level
    /// variance of O(h²) for a smooth functional, and O(h^(3/2)) for one with a kink (Giles and Szpruch, 2014).
    pub fn reversed_twin(self) -> Self
    where
        S: Scheme<Driver = Brownian>,
    {
        Self { twin: true, ..self }
    }

    /// Samples with `shift` added to the drift of the Brownian motions, and weights the outputs to match.
    pub fn shift(self, shift: DriftShift) -> Self {
        Self { shift: Some(shift), auto_shift: false, ..self }
    }

    /// Runs a small pilot, and if the first output rests on rare paths, finds a [`DriftShift`] that makes them
    /// common. Level 0 then gets as many more steps as the shifted paths need. It does nothing where there are
    /// jumps, or other noise that is not Brownian.
    pub fn auto_shift(self) -> Self {
        Self { shift: None, auto_shift: true, ..self }
    }

    /// States that the first output is never further than `bound` from its usual value, as an indicator is within 1.
    ///
    /// An output that is the same on every path then converges. Otherwise that may be a rare event of any size.
    pub fn bounded(self, bound: f64) -> Self {
        Self { bound: Some(bound), ..self }
    }

    /// States that the coefficients do not depend on time. That saves the scan, of under a millisecond, for pulses and
    /// waves that coarse levels would miss.
    pub fn autonomous(self) -> Self {
        Self { is_autonomous: true, ..self }
    }

    /// Whether the scheme is exact in all that the functional sees, so that more steps would gain nothing.
    pub fn is_exact(&self) -> bool {
        self.functional.watch().is_exact_with(self.scheme.exactness())
    }

    /// Checks the options against each other, and runs any pilots.
    pub fn build(self) -> Result<Coupling<S, F>, ParameterError> {
        self.check()?;
        let Self {
            scheme,
            functional,
            start,
            horizon,
            steps,
            refinement,
            weights,
            twin,
            shift,
            spring,
            step_rule,
            jumps,
            ..
        } = self;
        let jumps = jumps.filter(|(law, _)| law.is_thinned() || law.rate * horizon > 0.0);
        let chance = jumps.as_ref().map_or(1.0, |(law, _)| law.sampled_rate() * horizon);
        let (grid, driver) = (grid_for(&functional, horizon, steps)?, scheme.driver());
        let mut coupling = Coupling {
            scheme,
            driver,
            functional,
            start,
            grid,
            refinement,
            weights,
            twin,
            shift,
            step_rule,
            jumps,
            centres: Vec::new(),
            variants: Vec::new(),
            stencils: Vec::new(),
            spring: None,
            base_cost: 0.0,
            hierarchy: mlmc_core::Hierarchy::default()
                .rarest_event(chance)
                .bound(self.bound)
                .scout_work(SCOUT_WORK),
        };
        if let Some(SpringRequest { stiffness, pair, step_each }) = spring.filter(|_| !coupling.is_exact()) {
            let given = stiffness.clone().unwrap_or(Stiffness::Constant(0.0));
            coupling.spring = Some(Spring::new(&coupling.scheme, &coupling.start, given, pair)?);
            // The short cut is for two fine steps to a coarse one. Paths on their own clocks can take any number.
            if refinement != 2 {
                coupling.step_rule.get_or_insert(StepRule { rule: None, step_each });
            }
            if stiffness.is_none() {
                tuning::choose_spring(&mut coupling, steps)?;
            }
        }
        if coupling.spring.is_some() || coupling.jumps.as_ref().is_some_and(|(law, _)| law.has_weights()) {
            tuning::centre(&mut coupling, self.centre);
        }
        if coupling.step_rule.is_some() {
            coupling.base_cost = tuning::base_cost(&coupling);
        }
        if self.auto_shift {
            crate::shift::apply_if_rare(&mut coupling, steps)?;
        }
        if !self.is_autonomous && !coupling.is_exact() {
            coupling.hierarchy.resolved_from = scan::first_resolving_level(&coupling);
        }
        Ok(coupling)
    }

    /// The coupling with no pilots of its own, if it can be walked on the noise of `base`.
    pub(super) fn build_beside(self, base: &Coupling<S, F>) -> Result<Coupling<S, F>, ParameterError>
    where
        S::Driver: PartialEq,
    {
        let variant = Self { auto_shift: false, centre: Some(0.0), is_autonomous: true, ..self }.build()?;
        let shape = |coupling: &Coupling<S, F>| {
            let jumps = coupling.jumps.as_ref().map(|(law, _)| (law.rate, law.is_thinned()));
            (
                coupling.horizon(),
                coupling.refinement,
                coupling.start.len(),
                coupling.functional.outputs(),
                jumps,
            )
        };
        if shape(&variant) != shape(base)
            || variant.functional.watch() != base.functional.watch()
            || variant.driver != base.driver
        {
            let expected = "one that leaves alone the times, the dimensions and the law of the noise";
            return Err(ParameterError::new("parameter", "one that changes how paths are drawn", expected));
        }
        Ok(variant)
    }

    fn check(&self) -> Result<(), ParameterError> {
        let Self { scheme, functional, weights, .. } = self;
        scheme.check(&self.start, self.horizon)?;
        functional.check()?;
        ParameterError::check_count("refinement", self.refinement, 2..=256)?;
        ParameterError::check_count("outputs", functional.outputs(), 1..=usize::MAX)?;
        if let Some(weights) = weights {
            ParameterError::check_length("weights", weights.len(), scheme.dimension())?;
            weights.iter().try_for_each(|&weight| Domain::Finite.check("weights", weight).map(drop))?;
        }
        let shown = if weights.is_some() { 1 } else { scheme.dimension() };
        let needs_scalar = matches!(functional.watch(), Watch::Bridge(_) | Watch::LastStep(_));
        if functional.inputs() != shown || (needs_scalar && shown != 1) {
            let value = format!("for states of dimension {}", functional.inputs());
            let expected =
                format!("for dimension {shown}; `CouplingBuilder::observe` makes a path one-dimensional");
            return Err(ParameterError::new("functional", value, expected));
        }
        if let Some(shift) = &self.shift {
            ParameterError::check_length("shift", shift.factors(), scheme.driver().brownian_factors())?;
        }
        if let Some(SpringRequest { stiffness: Some(Stiffness::Constant(stiffness)), .. }) = self.spring {
            Domain::NonNegative.check("stiffness", stiffness)?;
        }
        self.centre.map(|centre| Domain::Finite.check("centre", centre)).transpose()?;
        self.bound.map(|bound| Domain::NonNegative.check("bound", bound)).transpose()?;
        if let Some((law, _)) = &self.jumps {
            law.check(self.horizon)?;
            if self.spring.is_some()
                || self.step_rule.is_some()
                || self.twin
                || matches!(functional.watch(), Watch::LastStep(_))
            {
                let expected = "left out with a spring, adaptive steps, a twin or a smoothed last step";
                return Err(ParameterError::new("jumps", "set", expected));
            }
        }
        if self.spring.is_some() || self.step_rule.is_some() {
            if !matches!(functional.watch(), Watch::End | Watch::Dates(_)) {
                let expected = "one of the end or of dates, with a spring or adaptive steps";
                return Err(ParameterError::new("functional", "one that watches steps", expected));
            }
            if self.twin || self.shift.is_some() || self.auto_shift {
                return Err(ParameterError::new(
                    "twin or shift",
                    "set",
                    "left out with a spring or adaptive steps",
                ));
            }
        }
        Ok(())
    }
}

impl<S: Pointwise, F: Functional> CouplingBuilder<S, F> {
    /// Lets each path choose its steps: `rule(t, x)` on level 0, or the grid's step if that is shorter, and that
    /// over `refinement`ˡ on level l. The paths still share one Brownian path (Fang and Giles, 2020).
    ///
    /// It keeps a drift that grows faster than linearly from blowing up. A rule such as max(1, |x|) / max(1, |a(x)|)
    /// does that. The functional must be one of the end or of dates.
    pub fn adaptive(
        self,
        rule: impl Fn(f64, <S::Model as Drift>::State) -> f64 + Send + Sync + 'static,
    ) -> Self {
        self.with_rule(Field::new(rule))
    }

    /// Adds `jumps`. Each path's steps then end at its jumps too, so the scheme and the bridges keep their rates.
    pub fn jumps(self, jumps: Jumps<<S::Model as Drift>::State>) -> Self {
        Self { jumps: Some((jumps.law, step_each)), ..self }
    }

    pub(crate) fn with_rule(self, rule: Field) -> Self {
        Self { step_rule: Some(StepRule { rule: Some(rule), step_each }), ..self }
    }
}

impl<S, F: Functional, X: Vector> CouplingBuilder<S, F>
where
    S: Pointwise<Model: Diffusion<State = X, Noise = X>>,
{
    /// Ties the fine and the coarse path together with the drift `stiffness`·(other − own), and undoes that with
    /// Girsanov weights (Fang and Giles, 2019).
    ///
    /// On a chaotic equation the level variance is then O(T·h²), where it would grow exponentially in T until the
    /// paths were independent. The noise must be invertible, and the functional one of the end or of dates. The
    /// rate needs constant noise, though the mean is right for any. If a pilot finds that the weights degenerate,
    /// runs say so and do not count as converged.
    pub fn spring(self, stiffness: f64) -> Self {
        self.with_spring(Some(Stiffness::Constant(stiffness)))
    }

    /// A [`spring`](Self::spring) of `stiffness(t, x)`, which can be weak where the paths do not part.
    pub fn varying_spring(self, stiffness: impl Fn(f64, X) -> f64 + Send + Sync + 'static) -> Self {
        self.with_spring(Some(Stiffness::Varying(Field::new(stiffness))))
    }

    /// A [`spring`](Self::spring) whose stiffness a pilot chooses. The pilot also raises the steps of level 0 until
    /// the variance of level 1 is under half of that of level 0.
    pub fn auto_spring(self) -> Self {
        self.with_spring(None)
    }

    /// Makes a spring's weights multiply output − `centre`. The default, a pilot's mean of each output, gives the
    /// least variance.
    pub fn centre(self, centre: f64) -> Self {
        Self { centre: Some(centre), ..self }
    }

    fn with_spring(self, stiffness: Option<Stiffness>) -> Self {
        Self { spring: Some(SpringRequest { stiffness, pair: sprung_pair, step_each }), ..self }
    }
}

/// The steps of level 0.
pub(crate) fn grid_for(
    functional: &impl Functional,
    horizon: f64,
    steps: u64,
) -> Result<TimeGrid, ParameterError> {
    ParameterError::check_count("steps", steps, 1..=MAX_FINE_STEPS)?;
    TimeGrid::through(horizon, steps, if let Watch::Dates(dates) = functional.watch() { dates } else { &[] })
}
