use super::{Gbm, Market};
use crate::assembly::{Assembly, Underlying};
use crate::functional::Scale;
use crate::{Payoff, Pricer, SchemeKind, Simulation};
use sde_core::{CommutativeNoise, Diffusion, DiffusionDerivative, Drift, Euler, Milstein, ParameterError};
use std::convert::identity;

/// dS = (r − q) S dt + σ(t, S) S dW, with σ from a closure. A price that reaches 0 stays there.
///
/// ```
/// use mlmc_finance::LocalVolatility;
///
/// let skew = LocalVolatility::new(100.0, 0.05, |_time, price| 0.2 * (100.0 / price).sqrt())?;
/// # Ok::<(), mlmc_finance::ParameterError>(())
/// ```
#[derive(Clone, Copy, Debug)]
pub struct LocalVolatility<F> {
    /// The model with σ frozen at its starting value.
    frozen: Gbm,
    volatility: F,
}

impl<F: Fn(f64, f64) -> f64> LocalVolatility<F> {
    /// Takes a positive spot, any rate, and `volatility(time, price)`, which is called for positive prices only.
    pub fn new(spot: f64, rate: f64, volatility: F) -> Result<Self, ParameterError> {
        Gbm::new(spot, rate, 0.0)?;
        Ok(Self { frozen: Gbm::new(spot, rate, volatility(0.0, spot))?, volatility })
    }

    /// Sets the continuous dividend yield q.
    pub fn with_dividend(self, dividend: f64) -> Result<Self, ParameterError> {
        Ok(Self { frozen: self.frozen.with_dividend(dividend)?, ..self })
    }
}

impl<F: Fn(f64, f64) -> f64 + Clone + Send + Sync + 'static> Market for LocalVolatility<F> {
    fn pricer_with(&self, payoff: &Payoff, simulation: &Simulation) -> Result<Pricer, ParameterError> {
        let Gbm { spot, rate, dividend, volatility } = self.frozen;
        let assembly =
            Assembly::new(&Underlying::single(spot, rate, dividend, volatility.powi(2)), payoff, simulation)?;
        match assembly.scheme(|_| false) {
            kind @ SchemeKind::Euler => {
                assembly.on_paths((kind, Scale::Price), Euler::new(self.clone()), spot, identity)
            }
            SchemeKind::Exact if simulation.scheme == SchemeKind::Exact => {
                Err(ParameterError::new("scheme", "exact", "auto, euler or milstein for a local volatility"))
            }
            _ => assembly.on_paths(
                (SchemeKind::Milstein, Scale::Price),
                Milstein::new(self.clone()),
                spot,
                identity,
            ),
        }
    }
}

impl<F: Sync> Drift for LocalVolatility<F> {
    type State = f64;

    #[inline(always)]
    fn drift(&self, t: f64, price: f64) -> f64 {
        self.frozen.drift(t, price)
    }
}

impl<F: Fn(f64, f64) -> f64 + Sync> Diffusion for LocalVolatility<F> {
    type Noise = f64;

    #[inline(always)]
    fn diffusion(&self, t: f64, price: f64, dw: f64) -> f64 {
        let (inside, alive) = if price > 0.0 { (price, price) } else { (self.frozen.spot, 0.0) };
        (self.volatility)(t, inside) * alive * dw
    }
}

impl<F: Fn(f64, f64) -> f64 + Sync> DiffusionDerivative for LocalVolatility<F> {}

impl<F: Fn(f64, f64) -> f64 + Sync> CommutativeNoise for LocalVolatility<F> {}
