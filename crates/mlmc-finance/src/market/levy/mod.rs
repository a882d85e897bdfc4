mod inversion;

use super::Market;
use crate::assembly::{Assembly, MAX_STEPS};
use crate::exercise::{self, LogPrices};
use crate::functional::{AnyFunctional, for_payoff};
use crate::models::Gbm;
use crate::payoff::Style;
use crate::pricing::{Model, pricers};
use crate::request::Request;
use crate::scale::Scale;
use crate::underlying::Underlying;
use crate::{Parameter, Payoff, Pricer, SchemeKind};
use inversion::{ACCURACY, Inverted, Quantiles};
use mlmc_couplings::Coupling;
use mlmc_math::{ParameterError, ln};
use sde_core::{DriftedBrownian, Driven, Exact, Levy};
use std::sync::Arc;

/// S = S₀·exp(μt + L), for a Lévy process L and the μ that makes the discounted price a martingale.
///
/// [`VarianceGamma`](crate::VarianceGamma) and [`NormalInverseGaussian`](crate::NormalInverseGaussian) take exact
/// steps, so levels refine only what a payoff sees between them. For [`Cgmy`](crate::Cgmy) they add smaller jumps too,
/// but a European or digital option takes one step, by inverting the characteristic function.
///
/// ```
/// use mlmc_finance::{ExponentialLevy, VarianceGamma};
///
/// let market = ExponentialLevy::new(100.0, 0.1, VarianceGamma::new(0.12, 0.2, -0.14)?)?;
/// # Ok::<(), mlmc_finance::ParameterError>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ExponentialLevy<L> {
    /// The model without L.
    forward: Gbm,
    process: L,
    /// ln E exp L(1).
    growth: f64,
}

impl<L: Levy> ExponentialLevy<L> {
    /// Takes a positive spot, any rate, and a `process` for which exp L has a mean.
    pub fn new(spot: f64, rate: f64, process: L) -> Result<Self, ParameterError> {
        let growth = process.cumulant(1.0.into()).map_err(|error| {
            let expected = format!("{}, or no drift makes the discounted price a martingale", error.expected);
            ParameterError::new(error.name, error.value, expected)
        })?;
        Ok(Self { forward: Gbm::new(spot, rate, 0.0)?, process, growth: growth.re })
    }

    /// Sets the continuous dividend yield q.
    pub fn with_dividend(self, dividend: f64) -> Result<Self, ParameterError> {
        Ok(Self { forward: self.forward.with_dividend(dividend)?, ..self })
    }

    /// The pricer of a terminal payoff, on these `quantiles` of the process.
    fn inverted(&self, mut assembly: Assembly<'_>, quantiles: Quantiles) -> Result<Pricer, ParameterError> {
        let (payoff, horizon) = (&assembly.request.payoff, assembly.horizon);
        let treatment = assembly.treatment(SchemeKind::Exact, Scale::Log);
        let quantiles = Arc::new(quantiles);
        let functional = |underlying: &Underlying, terms| {
            let offset =
                ln(underlying.spot()) + underlying.setting.log_growth(0, horizon) - self.growth * horizon;
            let payoff = for_payoff(payoff, underlying, terms, treatment)?;
            Ok(Box::new(Inverted { payoff, quantiles: quantiles.clone(), offset }) as AnyFunctional)
        };
        // A shift would lead beyond the table.
        assembly.simulation.importance_sampling = false;
        assembly.techniques.push("inverted characteristic function");
        let is_continuous = payoff.style == Style::European;
        let size = if let Style::Digital { cash } = payoff.style { cash } else { payoff.strike };
        let mut pricer = assembly.with_functional(
            (SchemeKind::Exact, is_continuous),
            &functional,
            |setting, functional| {
                let scheme = setting.piecewise(horizon, |_| {
                    Ok(Exact::new(DriftedBrownian::new(0.0, horizon.sqrt().recip())?))
                })?;
                Ok(Coupling::builder(scheme, 0.0, horizon, functional))
            },
        )?;
        pricer.hierarchy.fixed_bias += ACCURACY * size;
        Ok(pricer)
    }
}

impl<L: Levy + PartialEq + Send + 'static> Model for ExponentialLevy<L> {
    fn assets(&self) -> Vec<Gbm> {
        vec![self.forward]
    }

    fn parameters(&self) -> Vec<(Parameter, f64)> {
        let named = |(name, value): (&str, f64)| {
            Some((*Parameter::ALL.iter().find(|parameter| parameter.to_string() == name)?, value))
        };
        self.process.parameters().into_iter().filter_map(named).collect()
    }

    fn moved(&self, parameter: Parameter, shift: f64) -> Result<Self, ParameterError> {
        let moved =
            |(name, value): (&str, f64)| if parameter.to_string() == name { value + shift } else { value };
        let values: Vec<_> = self.process.parameters().into_iter().map(moved).collect();
        Self::new(self.forward.spot, self.forward.rate, self.process.with_parameters(&values)?)
    }

    fn assemble(&self, request: &Request) -> Result<Pricer, ParameterError> {
        let Request { setting, payoff, .. } = request;
        let shaped =
            Underlying::lognormal(setting, 0.0).shaped(payoff.horizon(), |z| self.process.cumulant(z).ok());
        let mut assembly =
            Assembly::new(Underlying { volatility: None, is_pure_jump: true, ..shaped }, request)?;
        let is_exact = self.process.weak_order().is_none();
        let may_invert = !is_exact && !request.simulation.multilevel && assembly.terminal().is_some();
        let must_invert = may_invert && request.simulation.scheme == SchemeKind::Exact;
        let kind = assembly.only_scheme(if is_exact || must_invert {
            SchemeKind::Exact
        } else {
            SchemeKind::Euler
        })?;
        let (horizon, longest) = (assembly.horizon, self.process.longest_step());
        if horizon > MAX_STEPS * longest {
            let expected = format!("at most {:.3e} for a process with so many jumps", MAX_STEPS * longest);
            return Err(ParameterError::new("maturity", format!("{horizon:?}"), expected));
        }
        assembly.forbid_smoothing("for a model with jumps")?;
        assembly.stable_steps = assembly.stable_steps.max(horizon / longest);
        if must_invert {
            let refusal =
                || ParameterError::new("scheme", kind, "auto or euler, as this law cannot be inverted");
            let quantiles = Quantiles::new(&self.process, horizon).ok_or_else(refusal)?;
            return self.inverted(assembly, quantiles);
        }
        if may_invert
            && request.simulation.scheme == SchemeKind::Auto
            && let Some(quantiles) = Quantiles::new(&self.process, horizon)
            && assembly.revises(1, true)
        {
            return self.inverted(assembly, quantiles);
        }
        assembly.techniques.extend((!is_exact).then_some("jumps above a cut-off"));
        let scheme = |forward: Gbm| Driven::additive(forward.log_drift() - self.growth, self.process.clone());
        if is_exact && exercise::has_bounds(request) {
            let forward = setting.at(0, 0.0);
            let prices = LogPrices::single(&forward, assembly.underlying.variance);
            return exercise::by_bounds(assembly, scheme(forward)?, ln(forward.spot), prices);
        }
        assembly.on_paths((kind, Scale::Log), |setting, functional| {
            let scheme = setting.piecewise(horizon, |time| scheme(setting.at(0, time)))?;
            Ok(Coupling::builder(scheme, ln(setting.spot()), horizon, functional))
        })
    }
}

impl<L: Levy + PartialEq + Send + 'static> Market for ExponentialLevy<L> {
    pricers!();

    fn closed_form(&self, payoff: &Payoff) -> Option<f64> {
        crate::closed_form::exponential_levy(&self.forward, payoff, |z| self.process.cumulant(z).ok())
    }
}
