use super::{Gbm, Market};
use crate::assembly::{Assembly, Underlying};
use crate::functional::Scale;
use crate::payoff::Style;
use crate::{Payoff, Pricer, SchemeKind, Simulation};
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
        let stack = Stack::new(self.assets.iter().copied().map(scheme).collect(), self.correlation.clone())?;
        let spots = self.assets.iter().map(|asset| asset.spot).collect();
        assembly.on_paths((kind, Scale::Price), stack, spots, |builder| builder.observe(self.weights.clone()))
    }
}

impl Market for Basket {
    fn pricer_with(&self, payoff: &Payoff, simulation: &Simulation) -> Result<Pricer, ParameterError> {
        let held = self.assets.iter().zip(&self.weights);
        let underlying = Underlying {
            rate: self.assets[0].rate,
            holdings: held
                .map(|(asset, weight)| (weight * asset.spot, asset.rate - asset.dividend))
                .collect(),
            variance: self.assets.iter().map(|asset| asset.volatility.powi(2)).fold(0.0, f64::max),
        };
        let assembly = Assembly::new(&underlying, payoff, simulation)?;
        let sees_only_dates = |payoff: &Payoff| {
            payoff.is_terminal()
                || matches!(
                    payoff.style,
                    Style::Asian { dates: Some(_), .. } | Style::Barrier { dates: Some(_), .. }
                )
        };
        match assembly.scheme(sees_only_dates) {
            kind @ SchemeKind::Euler => self.stacked(assembly, kind, Euler::new),
            kind @ SchemeKind::Exact => self.stacked(assembly, kind, Exact::new),
            kind => self.stacked(assembly, kind, Milstein::new),
        }
    }
}
