use super::{Gbm, Market};
use crate::assembly::{Assembly, MAX_STEPS};
use crate::bermudan::{self, LogPrices};
use crate::functional::Scale;
use crate::underlying::Underlying;
use crate::{Payoff, Pricer, SchemeKind, Simulation};
use mlmc_couplings::Coupling;
use mlmc_math::{ParameterError, ln};
use sde_core::{Driven, Levy};

/// S = S₀·exp(μt + L), for a Lévy process L and the μ that makes the discounted price a martingale.
///
/// [`VarianceGamma`](crate::VarianceGamma) and [`NormalInverseGaussian`](crate::NormalInverseGaussian) take exact
/// steps, so levels refine only what a payoff sees between them. For [`Cgmy`](crate::Cgmy) they add smaller jumps too.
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
}

impl<L: Levy + PartialEq + Send + 'static> Market for ExponentialLevy<L> {
    fn pricer_with(&self, payoff: &Payoff, simulation: &Simulation) -> Result<Pricer, ParameterError> {
        let is_exact = self.process.weak_order().is_none();
        let kind = if is_exact { SchemeKind::Exact } else { SchemeKind::Euler };
        if ![SchemeKind::Auto, kind].contains(&simulation.scheme) {
            return Err(ParameterError::new(
                "scheme",
                simulation.scheme,
                format!("auto or {kind} for this model"),
            ));
        }
        let shaped = self.forward.underlying().shaped(payoff.horizon(), |z| self.process.cumulant(z).ok());
        let mut assembly =
            Assembly::new(Underlying { volatility: None, is_pure_jump: true, ..shaped }, payoff, simulation)?;
        let (horizon, longest) = (assembly.horizon, self.process.longest_step());
        if horizon > MAX_STEPS * longest {
            let expected = format!("at most {:.3e} for a process with so many jumps", MAX_STEPS * longest);
            return Err(ParameterError::new("maturity", format!("{horizon:?}"), expected));
        }
        assembly.forbid_smoothing()?;
        assembly.stable_steps = assembly.stable_steps.max(horizon / longest);
        assembly.techniques.extend((!is_exact).then_some("jumps above a cut-off"));
        let scheme = |forward: Gbm| Driven::additive(forward.log_drift() - self.growth, self.process.clone());
        if let Some(option) = bermudan::of(&assembly).filter(|_| is_exact) {
            let prices = LogPrices::single(&self.forward, assembly.underlying.variance);
            return bermudan::pricer(assembly, option, scheme(self.forward)?, ln(self.forward.spot), prices);
        }
        assembly.on_paths((kind, Scale::Log), |bump, functional| {
            let forward = self.forward.bumped(bump);
            Ok(Coupling::builder(scheme(forward)?, ln(forward.spot), horizon, functional))
        })
    }

    fn closed_form(&self, payoff: &Payoff) -> Option<f64> {
        crate::closed_form::exponential_levy(&self.forward, payoff, |z| self.process.cumulant(z).ok())
    }
}
