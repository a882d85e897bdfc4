//! Puts a model's scheme and a payoff together, with the choices that suit the pair.

use crate::curves::{Piecewise, Setting};
use crate::functional::{AnyFunctional, ExDividend, Terms, Treatment, for_payoff, technique};
use crate::greeks::Input;
use crate::known::Constants;
use crate::payoff::{Asian, Known, Style};
use crate::pin::Choices;
use crate::pricer::Branching;
use crate::request::Request;
use crate::scale::Scale;
use crate::underlying::Underlying;
use crate::wanted::Wanted;
use crate::{Average, Payoff, Pricer, SchemeKind, Simulation, Smoothing};
use mlmc_core::LevelSampler;
use mlmc_couplings::{Coupling, CouplingBuilder, Resumable};
use sde_core::{ParameterError, Scheme};
use std::sync::Arc;

/// Growth by more than e to this power leaves no room in an `f64` for the spread of the paths.
const MAX_GROWTH: f64 = 200.0;
/// The σ²h or |r − q|h above which one step is too crude to be a useful level 0.
const CRUDE_STEP: f64 = 0.26;
pub(crate) const MAX_STEPS: f64 = 65_536.0;

/// The paths of a market, with a payoff's functional on them.
pub(crate) type Paths<S> = Result<CouplingBuilder<Piecewise<S>, AnyFunctional>, ParameterError>;

pub(crate) struct Assembly<'a> {
    pub(crate) request: &'a Request,
    pub(crate) underlying: Underlying,
    /// Whether a call is priced as a put plus a forward.
    by_parity: bool,
    pub(crate) simulation: Simulation,
    /// Where the paths end.
    pub(crate) horizon: f64,
    /// Whether the dates of a script lie inside steps, whose bridges smooth its triggers.
    pub(crate) smooths_triggers: bool,
    /// Whether an arithmetic average has the option on the geometric one as a control.
    pub(crate) has_geometric_control: bool,
    /// The fewest steps that suit a scheme which is not exact.
    pub(crate) stable_steps: f64,
    pub(crate) techniques: Vec<&'static str>,
    /// Whether the coefficients may depend on time between the knots of the curves.
    pub(crate) is_timed: bool,
    /// Whether a change of measure makes the paths that matter common.
    pub(crate) is_reweighted: bool,
    /// Whether the payoff is replaced by its conditional expectation.
    pub(crate) is_conditioned: bool,
    /// Whether a path moves continuously with its start and its rates.
    pub(crate) are_paths_continuous: bool,
    /// Whether the market gives the derivatives by the spots itself, so that no moved paths are needed for them.
    pub(crate) leaves_out_spot: bool,
    /// The chance of a jump that the path engine does not see.
    pub(crate) rarest_event: f64,
    /// That of the paths, once it is known.
    scale: Scale,
    revision: u64,
}

fn check(underlying: &Underlying, payoff: &Payoff) -> Result<(), ParameterError> {
    let maturity = payoff.maturity;
    let rates = underlying.setting.rate.values_until(maturity).map(f64::abs);
    let fastest = rates.fold(underlying.fastest_growth(maturity), f64::max);
    if fastest * maturity > MAX_GROWTH {
        let expected = format!("at most {:.3e} at a rate of {fastest:?} a year", MAX_GROWTH / fastest);
        return Err(ParameterError::new("maturity", format!("{maturity:?}"), expected));
    }
    let assets = underlying.weights.len();
    match &payoff.style {
        Style::Asian(Asian { average: Average::Geometric, .. }) if !underlying.stays_positive() => Err(
            ParameterError::new("average", "geometric", "arithmetic for an underlying that can be negative"),
        ),
        Style::Rainbow { .. } if assets == 1 => {
            Err(ParameterError::new("kind", "best-of or worst-of", "another payoff for a single asset"))
        }
        Style::Rainbow { .. } if underlying.weights.iter().any(|&weight| weight <= 0.0) => {
            Err(ParameterError::new("weights", "0 or less", "positive for a best-of or a worst-of"))
        }
        Style::Script(script) if script.assets() > assets => {
            let value = format!("a formula with S[{}]", script.assets());
            Err(ParameterError::new("kind", value, format!("one that goes no further than S[{assets}]")))
        }
        Style::Book(book) => book.holdings.iter().try_for_each(|own| check(&underlying.of(own), &own.payoff)),
        _ => Ok(()),
    }
}

impl<'a> Assembly<'a> {
    pub(crate) fn new(underlying: Underlying, request: &'a Request) -> Result<Self, ParameterError> {
        let Request { payoff, simulation, pin, setting, .. } = request;
        check(&underlying, payoff)?;
        let has_bridges =
            !underlying.is_pure_jump && underlying.weights.len() == 1 && setting.cash.is_empty();
        let smoothed_horizon = match &payoff.style {
            Style::Script(script) if has_bridges && simulation.smoothing != Smoothing::None => {
                script.landings().last().copied().filter(|_| simulation.scheme != SchemeKind::Series)
            }
            _ => None,
        };
        let pinned_horizon = pin.as_ref().and_then(|pin| pin.times.last().copied());
        let horizon = pinned_horizon.or(smoothed_horizon).unwrap_or(payoff.horizon());
        let by_parity = pin
            .as_ref()
            .map_or_else(|| !simulation.keeps_law && underlying.prefers_parity(payoff), |pin| pin.by_parity);
        let mut assembly = Self {
            request,
            by_parity,
            simulation: *simulation,
            horizon,
            smooths_triggers: smoothed_horizon.is_some(),
            stable_steps: underlying.variance.max(underlying.fastest_growth(horizon)) * horizon / CRUDE_STEP,
            underlying,
            techniques: if by_parity { vec!["put-call parity"] } else { Vec::new() },
            has_geometric_control: false,
            is_timed: false,
            is_reweighted: false,
            is_conditioned: false,
            are_paths_continuous: true,
            leaves_out_spot: false,
            rarest_event: 1.0,
            scale: Scale::Log,
            revision: 0,
        };
        if !setting.cash.is_empty() && !matches!(payoff.style, Style::Script(_)) {
            assembly.forbid_smoothing("with cash dividends")?;
        }
        Ok(assembly)
    }

    /// Whether to take a way of sampling that `applies`, and that came with this `revision`.
    pub(crate) fn revises(&mut self, revision: u64, applies: bool) -> bool {
        let is_taken = applies && revision <= self.request.revision;
        if is_taken {
            self.revision = self.revision.max(revision);
        }
        is_taken
    }

    /// What needs paths, if anything does.
    pub(crate) fn payoff(&self) -> Option<&'a Payoff> {
        Some(&self.request.payoff).filter(|payoff| !matches!(payoff.style, Style::Known(_)))
    }

    /// The payoff, if the law of the last price is all that it needs, and no cash dividend disturbs that. It may then be
    /// replaced by a conditional expectation.
    pub(crate) fn terminal(&self) -> Option<&'a Payoff> {
        let is_allowed = self.request.setting.cash.is_empty() && !self.simulation.keeps_law;
        self.payoff().filter(|payoff| payoff.is_terminal() && is_allowed)
    }

    /// Whether a path may be averaged with an antithetic twin. That keeps the mean, but not the law.
    pub(crate) fn allows_twin(&self) -> bool {
        self.request.payoff.style != Style::Underlying && !self.simulation.keeps_law
    }

    /// Whether the functional looks for touches or triggers on the bridges of the steps.
    pub(crate) fn leans_on_bridges(&self) -> bool {
        self.smooths_triggers || self.request.payoff.watches_extremes()
    }

    /// Those of the payoff on `underlying`, which may have been moved.
    pub(crate) fn terms(&self, underlying: &Underlying) -> Terms {
        let payoff = &self.request.payoff;
        let plain = Terms::of(payoff, &underlying.setting);
        match self.by_parity.then(|| underlying.mean(payoff)).flatten() {
            Some(mean) => Terms { sign: -1.0, offset: plain.discount * (mean - plain.strike), ..plain },
            None => plain,
        }
    }

    /// The scheme asked for. Left to choose, it is exact where the market prefers that, and otherwise Milstein's.
    pub(crate) fn scheme(
        &self,
        prefers_exact: impl Fn(&Payoff) -> bool,
    ) -> Result<SchemeKind, ParameterError> {
        let is_digital = matches!(self.request.payoff.style, Style::Digital { .. });
        let is_smoothed = match self.simulation.smoothing {
            Smoothing::Auto => is_digital && self.simulation.has_greeks(),
            smoothing => smoothing != Smoothing::None,
        };
        // Early exercise has levels of its own.
        let needs_levels = self.simulation.multilevel
            && !self.request.payoff.has_early_exercise()
            && !self.request.payoff.branches();
        match self.simulation.scheme {
            SchemeKind::Auto if !needs_levels && !is_smoothed && self.payoff().is_none_or(prefers_exact) => {
                Ok(SchemeKind::Exact)
            }
            SchemeKind::Auto => Ok(SchemeKind::Milstein),
            scheme @ (SchemeKind::Series | SchemeKind::QuadraticExponential) => {
                Err(ParameterError::new("scheme", scheme, "another one for a model other than Heston's"))
            }
            scheme => Ok(scheme),
        }
    }

    /// Refuses any scheme but the only one of this model.
    pub(crate) fn only_scheme(&self, kind: SchemeKind) -> Result<SchemeKind, ParameterError> {
        match self.simulation.scheme {
            asked if asked == kind || asked == SchemeKind::Auto => Ok(kind),
            asked => Err(ParameterError::new("scheme", asked, format!("auto or {kind} for this model"))),
        }
    }

    /// For a last step that is not normal, for this `reason`.
    pub(crate) fn forbid_smoothing(&mut self, reason: &str) -> Result<(), ParameterError> {
        match std::mem::replace(&mut self.simulation.smoothing, Smoothing::None) {
            Smoothing::Auto | Smoothing::None => Ok(()),
            smoothing => Err(ParameterError::new("smoothing", smoothing, format!("auto or none {reason}"))),
        }
    }

    pub(crate) fn treatment(&self, kind: SchemeKind, scale: Scale) -> Treatment {
        let smoothing = match self.simulation.smoothing {
            Smoothing::Auto if kind == SchemeKind::Milstein => Smoothing::Conditional,
            smoothing => smoothing,
        };
        Treatment {
            scale,
            smoothing,
            bridged_average: kind != SchemeKind::Euler,
            smooths_triggers: self.smooths_triggers,
            has_geometric_control: self.has_geometric_control,
        }
    }

    /// The pricer of the payoff on `paths`, which are of this `kind` and on this `scale`.
    pub(crate) fn on_paths<S: Scheme<Driver: Send + PartialEq> + Send + 'static>(
        mut self,
        (kind, scale): (SchemeKind, Scale),
        paths: impl Fn(&Setting, AnyFunctional) -> Paths<S>,
    ) -> Result<Pricer, ParameterError> {
        let payoff = &self.request.payoff;
        let treatment = self.treatment(kind, scale);
        if let Style::Known(known) = payoff.style {
            return Ok(self.known(kind, known));
        }
        self.scale = scale;
        self.techniques.extend(technique(payoff, treatment).filter(|_| !self.underlying.is_pure_jump));
        let functional = |underlying: &Underlying, terms| {
            Ok(ExDividend::around(
                for_payoff(payoff, underlying, terms, treatment)?,
                &underlying.setting,
                scale,
            ))
        };
        let is_continuous = self.is_continuous(payoff, treatment.smoothing) && self.are_paths_continuous;
        self.with_functional((kind, is_continuous), &functional, paths)
    }

    /// Whether what `payoff` pays with this `smoothing` is continuous in the path.
    fn is_continuous(&self, payoff: &Payoff, smoothing: Smoothing) -> bool {
        match &payoff.style {
            Style::Digital { .. } => smoothing == Smoothing::Conditional,
            // A cash dividend can carry the price across a barrier.
            Style::Barrier(barriers) => {
                barriers.dates.is_none()
                    && self.underlying.is_diffusion
                    && self.request.setting.cash.is_empty()
            }
            Style::Script(script) => script.is_continuous(),
            Style::Book(book) => book.payoffs().all(|own| self.is_continuous(own, Smoothing::None)),
            _ => true,
        }
    }

    /// The same as [`on_paths`](Self::on_paths), with a `functional` of the market's own, which `is_continuous` in the parameters or not.
    pub(crate) fn with_functional<S: Scheme<Driver: Send + PartialEq> + Send + 'static>(
        mut self,
        (kind, is_continuous): (SchemeKind, bool),
        functional: &dyn Fn(&Underlying, Terms) -> Result<AnyFunctional, ParameterError>,
        paths: impl Fn(&Setting, AnyFunctional) -> Paths<S>,
    ) -> Result<Pricer, ParameterError> {
        let is_from_paths =
            |wanted: &&Wanted| wanted.keeps_paths() && !(self.leaves_out_spot && wanted.is_of_spot());
        let wanted: Vec<_> = self.request.wanted.iter().filter(is_from_paths).cloned().collect();
        let derivative =
            |one: &Wanted| one.derivative(&wanted, &self.underlying, &self.request.payoff, is_continuous);
        let derivatives = wanted.iter().map(derivative).collect::<Result<Vec<_>, _>>()?;
        let values: Vec<_> = wanted.iter().map(|wanted| self.value_of(wanted.input)).collect();
        let coupling = Coupling::differentiated_by(&values, &derivatives, |moved| {
            let mut underlying = self.underlying.clone();
            if let Some(place) = (0..values.len()).find(|&place| moved[place] != values[place]) {
                underlying = underlying.moved(wanted[place].input, moved[place] - values[place]);
            }
            let builder = paths(&underlying.setting, functional(&underlying, self.terms(&underlying))?)?;
            Ok(self.stepped(builder))
        })?;
        self.is_reweighted |= coupling.shift().is_some();
        self.techniques.extend(coupling.shift().map(|_| "importance sampling"));
        let choices = Choices {
            grid: Some(coupling.grid().clone()),
            shift: coupling.shift().cloned(),
            by_parity: self.by_parity,
        };
        let derivatives = wanted.into_iter().map(|wanted| wanted.name).collect();
        let (steps, coupling) = (coupling.steps(0), Arc::new(coupling));
        let branching =
            coupling.can_resume().then(|| Branching { paths: coupling.clone(), scale: self.scale });
        Ok(Pricer { choices, derivatives, branching, ..self.pricer(kind, steps, coupling) })
    }

    /// What the moves of `input` start from. Only a spot is large enough for its rounding to matter.
    fn value_of(&self, input: Input) -> f64 {
        match input {
            Input::Spot => self.underlying.spot(),
            Input::SpotOf(asset) => self.request.setting.assets[asset].spot,
            _ => 0.0,
        }
    }

    /// The steps asked for, or else the least power of two from `wanted` up.
    pub(crate) fn steps(&self, wanted: f64) -> u64 {
        self.simulation.steps.unwrap_or((wanted.clamp(1.0, MAX_STEPS).ceil() as u64).next_power_of_two())
    }

    /// `builder` with its steps, and any shift.
    fn stepped<S: Scheme>(
        &self,
        builder: CouplingBuilder<S, AnyFunctional>,
    ) -> CouplingBuilder<S, AnyFunctional> {
        let mut builder = builder.refinement(self.simulation.refinement);
        if !self.is_timed {
            builder = builder.autonomous();
        }
        if let Some(pin) = &self.request.pin {
            builder = builder.landing_on(pin.times.iter().copied());
            return if let Some(shift) = &pin.shift { builder.shift(shift.clone()) } else { builder };
        }
        let steps = self.steps(if builder.is_exact() { 1.0 } else { self.stable_steps });
        builder = builder.steps(steps).landing_on(self.request.setting.knots(self.horizon));
        if let (Style::Script(script), true) = (&self.request.payoff.style, self.smooths_triggers) {
            builder = builder.landing_on(script.landings());
        }
        // The mean of a book may be near 0 though none of its payments is rare.
        let may_shift =
            self.simulation.importance_sampling && !matches!(self.request.payoff.style, Style::Book(_));
        if may_shift { builder.auto_shift() } else { builder }
    }

    /// The pricer of what is `known`, with all its derivatives.
    pub(crate) fn known(mut self, scheme: SchemeKind, known: Known) -> Pricer {
        self.techniques = vec![if known == Known::NOTHING { "known to be worthless" } else { "known today" }];
        let wanted = &self.request.wanted;
        let sampler = Constants::new(known, &self.underlying, wanted);
        let hierarchy = sampler.hierarchy();
        let derivatives = wanted.iter().map(|wanted| wanted.name.clone()).collect();
        Pricer { hierarchy, derivatives, ..self.pricer(scheme, 0, sampler) }
    }

    /// The pricer on `sampler`, which has no derivatives.
    pub(crate) fn pricer(
        self,
        scheme: SchemeKind,
        steps: u64,
        sampler: impl LevelSampler + Send + 'static,
    ) -> Pricer {
        let payoff = &self.request.payoff;
        // Some payoffs may be paid at once.
        let discount = self.request.setting.discount(payoff.maturity).max(1.0);
        let bound = self.underlying.bound(payoff);
        let mut hierarchy = sampler.hierarchy().scout_work(0.0).bound(bound.map(|bound| bound * discount));
        hierarchy = hierarchy.rarest_event(self.rarest_event).revision(self.revision);
        if self.has_open_tail() {
            hierarchy = self.underlying.own_up_to_tail(hierarchy, self.horizon, self.is_reweighted);
        }
        if self.by_parity || self.is_conditioned || self.has_geometric_control {
            hierarchy = hierarchy.mean_only();
        }
        let can_share_paths = steps > 0
            && !(self.by_parity || self.is_reweighted || payoff.has_early_exercise() || payoff.has_rights());
        Pricer {
            sampler: Box::new(sampler),
            hierarchy,
            scheme,
            steps,
            techniques: self.techniques,
            greeks: self.simulation.wanted_greeks().collect(),
            derivatives: Vec::new(),
            noiseless: Vec::new(),
            choices: Choices::default(),
            underlying: self.underlying,
            branching: None,
            can_share_paths,
            earlier: None,
        }
    }

    /// Whether what is sampled grows with the price without limit.
    pub(crate) fn has_open_tail(&self) -> bool {
        !self.by_parity && self.request.payoff.is_unbounded()
    }
}
