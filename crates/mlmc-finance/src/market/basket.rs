use super::{Gbm, Market};
use crate::assembly::Assembly;
use crate::bermudan::{self, LogPrices};
use crate::functional::Scale;
use crate::payoff::Style;
use crate::underlying::Underlying;
use crate::{Payoff, Pricer, SchemeKind, Simulation};
use mlmc_couplings::Coupling;
use mlmc_math::{Domain, ParameterError};
use sde_core::{Brownian, Correlation, Euler, Exact, Milstein, Scheme, Stack};

/// A weighted sum of correlated geometric Brownian motions.
#[derive(Clone, Debug, PartialEq)]
pub struct Basket {
    assets: Vec<Gbm>,
    correlation: Correlation,
    weights: Vec<f64>,
}

impl Basket {
    /// The equal-weight mean of `assets`, which must share one interest rate.
    pub fn new(assets: Vec<Gbm>, correlation: Correlation) -> Result<Self, ParameterError> {
        correlation.check_size(assets.len())?;
        if let Some(other) = assets.iter().find(|asset| asset.rate != assets[0].rate) {
            let value = format!("both {:?} and {:?}", assets[0].rate, other.rate);
            return Err(ParameterError::new("rate", value, "the same for every asset"));
        }
        Ok(Self { weights: vec![1.0 / assets.len() as f64; assets.len()], assets, correlation })
    }

    /// Sets how much of each asset is held. Weights are used as given, and may be negative, as in a spread.
    pub fn with_weights(self, weights: Vec<f64>) -> Result<Self, ParameterError> {
        ParameterError::check_length("weights", weights.len(), self.assets.len())?;
        weights.iter().try_for_each(|&weight| Domain::Finite.check("weights", weight).map(drop))?;
        if weights.iter().all(|&weight| weight == 0.0) {
            return Err(ParameterError::new("weights", "all 0", "other than 0 for some asset"));
        }
        Ok(Self { weights, ..self })
    }

    fn stacked<S>(
        &self,
        assembly: Assembly,
        kind: SchemeKind,
        scheme: fn(Gbm) -> S,
    ) -> Result<Pricer, ParameterError>
    where
        S: Scheme<State = f64, Driver = Brownian> + Send + 'static,
    {
        let horizon = assembly.horizon;
        assembly.on_paths((kind, Scale::Price), |bump, functional| {
            let assets = || self.assets.iter().map(|asset| asset.bumped(bump));
            let stack = Stack::new(assets().map(scheme).collect(), self.correlation.clone())?;
            let spots = assets().map(|asset| asset.spot).collect();
            Ok(Coupling::builder(stack, spots, horizon, functional).observe(self.weights.clone()))
        })
    }
}

impl Market for Basket {
    fn pricer_with(&self, payoff: &Payoff, simulation: &Simulation) -> Result<Pricer, ParameterError> {
        let held = self.assets.iter().zip(&self.weights);
        let largest = self.assets.iter().map(|asset| asset.volatility).fold(0.0, f64::max);
        let prices = LogPrices::lognormal(&self.assets, &self.weights, &self.correlation);
        let underlying = Underlying {
            holdings: held
                .map(|(asset, weight)| (weight * asset.spot, asset.rate - asset.dividend))
                .collect(),
            smoothness: prices.variance().unwrap_or(largest * largest),
            ..Underlying::lognormal(0.0, self.assets[0].rate, 0.0, largest)
        };
        let assembly = Assembly::new(underlying, payoff, simulation)?;
        if let Some(option) = bermudan::of(&assembly) {
            let stack = Stack::new(
                self.assets.iter().map(Gbm::logarithm).collect::<Result<_, _>>()?,
                self.correlation.clone(),
            )?;
            return bermudan::pricer(
                assembly,
                option,
                stack,
                self.assets.iter().map(|asset| asset.spot.ln()).collect(),
                prices,
            );
        }
        // A digital on several assets gains more from a smoothed last step than from exact ones.
        let sees_only_dates = |payoff: &Payoff| {
            matches!(
                payoff.style,
                Style::European | Style::Asian { dates: Some(_), .. } | Style::Barrier { dates: Some(_), .. }
            )
        };
        match assembly.scheme(sees_only_dates)? {
            kind @ SchemeKind::Euler => self.stacked(assembly, kind, Euler::new),
            kind @ SchemeKind::Exact => self.stacked(assembly, kind, Exact::new),
            kind => self.stacked(assembly, kind, Milstein::new),
        }
    }
}
