//! Puts a model's scheme and a payoff together, with the choices that suit the pair.

use crate::functional::{AnyFunctional, Scale, Terms, Treatment, for_payoff};
use crate::payoff::Style;
use crate::{Average, Payoff, Pricer, SchemeKind, Side, Simulation, Smoothing};
use mlmc_core::{Depth, from_fn};
use mlmc_couplings::{Coupling, CouplingBuilder};
use sde_core::{ParameterError, Scheme};

/// Growth by more than e to this power leaves no room in an `f64` for the spread of the paths.
const MAX_GROWTH: f64 = 200.0;
/// The σ²h or |r − q|h above which one step is too crude to be a useful level 0.
const CRUDE_STEP: f64 = 0.26;
/// From this σ²T on, much of a call's value lies in paths too rare to sample well.
const HEAVY_TAIL: f64 = 1.5;

/// What assembly must know of a market.
#[derive(Clone, Debug)]
pub(crate) struct Underlying {
    pub(crate) rate: f64,
    /// The value today, and the growth rate of the forward, of each holding.
    pub(crate) holdings: Vec<(f64, f64)>,
    /// The largest σ², or a typical one.
    pub(crate) variance: f64,
}

impl Underlying {
    pub(crate) fn single(spot: f64, rate: f64, dividend: f64, variance: f64) -> Self {
        Self { rate, holdings: vec![(spot, rate - dividend)], variance }
    }

    fn forward(&self, growth: impl Fn(f64) -> f64) -> f64 {
        self.holdings.iter().map(|&(value, rate)| value * growth(rate)).sum()
    }

    /// The mean of what a European or an arithmetic Asian option is struck on.
    fn mean(&self, payoff: &Payoff) -> Option<f64> {
        let maturity = payoff.maturity;
        Some(match &payoff.style {
            Style::European => self.forward(|rate| (rate * maturity).exp()),
            Style::Asian { average: Average::Arithmetic, dates: None } => self.forward(|rate| {
                if rate * maturity == 0.0 { 1.0 } else { (rate * maturity).exp_m1() / (rate * maturity) }
            }),
            Style::Asian { average: Average::Arithmetic, dates: Some(dates) } => self.forward(|rate| {
                dates.iter().map(|date| (rate * date).exp()).sum::<f64>() / dates.len() as f64
            }),
            _ => return None,
        })
    }
}

pub(crate) struct Assembly {
    /// What is left to price, or nothing if that is worthless.
    payoff: Option<Payoff>,
    pub(crate) terms: Terms,
    pub(crate) simulation: Simulation,
    spot: f64,
    horizon: f64,
    /// The fewest steps that suit a scheme which is not exact.
    pub(crate) stable_steps: f64,
    pub(crate) techniques: Vec<&'static str>,
}

impl Assembly {
    pub(crate) fn new(
        underlying: &Underlying,
        payoff: &Payoff,
        simulation: &Simulation,
    ) -> Result<Self, ParameterError> {
        let (maturity, horizon, spot) = (payoff.maturity, payoff.horizon(), underlying.forward(|_| 1.0));
        let growth = underlying.holdings.iter().map(|(_, rate)| rate.abs()).fold(0.0, f64::max);
        let fastest = growth.max(underlying.rate.abs());
        if fastest * maturity > MAX_GROWTH {
            let expected = format!("at most {:.3e} at a rate of {fastest:?} a year", MAX_GROWTH / fastest);
            return Err(ParameterError::new("maturity", format!("{maturity:?}"), expected));
        }
        let stays_positive = underlying.holdings.iter().all(|(value, _)| *value >= 0.0) && spot > 0.0;
        if matches!(payoff.style, Style::Asian { average: Average::Geometric, .. }) && !stays_positive {
            return Err(ParameterError::new(
                "average",
                "geometric",
                "arithmetic for an underlying that can be negative",
            ));
        }
        let discount = (-underlying.rate * maturity).exp();
        let mut terms = Terms { sign: payoff.side.sign(), strike: payoff.strike, discount, offset: 0.0 };
        let mut techniques = Vec::new();
        let payoff = payoff.given_spot(spot, stays_positive);
        if let Some(payoff) = &payoff
            && payoff.side == Side::Call
            && stays_positive
            && underlying.variance * horizon >= HEAVY_TAIL
            && let Some(mean) = underlying.mean(payoff).filter(|mean| payoff.strike <= 5.0 * mean)
        {
            terms = Terms { sign: -1.0, offset: discount * (mean - payoff.strike), ..terms };
            techniques.push("put-call parity");
        }
        let stable_steps = underlying.variance.max(growth) * horizon / CRUDE_STEP;
        Ok(Self { payoff, terms, simulation: *simulation, spot, horizon, stable_steps, techniques })
    }

    pub(crate) fn payoff(&self) -> Option<&Payoff> {
        self.payoff.as_ref()
    }

    /// The scheme asked for. Left to choose, it is exact where the market prefers that, and otherwise Milstein's.
    pub(crate) fn scheme(&self, prefers_exact: impl Fn(&Payoff) -> bool) -> SchemeKind {
        let is_smoothed = !matches!(self.simulation.smoothing, Smoothing::Auto | Smoothing::None);
        match self.simulation.scheme {
            SchemeKind::Auto
                if !self.simulation.multilevel && !is_smoothed && self.payoff().is_none_or(prefers_exact) =>
            {
                SchemeKind::Exact
            }
            SchemeKind::Auto => SchemeKind::Milstein,
            scheme => scheme,
        }
    }

    /// The pricer of the payoff on the paths of `scheme`, which is of this `kind` and on this `scale`.
    pub(crate) fn on_paths<S: Scheme<Driver: Send> + Send + 'static>(
        mut self,
        (kind, scale): (SchemeKind, Scale),
        scheme: S,
        start: S::State,
        configure: impl FnOnce(CouplingBuilder<S, AnyFunctional>) -> CouplingBuilder<S, AnyFunctional>,
    ) -> Result<Pricer, ParameterError> {
        let Some(payoff) = &self.payoff else {
            let sampler = Box::new(
                from_fn(|_| 1.0, |_, _| (0.0, 0.0))
                    .with_hierarchy(mlmc_core::Hierarchy::default().depth(Depth::ExactAt(0))),
            );
            return Ok(Pricer {
                sampler,
                scheme: kind,
                steps: 0,
                discount: self.terms.discount,
                techniques: vec!["known to be worthless"],
            });
        };
        let smoothing = match self.simulation.smoothing {
            Smoothing::Auto if kind == SchemeKind::Milstein => Smoothing::Conditional,
            smoothing => smoothing,
        };
        let (functional, technique) = for_payoff(
            payoff,
            self.terms,
            scale,
            Treatment { smoothing, bridged_average: kind != SchemeKind::Euler },
            self.spot,
        );
        self.techniques.extend(technique);
        self.with_functional(kind, scheme, start, functional, configure)
    }

    pub(crate) fn with_functional<S: Scheme<Driver: Send> + Send + 'static>(
        mut self,
        kind: SchemeKind,
        scheme: S,
        start: S::State,
        functional: AnyFunctional,
        configure: impl FnOnce(CouplingBuilder<S, AnyFunctional>) -> CouplingBuilder<S, AnyFunctional>,
    ) -> Result<Pricer, ParameterError> {
        let Simulation { steps, refinement, importance_sampling, .. } = self.simulation;
        let wanted =
            if functional.watch().is_exact_with(scheme.exactness()) { 1.0 } else { self.stable_steps };
        let steps = steps.unwrap_or((wanted.clamp(1.0, 65_536.0).ceil() as u64).next_power_of_two());
        let builder = configure(Coupling::builder(scheme, start, self.horizon, functional))
            .steps(steps)
            .refinement(refinement);
        let coupling = if importance_sampling { builder.auto_shift() } else { builder }.build()?;
        self.techniques.extend(coupling.shift().map(|_| "importance sampling"));
        Ok(Pricer {
            steps: coupling.steps(0),
            discount: self.terms.discount,
            sampler: Box::new(coupling),
            scheme: kind,
            techniques: self.techniques,
        })
    }
}
