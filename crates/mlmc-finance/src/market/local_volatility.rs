use super::{Gbm, Market};
use crate::assembly::Assembly;
use crate::functional::Scale;
use crate::underlying::Bump;
use crate::{Payoff, Pricer, SchemeKind, Simulation};
use mlmc_couplings::Coupling;
use sde_core::{CommutativeNoise, Diffusion, DiffusionDerivative, Drift, Euler, Milstein, ParameterError};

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
    /// What is added to σ, for vega.
    shift: f64,
}

impl<F: Fn(f64, f64) -> f64> LocalVolatility<F> {
    /// Takes a positive spot, any rate, and `volatility(time, price)`, which is called for positive prices only.
    pub fn new(spot: f64, rate: f64, volatility: F) -> Result<Self, ParameterError> {
        Gbm::new(spot, rate, 0.0)?;
        Ok(Self { frozen: Gbm::new(spot, rate, volatility(0.0, spot))?, volatility, shift: 0.0 })
    }

    /// Sets the continuous dividend yield q.
    pub fn with_dividend(self, dividend: f64) -> Result<Self, ParameterError> {
        Ok(Self { frozen: self.frozen.with_dividend(dividend)?, ..self })
    }
}

impl<F: Fn(f64, f64) -> f64 + Clone + Send + Sync + 'static> Market for LocalVolatility<F> {
    fn pricer_with(&self, payoff: &Payoff, simulation: &Simulation) -> Result<Pricer, ParameterError> {
        let mut assembly = Assembly::new(self.frozen.underlying(), payoff, simulation)?;
        assembly.is_timed = true;
        let (spot, horizon) = (self.frozen.spot, assembly.horizon);
        let bumped =
            |bump: Bump| Self { frozen: self.frozen.bumped(bump), shift: bump.volatility, ..self.clone() };
        match assembly.scheme(|_| false)? {
            kind @ SchemeKind::Euler => assembly.on_paths((kind, Scale::Price), |bump, functional| {
                Ok(Coupling::builder(Euler::new(bumped(bump)), spot * bump.spot, horizon, functional))
            }),
            SchemeKind::Exact if simulation.scheme == SchemeKind::Exact => {
                Err(ParameterError::new("scheme", "exact", "auto, euler or milstein for a local volatility"))
            }
            _ => assembly.on_paths((SchemeKind::Milstein, Scale::Price), |bump, functional| {
                Ok(Coupling::builder(Milstein::new(bumped(bump)), spot * bump.spot, horizon, functional))
            }),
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
        ((self.volatility)(t, inside) + self.shift) * alive * dw
    }
}

impl<F: Fn(f64, f64) -> f64 + Sync> DiffusionDerivative for LocalVolatility<F> {}

impl<F: Fn(f64, f64) -> f64 + Sync> CommutativeNoise for LocalVolatility<F> {}
