//! Puts a model's scheme and a payoff together, with the choices that suit the pair.

use crate::functional::{AnyFunctional, Scale, Terms, Treatment, for_payoff};
use crate::payoff::Style;
use crate::underlying::{Bump, Underlying};
use crate::{Average, Payoff, Pricer, SchemeKind, Simulation, Smoothing};
use mlmc_core::{Batch, Depth, Hierarchy, Level, LevelSampler, Noise, SampleError};
use mlmc_couplings::{Coupling, CouplingBuilder};
use sde_core::{ParameterError, Scheme};

/// Growth by more than e to this power leaves no room in an `f64` for the spread of the paths.
const MAX_GROWTH: f64 = 200.0;
/// The σ²h or |r − q|h above which one step is too crude to be a useful level 0.
const CRUDE_STEP: f64 = 0.26;
pub(crate) const MAX_STEPS: f64 = 65_536.0;

/// The paths of a market, which a payoff's functional is still to be put on.
pub(crate) type Paths<S> = Result<CouplingBuilder<S, AnyFunctional>, ParameterError>;

pub(crate) struct Assembly {
    /// What is left to price, or nothing if that is worthless.
    payoff: Option<Payoff>,
    pub(crate) underlying: Underlying,
    /// Whether a call is priced as a put plus a forward.
    by_parity: bool,
    pub(crate) simulation: Simulation,
    maturity: f64,
    pub(crate) horizon: f64,
    /// The fewest steps that suit a scheme which is not exact.
    pub(crate) stable_steps: f64,
    pub(crate) techniques: Vec<&'static str>,
    /// Whether the coefficients may depend on time.
    pub(crate) is_timed: bool,
    /// Whether a change of measure makes the paths that matter common.
    pub(crate) is_reweighted: bool,
    /// Whether the payoff is replaced by its conditional expectation.
    pub(crate) is_conditioned: bool,
}

impl Assembly {
    pub(crate) fn new(
        underlying: Underlying,
        payoff: &Payoff,
        simulation: &Simulation,
    ) -> Result<Self, ParameterError> {
        let (maturity, horizon, stays_positive) =
            (payoff.maturity, payoff.horizon(), underlying.stays_positive());
        let growth = underlying.holdings.iter().map(|(_, rate)| rate.abs()).fold(0.0, f64::max);
        let fastest = growth.max(underlying.rate.abs());
        if fastest * maturity > MAX_GROWTH {
            let expected = format!("at most {:.3e} at a rate of {fastest:?} a year", MAX_GROWTH / fastest);
            return Err(ParameterError::new("maturity", format!("{maturity:?}"), expected));
        }
        if matches!(payoff.style, Style::Asian { average: Average::Geometric, .. }) && !stays_positive {
            return Err(ParameterError::new(
                "average",
                "geometric",
                "arithmetic for an underlying that can be negative",
            ));
        }
        let payoff = payoff.given_spot(underlying.spot(), stays_positive);
        let by_parity = payoff.as_ref().is_some_and(|payoff| underlying.prefers_parity(payoff));
        let techniques = if by_parity { vec!["put-call parity"] } else { Vec::new() };
        let stable_steps = underlying.variance.max(growth) * horizon / CRUDE_STEP;
        Ok(Self {
            payoff,
            underlying,
            by_parity,
            simulation: *simulation,
            maturity,
            horizon,
            stable_steps,
            techniques,
            is_timed: false,
            is_reweighted: false,
            is_conditioned: false,
        })
    }

    pub(crate) fn payoff(&self) -> Option<&Payoff> {
        self.payoff.as_ref()
    }

    pub(crate) fn terms(&self, payoff: &Payoff, bump: Bump) -> Terms {
        let (underlying, strike) = (self.underlying.bumped(bump), payoff.strike);
        let discount = (-underlying.rate * self.maturity).exp();
        match underlying.mean(payoff).filter(|_| self.by_parity) {
            Some(mean) => Terms { sign: -1.0, strike, discount, offset: discount * (mean - strike) },
            None => Terms { sign: payoff.side.sign(), strike, discount, offset: 0.0 },
        }
    }

    /// The scheme asked for. Left to choose, it is exact where the market prefers that, and otherwise Milstein's.
    pub(crate) fn scheme(
        &self,
        prefers_exact: impl Fn(&Payoff) -> bool,
    ) -> Result<SchemeKind, ParameterError> {
        let is_digital = self.payoff().is_some_and(|payoff| matches!(payoff.style, Style::Digital { .. }));
        let is_smoothed = match self.simulation.smoothing {
            Smoothing::Auto => is_digital && self.simulation.has_greeks(),
            smoothing => smoothing != Smoothing::None,
        };
        Ok(match self.simulation.scheme {
            SchemeKind::Auto
                if !self.simulation.multilevel && !is_smoothed && self.payoff().is_none_or(prefers_exact) =>
            {
                SchemeKind::Exact
            }
            SchemeKind::Auto => SchemeKind::Milstein,
            SchemeKind::Series => {
                return Err(ParameterError::new(
                    "scheme",
                    "series",
                    "another one for a model other than Heston's",
                ));
            }
            scheme => scheme,
        })
    }

    /// For a model with jumps, whose last step is not normal.
    pub(crate) fn forbid_smoothing(&mut self) -> Result<(), ParameterError> {
        match std::mem::replace(&mut self.simulation.smoothing, Smoothing::None) {
            Smoothing::Auto | Smoothing::None => Ok(()),
            smoothing => {
                Err(ParameterError::new("smoothing", smoothing, "auto or none for a model with jumps"))
            }
        }
    }

    /// The pricer of the payoff on `paths`, which are of this `kind` and on this `scale`.
    pub(crate) fn on_paths<S: Scheme<Driver: Send + PartialEq> + Send + 'static>(
        mut self,
        (kind, scale): (SchemeKind, Scale),
        paths: impl Fn(Bump, AnyFunctional) -> Paths<S>,
    ) -> Result<Pricer, ParameterError> {
        let Some(payoff) = self.payoff.clone() else {
            self.techniques = vec!["known to be worthless"];
            let outputs = 1 + self.simulation.wanted_greeks().count();
            return Ok(self.pricer(kind, 0, Worthless(outputs)));
        };
        let smoothing = match self.simulation.smoothing {
            Smoothing::Auto if kind == SchemeKind::Milstein => Smoothing::Conditional,
            smoothing => smoothing,
        };
        let is_continuous = match &payoff.style {
            Style::Digital { .. } => smoothing == Smoothing::Conditional,
            Style::Barrier { dates, .. } => dates.is_none() && self.underlying.is_diffusion,
            _ => true,
        };
        let (treatment, spot) =
            (Treatment { smoothing, bridged_average: kind != SchemeKind::Euler }, self.underlying.spot());
        let functional = |terms| for_payoff(&payoff, terms, scale, treatment, spot);
        self.techniques
            .extend(functional(self.terms(&payoff, Bump::NONE))?.1.filter(|_| !self.underlying.is_pure_jump));
        self.with_functional((kind, &payoff, is_continuous), |terms| Ok(functional(terms)?.0), paths)
    }

    /// The same with a `functional` of the market's own, which `is_continuous` in the parameters or not.
    pub(crate) fn with_functional<S: Scheme<Driver: Send + PartialEq> + Send + 'static>(
        mut self,
        (kind, payoff, is_continuous): (SchemeKind, &Payoff, bool),
        functional: impl Fn(Terms) -> Result<AnyFunctional, ParameterError>,
        paths: impl Fn(Bump, AnyFunctional) -> Paths<S>,
    ) -> Result<Pricer, ParameterError> {
        let (Simulation { steps, refinement, importance_sampling, .. }, spot) =
            (self.simulation, self.underlying.spot());
        let derivative = |greek: crate::Greek| greek.derivative(&self.underlying, payoff, is_continuous);
        let derivatives = self.simulation.wanted_greeks().map(derivative).collect::<Result<Vec<_>, _>>()?;
        let coupling =
            Coupling::differentiated([spot, 0.0, 0.0], &derivatives, |[moved, volatility, rate]| {
                let bump = Bump { spot: if moved == spot { 1.0 } else { moved / spot }, volatility, rate };
                let builder = paths(bump, functional(self.terms(payoff, bump))?)?;
                let wanted = if builder.is_exact() { 1.0 } else { self.stable_steps };
                let steps = steps.unwrap_or((wanted.clamp(1.0, MAX_STEPS).ceil() as u64).next_power_of_two());
                let builder = builder.steps(steps).refinement(refinement);
                let builder = if self.is_timed { builder } else { builder.autonomous() };
                Ok(if importance_sampling { builder.auto_shift() } else { builder })
            })?;
        self.is_reweighted |= coupling.shift().is_some();
        self.techniques.extend(coupling.shift().map(|_| "importance sampling"));
        Ok(self.pricer(kind, coupling.steps(0), coupling))
    }

    pub(crate) fn pricer(
        self,
        scheme: SchemeKind,
        steps: u64,
        sampler: impl LevelSampler + Send + 'static,
    ) -> Pricer {
        let discount = (-self.underlying.rate * self.maturity).exp();
        let mut hierarchy = sampler.hierarchy().scout_work(0.0);
        if let Some(payoff) = self.payoff() {
            // A Bermudan may be paid at once.
            hierarchy = hierarchy.bound(self.underlying.bound(payoff).map(|bound| bound * discount.max(1.0)));
        }
        if self.has_open_tail() {
            hierarchy = self.underlying.own_up_to_tail(hierarchy, self.horizon, self.is_reweighted);
        }
        if self.by_parity || self.is_conditioned {
            hierarchy = hierarchy.mean_only();
        }
        Pricer {
            sampler: Box::new(sampler),
            hierarchy,
            scheme,
            steps,
            techniques: self.techniques,
            greeks: self.simulation.wanted_greeks().collect(),
            underlying: self.underlying,
            earlier: None,
        }
    }

    /// Whether what is sampled grows with the price without limit.
    pub(crate) fn has_open_tail(&self) -> bool {
        !self.by_parity && self.payoff().is_some_and(Payoff::is_unbounded)
    }
}

/// This many outputs that are all 0.
struct Worthless(usize);

impl LevelSampler for Worthless {
    fn sample(&self, _: Level, _: &mut Noise, batch: &mut Batch) -> Result<(), SampleError> {
        (0..self.0).for_each(|output| batch.fine_mut(output).fill(0.0));
        Ok(())
    }

    fn cost(&self, _: Level) -> f64 {
        1.0
    }

    fn outputs(&self) -> usize {
        self.0
    }

    fn hierarchy(&self) -> Hierarchy {
        Hierarchy::default().depth(Depth::ExactAt(0))
    }
}
