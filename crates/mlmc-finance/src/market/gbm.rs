use super::Market;
use super::polynomial::Polynomial;
use crate::assembly::Assembly;
use crate::exercise::{self, Factors, LogPrices};
use crate::functional::GeometricControl;
use crate::payoff::{Asian, Style};
use crate::pricing::{Model, pricers};
use crate::request::Request;
use crate::scale::Scale;
use crate::underlying::Underlying;
use crate::{Average, Gbm, Payoff, Pricer, SchemeKind};
use mlmc_couplings::{Coupling, Jumps};
use mlmc_math::{ParameterError, ln};
use sde_core::{Correlation, Exact};

impl Gbm {
    /// The pricer of `assembly`, with the jumps that `jumps` gives on each scale, and their `compensation`.
    pub(crate) fn on_paths(
        assembly: Assembly<'_>,
        compensation: f64,
        jumps: &dyn Fn(Scale) -> Option<Jumps<f64>>,
    ) -> Result<Pricer, ParameterError> {
        // The integral of a bridge is known only on the scale of the average.
        let averages_prices = matches!(
            assembly.request.payoff.style,
            Style::Asian(Asian { average: Average::Arithmetic, dates: None, .. })
        );
        let (kind, horizon) = (assembly.scheme(|_| true)?, assembly.horizon);
        let scale = if kind == SchemeKind::Exact && !averages_prices { Scale::Log } else { Scale::Price };
        macro_rules! on_paths {
            (|$model:ident| $scheme:expr) => {
                assembly.on_paths((kind, scale), |setting, functional| {
                    let scheme = setting.piecewise(horizon, |time| {
                        let $model = setting.at(0, time).yielding(compensation);
                        $scheme
                    })?;
                    let builder = Coupling::builder(scheme, scale.of(setting.spot()), horizon, functional);
                    Ok(match jumps(scale) {
                        Some(jumps) => builder.jumps(jumps),
                        None => builder,
                    })
                })
            };
        }
        match kind {
            SchemeKind::Exact if averages_prices => on_paths!(|model| Ok(Exact::new(model))),
            SchemeKind::Exact => on_paths!(|model| model.logarithm()),
            _ => on_paths!(|model| Ok(Polynomial::new(model, kind))),
        }
    }

    /// The pricer of `assembly`, which has early exercise, with these `factors`.
    pub(crate) fn on_policy(assembly: Assembly<'_>, factors: Factors) -> Result<Pricer, ParameterError> {
        let kind = assembly.only_scheme(SchemeKind::Exact)?;
        let setting = &assembly.request.setting;
        let compensation = factors.jumps.map_or(0.0, |jumps| jumps.compensation());
        let scheme = setting
            .piecewise(assembly.horizon, |time| setting.at(0, time).yielding(compensation).logarithm())?;
        exercise::by_policy(assembly, kind, factors, scheme, ln(setting.spot()))
    }
}

impl Model for Gbm {
    const HAS_VOLATILITY: bool = true;

    fn assets(&self) -> Vec<Self> {
        vec![*self]
    }

    fn assemble(&self, request: &Request) -> Result<Pricer, ParameterError> {
        let underlying =
            Underlying { is_lognormal: true, ..Underlying::on(&request.setting, request.payoff.horizon()) };
        let mut assembly = Assembly::new(underlying, request)?;
        if exercise::has_bounds(request) {
            let asset = request.setting.at(0, 0.0);
            let prices = LogPrices::lognormal(&[asset], &[1.0], &Correlation::constant(1, 0.0)?);
            return exercise::by_bounds(assembly, asset.logarithm()?, ln(asset.spot), prices);
        }
        if request.payoff.has_early_exercise() {
            let factors = Factors::of_price(Scale::Log, assembly.underlying.variance);
            return Self::on_policy(assembly, factors);
        }
        let Request { payoff, setting, simulation, .. } = request;
        let control = GeometricControl::new(payoff, setting, assembly.terms(&assembly.underlying));
        let is_lognormal = setting.cash.is_empty() && assembly.scheme(|_| true)? == SchemeKind::Exact;
        let has_control = is_lognormal && !simulation.keeps_law && control.is_some_and(|own| own.is_useful());
        assembly.has_geometric_control = assembly.revises(2, has_control);
        Self::on_paths(assembly, 0.0, &|_| None)
    }
}

impl Market for Gbm {
    pricers!();

    fn closed_form(&self, payoff: &Payoff) -> Option<f64> {
        crate::closed_form::black_scholes(self, payoff)
    }
}
