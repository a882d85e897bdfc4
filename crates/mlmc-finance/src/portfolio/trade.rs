//! One contract of a portfolio, and its paths.

use super::scenario::Branching;
use crate::assembly::Assembly;
use crate::closed_form::black_scholes;
use crate::curves::Setting;
use crate::functional::{AnyFunctional, ExDividend, Terms, Treatment, for_payoff};
use crate::payoff::Style;
use crate::pricing::Model;
use crate::request::{LATEST_REVISION, Request};
use crate::scale::Scale;
use crate::underlying::Underlying;
use crate::{Basket, Curve, Gbm, OnCurves, ParameterError, Payoff, SchemeKind, Simulation};
use mlmc_core::Hierarchy;
use mlmc_couplings::{Coupling, Terminal};

pub(super) type Paths = Coupling<Branching, AnyFunctional>;

#[derive(Clone)]
pub(super) struct Trade {
    pub(super) quantity: f64,
    payoff: Payoff,
    underlying: Underlying,
    terms: Terms,
    treatment: Treatment,
}

/// Refuses a payoff whose value at the horizon is no plain mean over paths that agree on its dates until then.
fn check(payoff: &Payoff) -> Result<(), ParameterError> {
    let (name, value, expected) = match payoff.style {
        Style::American => ("kind", "american", "one with no early exercise"),
        Style::Bermudan { .. } => ("kind", "bermudan", "one with no early exercise"),
        _ if payoff.sees_only_dates() => return Ok(()),
        Style::Asian(_) => ("fixings", "continuous", "a list or a count of dates"),
        Style::Script(_) => {
            ("kind", "a formula that looks between its dates", "one that looks only at dates")
        }
        _ => ("monitoring", "continuous", "a list or a count of dates"),
    };
    Err(ParameterError::new(name, value, format!("{expected}, for the loss of a portfolio")))
}

impl Trade {
    /// None if its value in today's money cannot change.
    pub(super) fn new(
        OnCurves { market, curves }: &OnCurves<Basket>,
        quantity: f64,
        payoff: &Payoff,
    ) -> Result<Option<Self>, ParameterError> {
        check(payoff)?;
        let end = payoff.horizon();
        let setting = Setting::new(&market.assets(), Basket::HAS_VOLATILITY, curves, end)?;
        let volatilities = setting.assets.iter().map(|asset| asset.volatility.root_mean_square(end));
        let underlying = Underlying {
            weights: market.weights(payoff),
            ..Underlying::lognormal(&setting, volatilities.fold(0.0, f64::max))
        };
        let request = Request {
            payoff: payoff.given_spot(underlying.spot(), underlying.stays_positive()),
            setting,
            simulation: Simulation::default().keeping_law(),
            wanted: Vec::new(),
            pin: None,
            revision: LATEST_REVISION,
        };
        let assembly = Assembly::new(underlying, &request)?;
        let can_change = quantity != 0.0 && end > 0.0;
        Ok(assembly.payoff().filter(|_| can_change).map(|payoff| Self {
            quantity,
            payoff: payoff.clone(),
            terms: assembly.terms(&assembly.underlying),
            treatment: assembly.treatment(SchemeKind::Exact, Scale::Price),
            underlying: assembly.underlying.clone(),
        }))
    }

    /// The last time that matters to it.
    pub(super) fn end(&self) -> f64 {
        self.payoff.horizon()
    }

    /// Whether Black's formula values it at any time, so that it needs no inner samples.
    pub(super) fn has_formula(&self) -> bool {
        let Underlying { setting, weights, .. } = &self.underlying;
        self.payoff.is_terminal() && weights[..] == [1.0] && setting.cash.is_empty()
    }

    /// Its value by that formula, in today's money, as a function of the price at a `time` before its maturity.
    fn formula(&self, time: f64) -> impl Fn(f64) -> f64 + Send + Sync + use<> {
        let (setting, maturity) = (&self.underlying.setting, self.payoff.maturity);
        let (asset, payoff) = (&setting.assets[0], self.payoff.later(time, setting.spot()));
        let mean = |curve: &Curve| (curve.integral(maturity) - curve.integral(time)) / (maturity - time);
        let (rate, dividend, discount) = (mean(&setting.rate), mean(&asset.dividend), setting.discount(time));
        let volatility = mean(&asset.volatility.map(|value| value * value)).max(0.0).sqrt();
        move |spot| {
            discount * black_scholes(&Gbm { spot, rate, volatility, dividend }, &payoff).unwrap_or(f64::NAN)
        }
    }

    /// Its value today, if it [has a formula](Self::has_formula).
    pub(super) fn value(&self) -> f64 {
        self.formula(0.0)(self.underlying.spot())
    }

    /// The paths of `scheme` that give its discounted payments. They land on the `horizon` if they reach it, and with a formula they end there.
    pub(super) fn paths(&self, scheme: Branching, horizon: f64) -> Result<Paths, ParameterError> {
        let Self { payoff, underlying, .. } = self;
        let setting = &underlying.setting;
        let (end, functional): (_, AnyFunctional) = if self.has_formula() && horizon < self.end() {
            (horizon, Box::new(Terminal::new(self.formula(horizon))))
        } else {
            let functional = for_payoff(payoff, underlying, self.terms, self.treatment)?;
            (self.end(), ExDividend::around(functional, setting, Scale::Price))
        };
        let dates = payoff.dates().unwrap_or_default().iter().copied();
        let landings = dates.chain(setting.cash.iter().map(|&(time, _)| time)).chain(setting.knots(end));
        let spots = setting.assets.iter().map(|asset| asset.spot).collect();
        let builder = Coupling::builder(scheme, spots, end, functional)
            .steps(1)
            .landing_on(landings.chain([horizon]).filter(|&time| time > 0.0 && time < end))
            .autonomous();
        if payoff.sees_each_asset() { builder } else { builder.observe(underlying.weights.clone()) }.build()
    }

    /// Adds to `hierarchy` what it must say of a heavy tail.
    pub(super) fn own_up_to_tail(&self, hierarchy: Hierarchy, horizon: f64) -> Hierarchy {
        if !self.payoff.is_unbounded() {
            return hierarchy;
        }
        let rarest = hierarchy.rarest_event;
        let end = if self.has_formula() { horizon.min(self.end()) } else { self.end() };
        let hierarchy = self.underlying.own_up_to_tail(hierarchy, end, false);
        let own = hierarchy.rarest_event;
        hierarchy.rarest_event(own.min(rarest))
    }
}
