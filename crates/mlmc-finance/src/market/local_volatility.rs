use super::Market;
use crate::assembly::Assembly;
use crate::curves::Setting;
use crate::exercise::{self, Factors};
use crate::models::{Gbm, VOLATILITY};
use crate::pricing::{Model, pricers};
use crate::request::Request;
use crate::scale::Scale;
use crate::underlying::Underlying;
use crate::{Pricer, SchemeKind};
use mlmc_couplings::Coupling;
use mlmc_formula::Table;
use sde_core::{CommutativeNoise, Diffusion, DiffusionDerivative, Drift, Euler, Milstein, ParameterError};
use std::sync::Arc;

/// The times at which σ is probed for its largest value, and the rounds in which the range of prices grows.
const PROBED_TIMES: u32 = 64;
const PROBE_ROUNDS: usize = 2;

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
    pub(super) frozen: Gbm,
    volatility: F,
    /// What is added to σ, for vega.
    shift: f64,
    /// What is added to the time, for theta.
    elapsed: f64,
}

impl LocalVolatility<()> {
    /// A surface with a row of `volatilities` for each of `times`, and in it a value for each of `prices`. It is bilinear
    /// between them, and flat beyond.
    ///
    /// # Errors
    ///
    /// If the times or the prices do not increase, the lengths differ, or a number is out of range.
    pub fn from_table(
        spot: f64,
        rate: f64,
        times: &[f64],
        prices: &[f64],
        volatilities: &[Vec<f64>],
    ) -> Result<LocalVolatility<impl Fn(f64, f64) -> f64 + Clone + Send + Sync + use<>>, ParameterError> {
        let table = Table::bilinear(times.to_vec(), prices.to_vec(), volatilities).map_err(|error| {
            let name = match error.name {
                "x" => "times",
                "y" => "prices",
                other => other,
            };
            ParameterError::new(name, error.value, error.expected)
        })?;
        volatilities.iter().flatten().try_for_each(|&value| VOLATILITY.check("values", value).map(drop))?;
        let table = Arc::new(table);
        LocalVolatility::new(spot, rate, move |time, price| table.at([time, price]))
    }
}

impl<F: Fn(f64, f64) -> f64> LocalVolatility<F> {
    /// Takes a positive spot, any rate, and `volatility(time, price)`, which is called for positive prices only.
    pub fn new(spot: f64, rate: f64, volatility: F) -> Result<Self, ParameterError> {
        Gbm::new(spot, rate, 0.0)?;
        Ok(Self {
            frozen: Gbm::new(spot, rate, volatility(0.0, spot))?,
            volatility,
            shift: 0.0,
            elapsed: 0.0,
        })
    }

    /// Sets the continuous dividend yield q.
    pub fn with_dividend(self, dividend: f64) -> Result<Self, ParameterError> {
        Ok(Self { frozen: self.frozen.with_dividend(dividend)?, ..self })
    }

    /// With the rates of `frozen` and its volatility added, when a time has `elapsed`.
    pub(super) fn on(&self, frozen: Gbm, elapsed: f64) -> Self
    where
        F: Clone,
    {
        Self { frozen, volatility: self.volatility.clone(), shift: frozen.volatility, elapsed }
    }

    /// The largest σ² within about one standard deviation of the spot, up to `horizon`.
    fn largest_variance(&self, horizon: f64) -> f64 {
        let mut largest: f64 = 0.0;
        for _ in 0..PROBE_ROUNDS {
            let factor = (largest * horizon.sqrt()).min(1.0).exp();
            for time in (0..=PROBED_TIMES).map(|step| horizon * f64::from(step) / f64::from(PROBED_TIMES)) {
                for price in [1.0 / factor, 1.0, factor].map(|share| share * self.frozen.spot) {
                    largest = largest.max((self.volatility)(time, price).abs());
                }
            }
        }
        largest * largest
    }
}

impl<F: Fn(f64, f64) -> f64 + Clone + Send + Sync + 'static> Model for LocalVolatility<F> {
    fn assets(&self) -> Vec<Gbm> {
        vec![Gbm { volatility: 0.0, ..self.frozen }]
    }

    fn assemble(&self, request: &Request) -> Result<Pricer, ParameterError> {
        let setting = &request.setting;
        if setting.elapsed < 0.0 {
            return Err(ParameterError::new("time", setting.elapsed, "0 or more for a local volatility"));
        }
        let mut assembly = Assembly::new(Underlying::lognormal(setting, self.frozen.volatility), request)?;
        assembly.is_timed = true;
        let horizon = assembly.horizon;
        let from = |setting: &Setting, time: f64| self.on(setting.at(0, time), setting.elapsed);
        let milstein =
            |setting: &Setting| setting.piecewise(horizon, |time| Ok(Milstein::new(from(setting, time))));
        if request.payoff.has_early_exercise() {
            let kind = assembly.only_scheme(SchemeKind::Milstein)?;
            let factors = Factors::of_price(Scale::Price, self.largest_variance(horizon));
            return exercise::by_policy(assembly, kind, factors, milstein(setting)?, setting.spot());
        }
        match assembly.scheme(|_| false)? {
            kind @ SchemeKind::Euler => assembly.on_paths((kind, Scale::Price), |setting, functional| {
                let scheme = setting.piecewise(horizon, |time| Ok(Euler::new(from(setting, time))))?;
                Ok(Coupling::builder(scheme, setting.spot(), horizon, functional))
            }),
            SchemeKind::Exact if request.simulation.scheme == SchemeKind::Exact => {
                Err(ParameterError::new("scheme", "exact", "auto, euler or milstein for a local volatility"))
            }
            _ => assembly.on_paths((SchemeKind::Milstein, Scale::Price), |setting, functional| {
                Ok(Coupling::builder(milstein(setting)?, setting.spot(), horizon, functional))
            }),
        }
    }
}

impl<F: Fn(f64, f64) -> f64 + Clone + Send + Sync + 'static> Market for LocalVolatility<F> {
    pricers!();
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
        ((self.volatility)(t + self.elapsed, inside) + self.shift) * alive * dw
    }
}

impl<F: Fn(f64, f64) -> f64 + Sync> DiffusionDerivative for LocalVolatility<F> {}

impl<F: Fn(f64, f64) -> f64 + Sync> CommutativeNoise for LocalVolatility<F> {}
