//! Chooses among the schemes for the models of Heston and Bates.

mod andersen;
mod exact_variance;
mod expansion;
mod rotated;
mod series;
mod truncated;

use super::Market;
use crate::assembly::Assembly;
use crate::curves::Setting;
use crate::exercise::{self, Factors, KnockOut};
use crate::functional::{AnyFunctional, Terms, for_payoff, given_variance};
use crate::greeks::shifted;
use crate::models::{Gbm, Jumping, LognormalJumps};
use crate::payoff::Style;
use crate::pricing::{Model, pricers};
use crate::request::Request;
use crate::scale::Scale;
use crate::underlying::Underlying;
use crate::{Heston, Parameter, Payoff, Pricer, SchemeKind};
pub(super) use andersen::Andersen;
use exact_variance::ExactVariance;
use mlmc_couplings::Coupling;
use mlmc_math::{ParameterError, ln};
use rotated::Rotated;
use sde_core::{Euler, Milstein};
use series::Series;
use truncated::Truncated;

const BLACK: &str = "Black's formula given the variance";

impl Heston {
    /// The fewest that suit a scheme of this `kind`.
    pub(super) fn steps_a_year(&self, kind: SchemeKind) -> f64 {
        let reverts_exactly = matches!(kind, SchemeKind::Exact | SchemeKind::QuadraticExponential);
        // With ρ > 0, a long step gives the price an infinite variance.
        (if reverts_exactly { 0.4 } else { 1.0 } * self.kappa).max((0.5 + 4.0 * self.rho.max(0.0)) * self.xi)
    }

    pub(super) fn underlying(&self, setting: &Setting, horizon: f64) -> Underlying {
        let typical = Underlying::lognormal(setting, self.v0.max(self.theta).sqrt());
        let feller = (2.0 * self.kappa * self.theta / (self.xi * self.xi)).min(1.0);
        Underlying {
            tail: if horizon < self.explosion_time(4.0) { typical.tail } else { f64::INFINITY },
            has_variance: horizon < self.explosion_time(2.0),
            // Without the Feller condition the variance is often near 0, and the law of the price has a peak.
            smoothness: self.mean_variance(horizon) * feller.max(0.05),
            volatility: None,
            is_diffusion: typical.is_diffusion && feller >= 1.0,
            ..typical
        }
    }
}

impl Model for Heston {
    fn assets(&self) -> Vec<Gbm> {
        vec![Gbm { spot: self.spot, rate: self.rate, volatility: 0.0, dividend: self.dividend }]
    }

    fn parameters(&self) -> Vec<(Parameter, f64)> {
        use Parameter::{Kappa, Rho, Theta, V0, Xi};
        vec![(V0, self.v0), (Kappa, self.kappa), (Theta, self.theta), (Xi, self.xi), (Rho, self.rho)]
    }

    fn moved(&self, parameter: Parameter, shift: f64) -> Result<Self, ParameterError> {
        let [v0, kappa, theta, xi, rho] = shifted(&self.parameters(), parameter, shift);
        let moved = Self::new(self.spot, self.rate, v0, kappa, theta, xi, rho)?;
        // A model whose variance is not random has forgotten its ρ.
        if parameter == Parameter::Xi && self.xi * moved.xi == 0.0 {
            return Err(ParameterError::new("xi", self.xi, "above 2e-6 for its sensitivity"));
        }
        Ok(moved)
    }

    fn assemble(&self, request: &Request) -> Result<Pricer, ParameterError> {
        assemble(*self, None, request)
    }
}

impl Market for Heston {
    pricers!();

    fn closed_form(&self, payoff: &Payoff) -> Option<f64> {
        crate::closed_form::heston(self, None, payoff)
    }
}

/// `diffusion`, with the spread and the tail of `jumps` too.
fn with_jumps(diffusion: Underlying, jumps: LognormalJumps, horizon: f64) -> Underlying {
    let own = diffusion.clone().shaped(horizon, |z| Some(jumps.cumulant(z)));
    Underlying {
        variance: diffusion.variance + own.variance,
        tail: diffusion.tail + own.tail,
        rarity: diffusion.rarity + own.rarity,
        is_diffusion: false,
        ..diffusion
    }
}

pub(super) fn assemble(
    model: Heston,
    jumps: Option<LognormalJumps>,
    request: &Request,
) -> Result<Pricer, ParameterError> {
    let Request { payoff, simulation, setting, .. } = request;
    let underlying = model.underlying(setting, payoff.horizon());
    let underlying =
        jumps.into_iter().fold(underlying, |own, jumps| with_jumps(own, jumps, payoff.horizon()));
    let mut assembly = Assembly::new(underlying, request)?;
    if jumps.is_some() {
        assembly.forbid_smoothing("for a model with jumps")?;
    }
    let series = match simulation.scheme {
        SchemeKind::Series if assembly.payoff().is_some() => Some(series(model, jumps, &assembly)?),
        SchemeKind::Auto if assembly.terminal().is_some() => series(model, jumps, &assembly).ok(),
        _ => None,
    };
    if let Some(series) = series {
        assembly.is_conditioned = assembly.terminal().is_some();
        assembly.techniques.extend(assembly.is_conditioned.then_some(BLACK));
        assembly.rarest_event = jumps.map_or(1.0, |jumps| jumps.chance(assembly.horizon));
        return Ok(assembly.pricer(SchemeKind::Series, series.terms(0), series));
    }

    let is_andersen_only =
        (jumps.is_some() || payoff.has_early_exercise() || payoff.branches()) && assembly.payoff().is_some();
    let kind = match simulation.scheme {
        _ if is_andersen_only => assembly.only_scheme(SchemeKind::QuadraticExponential)?,
        SchemeKind::Auto if simulation.moves_model() || assembly.revises(1, assembly.leans_on_bridges()) => {
            SchemeKind::QuadraticExponential
        }
        SchemeKind::Auto => SchemeKind::Exact,
        kind => kind,
    };
    assembly.stable_steps = assembly.stable_steps.max(model.steps_a_year(kind) * payoff.horizon());
    match kind {
        SchemeKind::Euler | SchemeKind::Milstein => truncated(model, kind, assembly),
        SchemeKind::QuadraticExponential => andersen(model, jumps, assembly),
        _ => exact_variance(model, kind, assembly),
    }
}

fn series(
    model: Heston,
    jumps: Option<LognormalJumps>,
    assembly: &Assembly<'_>,
) -> Result<Series, ParameterError> {
    let Request { payoff, simulation, setting, .. } = assembly.request;
    let is_on_dates = payoff.sees_only_dates() && !payoff.has_early_exercise() && !payoff.branches();
    if !is_on_dates || simulation.has_greeks() || !setting.cash.is_empty() {
        let expected = "another one, unless the payoff looks only at dates, with no Greeks, early exercise or cash dividends";
        return Err(ParameterError::new("scheme", "series", expected));
    }
    let terms = assembly.terms(&assembly.underlying);
    let functional = if assembly.terminal().is_some() {
        given_variance(payoff, terms)
    } else {
        for_payoff(payoff, &assembly.underlying, terms, assembly.treatment(SchemeKind::Series, Scale::Log))?
    };
    Series::new((model, jumps), setting, assembly.horizon, simulation.steps, functional)
}

fn truncated(model: Heston, kind: SchemeKind, mut assembly: Assembly<'_>) -> Result<Pricer, ParameterError> {
    let horizon = assembly.horizon;
    let start = |setting: &Setting| [ln(setting.spot()), model.v0];
    let from = |setting: &Setting, time| Truncated(model.on(setting.at(0, time)));
    if kind == SchemeKind::Euler {
        return assembly.on_paths((kind, Scale::Log), |setting, functional| {
            let scheme = setting.piecewise(horizon, |time| Ok(Euler::new(from(setting, time))))?;
            Ok(Coupling::builder(scheme, start(setting), horizon, functional).observe([1.0, 0.0]))
        });
    }
    let has_twin = assembly.allows_twin();
    assembly.techniques.push(if has_twin {
        "antithetic twin in place of Lévy areas"
    } else {
        "no Lévy areas, so strong order 1/2"
    });
    assembly.on_paths((kind, Scale::Log), |setting, functional| {
        let scheme =
            setting.piecewise(horizon, |time| Ok(Milstein::without_levy_areas(from(setting, time))))?;
        let builder = Coupling::builder(scheme, start(setting), horizon, functional).observe([1.0, 0.0]);
        Ok(if has_twin { builder.reversed_twin() } else { builder })
    })
}

/// What gives Black's formula for `payoff`, on any terms.
fn black(payoff: &Payoff) -> impl Fn(&Underlying, Terms) -> Result<AnyFunctional, ParameterError> {
    move |_, terms| Ok(given_variance(payoff, terms))
}

fn exact_variance(
    model: Heston,
    kind: SchemeKind,
    mut assembly: Assembly<'_>,
) -> Result<Pricer, ParameterError> {
    let horizon = assembly.horizon;
    let terminal = assembly.terminal();
    let scheme = if terminal.is_some() { ExactVariance::conditional } else { ExactVariance::sampled };
    let paths = |setting: &Setting, functional| {
        let scheme = setting.piecewise(horizon, |time| Ok(scheme(model.on(setting.at(0, time)))))?;
        Ok(Coupling::builder(scheme, [ln(setting.spot()), model.v0, 0.0], horizon, functional))
    };
    let Some(payoff) = terminal else {
        return assembly.on_paths((kind, Scale::Log), |setting, functional| {
            Ok(paths(setting, functional)?.observe([1.0, 0.0, 0.0]))
        });
    };
    assembly.is_conditioned = true;
    assembly.techniques.push(BLACK);
    assembly.with_functional((kind, payoff.style == Style::European), &black(payoff), paths)
}

fn andersen(
    model: Heston,
    jumps: Option<LognormalJumps>,
    mut assembly: Assembly<'_>,
) -> Result<Pricer, ParameterError> {
    let request @ Request { payoff, simulation, setting, .. } = assembly.request;
    let (kind, horizon) = (SchemeKind::QuadraticExponential, assembly.horizon);
    let compensation = jumps.map_or(0.0, |jumps| jumps.compensation());
    let is_sampled = assembly.terminal().is_none();
    let barriers = match &payoff.style {
        Style::Barrier(own) => {
            Some([own.lower.map_or(f64::NEG_INFINITY, ln), own.upper.map_or(f64::INFINITY, ln)])
        }
        _ => None,
    };
    let start = |setting: &Setting| [ln(setting.spot()), model.v0, 0.0];
    let from = |setting: &Setting, time| Andersen {
        model: model.on(setting.at(0, time).yielding(compensation)),
        is_sampled,
        barriers,
    };
    let scheme = |setting: &Setting| setting.piecewise(horizon, |time| Ok(from(setting, time)));
    let factors =
        Factors { jumps, heston: Some(model), ..Factors::of_price(Scale::Log, model.v0.max(model.theta)) };
    if payoff.has_early_exercise() {
        return exercise::by_policy(assembly, kind, factors, scheme(setting)?, start(setting));
    }
    if !is_sampled {
        assembly.is_conditioned = true;
        assembly.techniques.push(BLACK);
        assembly.rarest_event = jumps.map_or(1.0, |jumps| jumps.chance(horizon));
        let is_continuous = payoff.style == Style::European;
        return assembly.with_functional((kind, is_continuous), &black(payoff), |setting, functional| {
            let scheme =
                setting.piecewise(horizon, |time| Ok(Jumping { diffusion: from(setting, time), jumps }))?;
            Ok(Coupling::builder(scheme, start(setting), horizon, functional))
        });
    }
    // Rotated increments remember the variance, which a path that resumes would not have.
    if jumps.is_none() && payoff.branches() {
        return assembly.on_paths((kind, Scale::Log), |setting, functional| {
            Ok(Coupling::builder(scheme(setting)?, start(setting), horizon, functional)
                .observe([1.0, 0.0, 0.0]))
        });
    }
    let Some(jumps) = jumps else {
        assembly.techniques.push("rotated increments");
        let mesh = KnockOut::new(&assembly, factors, scheme(setting)?).filter(|_| assembly.revises(2, true));
        assembly.leaves_out_spot = mesh.is_some();
        let pricer = assembly.on_paths((kind, Scale::Log), |setting, functional| {
            let scheme = setting.piecewise(horizon, |time| Ok(Rotated(from(setting, time))))?;
            Ok(Coupling::builder(scheme, start(setting), horizon, functional).observe([1.0, 0.0, 0.0]))
        })?;
        return match mesh {
            Some(mesh) => mesh.completing(pricer, request),
            None => Ok(pricer),
        };
    };
    assembly.techniques.push("jump-adapted steps");
    assembly.on_paths((kind, Scale::Log), |setting, functional| {
        let builder = Coupling::builder(scheme(setting)?, start(setting), horizon, functional);
        Ok(builder.observe([1.0, 0.0, 0.0]).jumps(jumps.at_their_times(Scale::Log, simulation)))
    })
}
