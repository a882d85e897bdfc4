use super::Market;
use crate::assembly::Assembly;
use crate::exercise::{self, LogPrices};
use crate::models::Gbm;
use crate::payoff::Style;
use crate::pricing::{Model, pricers};
use crate::request::Request;
use crate::scale::Scale;
use crate::underlying::Underlying;
use crate::{Payoff, Pricer, SchemeKind};
use mlmc_couplings::Coupling;
use mlmc_math::{Domain, ParameterError};
use sde_core::{Brownian, Correlation, Euler, Exact, Milstein, Scheme, Stack};

/// A weighted sum of correlated geometric Brownian motions.
///
/// ```
/// use mlmc_finance::mlmc_core::Estimator;
/// use mlmc_finance::{Basket, Correlation, Gbm, Market, Payoff, Side};
///
/// let market = Basket::new(vec![Gbm::new(100.0, 0.05, 0.2)?; 3], Correlation::constant(3, 0.25)?)?;
/// let call = Payoff::european(Side::Call, 100.0, 1.0)?;
/// let price = Estimator::absolute(0.05).run(&market.pricer(&call)?)?;
/// assert!(price.is_converged());
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[doc(alias("multi-asset", "rainbow"))]
#[derive(Clone, Debug, PartialEq)]
pub struct Basket {
    assets: Vec<Gbm>,
    pub(crate) correlation: Correlation,
    weights: Option<Vec<f64>>,
}

impl Basket {
    /// The equal-weight mean of `assets`, which must share one interest rate.
    pub fn new(assets: Vec<Gbm>, correlation: Correlation) -> Result<Self, ParameterError> {
        correlation.check_size(assets.len())?;
        if let Some(other) = assets.iter().find(|asset| asset.rate != assets[0].rate) {
            let value = format!("both {:?} and {:?}", assets[0].rate, other.rate);
            return Err(ParameterError::new("rate", value, "the same for every asset"));
        }
        Ok(Self { weights: None, assets, correlation })
    }

    /// Sets how much of each asset is held. Weights are used as given, and may be negative, as in a spread.
    pub fn with_weights(self, weights: Vec<f64>) -> Result<Self, ParameterError> {
        ParameterError::check_length("weights", weights.len(), self.assets.len())?;
        weights.iter().try_for_each(|&weight| Domain::Finite.check("weights", weight).map(drop))?;
        if weights.iter().all(|&weight| weight == 0.0) {
            return Err(ParameterError::new("weights", "all 0", "other than 0 for some asset"));
        }
        Ok(Self { weights: Some(weights), ..self })
    }

    fn stacked<S>(
        &self,
        assembly: Assembly<'_>,
        kind: SchemeKind,
        scheme: fn(Gbm) -> S,
    ) -> Result<Pricer, ParameterError>
    where
        S: Scheme<State = f64, Driver = Brownian> + Send + 'static,
    {
        let (horizon, weights) = (assembly.horizon, assembly.underlying.weights.clone());
        let sees_each_asset = assembly.request.payoff.sees_each_asset();
        assembly.on_paths((kind, Scale::Price), |setting, functional| {
            let stack = setting.piecewise(horizon, |time| {
                let parts = (0..weights.len()).map(|asset| scheme(setting.at(asset, time)));
                Stack::new(parts.collect(), self.correlation.clone())
            })?;
            let spots = setting.assets.iter().map(|asset| asset.spot).collect();
            let builder = Coupling::builder(stack, spots, horizon, functional);
            Ok(if sees_each_asset { builder } else { builder.observe(weights.clone()) })
        })
    }
}

impl Model for Basket {
    const HAS_VOLATILITY: bool = true;

    fn assets(&self) -> Vec<Gbm> {
        self.assets.clone()
    }

    fn weights(&self, payoff: &Payoff) -> Vec<f64> {
        let count = self.assets.len();
        let usual = if matches!(payoff.style, Style::Rainbow { .. }) { 1.0 } else { 1.0 / count as f64 };
        self.weights.clone().unwrap_or_else(|| vec![usual; count])
    }

    fn assemble(&self, request: &Request) -> Result<Pricer, ParameterError> {
        let Request { setting, payoff, .. } = request;
        let typical = |asset: usize| Gbm {
            volatility: setting.assets[asset].volatility.root_mean_square(payoff.horizon()),
            ..setting.at(asset, 0.0)
        };
        let assets: Vec<_> = (0..self.assets.len()).map(typical).collect();
        let largest = assets.iter().map(|asset| asset.volatility).fold(0.0, f64::max);
        let weights = self.weights(payoff);
        let prices = LogPrices::lognormal(&assets, &weights, &self.correlation);
        let underlying = Underlying {
            is_lognormal: weights == [1.0],
            weights,
            smoothness: prices.variance().unwrap_or(largest * largest),
            ..Underlying::lognormal(setting, largest)
        };
        let assembly = Assembly::new(underlying, request)?;
        if exercise::has_bounds(request) {
            let parts = assets.iter().map(Gbm::logarithm).collect::<Result<_, _>>()?;
            let start = assets.iter().map(|asset| asset.spot.ln()).collect();
            return exercise::by_bounds(
                assembly,
                Stack::new(parts, self.correlation.clone())?,
                start,
                prices,
            );
        }
        // A digital on several assets gains more from a smoothed last step than from exact ones.
        let prefers_exact = |payoff: &Payoff| {
            payoff.sees_only_dates() && !matches!(payoff.style, Style::Digital { .. } | Style::Underlying)
        };
        match assembly.scheme(prefers_exact)? {
            kind @ SchemeKind::Euler => self.stacked(assembly, kind, Euler::new),
            kind @ SchemeKind::Exact => self.stacked(assembly, kind, Exact::new),
            kind => self.stacked(assembly, kind, Milstein::new),
        }
    }
}

impl Market for Basket {
    pricers!();
}
