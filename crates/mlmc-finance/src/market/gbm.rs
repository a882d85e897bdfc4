use super::{Market, VOLATILITY};
use crate::assembly::Assembly;
use crate::bermudan::{self, LogPrices, Proxy};
use crate::functional::Scale;
use crate::payoff::Style;
use crate::underlying::{Bump, Underlying};
use crate::{Average, Payoff, Pricer, SchemeKind, Simulation};
use mlmc_couplings::{Coupling, CouplingBuilder, Jumps};
use mlmc_math::{Domain, ParameterError, exp, ln};
use nalgebra::DVector;
use sde_core::{
    CommutativeNoise, Correlation, Diffusion, DiffusionDerivative, Drift, DriftedBrownian, Euler, Exact,
    ExactTransition, Exactness, Milstein,
};

/// Geometric Brownian motion, dS = (r − q) S dt + σ S dW: the model of Black and Scholes.
///
/// It has closed forms for every payoff but arithmetic Asians and discretely monitored barriers. It is also an
/// `sde-core` model, for use with a functional of your own.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Gbm {
    pub(crate) spot: f64,
    pub(crate) rate: f64,
    pub(crate) volatility: f64,
    pub(crate) dividend: f64,
}

impl Gbm {
    /// Takes a positive spot, any rate, and a volatility of 0 or more.
    pub fn new(spot: f64, rate: f64, volatility: f64) -> Result<Self, ParameterError> {
        Ok(Self {
            spot: Domain::Positive.check("spot", spot)?,
            rate: Domain::Finite.check("rate", rate)?,
            volatility: VOLATILITY.check("volatility", volatility)?,
            dividend: 0.0,
        })
    }

    /// Sets the continuous dividend yield q.
    pub fn with_dividend(self, dividend: f64) -> Result<Self, ParameterError> {
        Ok(Self { dividend: Domain::Finite.check("dividend", dividend)?, ..self })
    }

    pub(crate) fn bumped(self, bump: Bump) -> Self {
        Self {
            spot: self.spot * bump.spot,
            rate: self.rate + bump.rate,
            volatility: self.volatility + bump.volatility,
            ..self
        }
    }

    pub(crate) fn underlying(&self) -> Underlying {
        Underlying::lognormal(self.spot, self.rate, self.dividend, self.volatility)
    }

    /// The scheme of ln S. That is a Brownian motion, so its bridges are exact too.
    pub(crate) fn logarithm(&self) -> Result<Exact<DriftedBrownian>, ParameterError> {
        Ok(Exact::new(DriftedBrownian::new(self.log_drift(), self.volatility)?))
    }

    /// The pricer of `assembly`, with the jumps that `jumps` gives on each scale.
    pub(crate) fn assemble(
        self,
        assembly: Assembly,
        jumps: impl Fn(Scale) -> Option<Jumps<f64>>,
    ) -> Result<Pricer, ParameterError> {
        // The integral of a bridge is known only on the scale of the average.
        let averages_prices = assembly.payoff().is_some_and(|payoff| {
            matches!(payoff.style, Style::Asian { average: Average::Arithmetic, dates: None })
        });
        let (kind, horizon) = (assembly.scheme(|_| true)?, assembly.horizon);
        let scale = if kind == SchemeKind::Exact && !averages_prices { Scale::Log } else { Scale::Price };
        macro_rules! on_paths {
            (|$model:ident| $scheme:expr, $start:expr) => {
                assembly.on_paths((kind, scale), |bump, functional| {
                    let $model = self.bumped(bump);
                    let builder = Coupling::builder($scheme, $start, horizon, functional);
                    Ok(jumps(scale).into_iter().fold(builder, CouplingBuilder::jumps))
                })
            };
        }
        match kind {
            SchemeKind::Euler => on_paths!(|model| Euler::new(model), model.spot),
            SchemeKind::Exact if averages_prices => on_paths!(|model| Exact::new(model), model.spot),
            SchemeKind::Exact => on_paths!(|model| model.logarithm()?, ln(model.spot)),
            _ => on_paths!(|model| Milstein::new(model), model.spot),
        }
    }

    /// The drift of ln S.
    #[inline(always)]
    pub(crate) fn log_drift(&self) -> f64 {
        self.rate - self.dividend - 0.5 * self.volatility * self.volatility
    }
}

impl Market for Gbm {
    fn pricer_with(&self, payoff: &Payoff, simulation: &Simulation) -> Result<Pricer, ParameterError> {
        let assembly = Assembly::new(self.underlying(), payoff, simulation)?;
        if let Some(option) = bermudan::of(&assembly) {
            let prices = LogPrices::lognormal(&[*self], &[1.0], &Correlation::constant(1, 0.0)?);
            return bermudan::pricer(assembly, option, self.logarithm()?, ln(self.spot), prices);
        }
        self.assemble(assembly, |_| None)
    }

    fn closed_form(&self, payoff: &Payoff) -> Option<f64> {
        crate::closed_form::black_scholes(self, payoff)
    }
}

impl Drift for Gbm {
    type State = f64;

    #[inline(always)]
    fn drift(&self, _: f64, price: f64) -> f64 {
        (self.rate - self.dividend) * price
    }
}

impl Diffusion for Gbm {
    type Noise = f64;

    #[inline(always)]
    fn diffusion(&self, _: f64, price: f64, dw: f64) -> f64 {
        self.volatility * price * dw
    }

    fn is_noiseless(&self) -> bool {
        self.volatility == 0.0
    }
}

impl DiffusionDerivative for Gbm {
    #[inline(always)]
    fn diffusion_derivative(&self, _: f64, _: f64, direction: f64, dw: f64) -> f64 {
        self.volatility * direction * dw
    }

    #[inline(always)]
    fn stochastic_integral(&self, _: f64, price: f64, h: f64, dw: f64) -> f64 {
        let half_variance = 0.5 * self.volatility * self.volatility;
        price * (dw * (self.volatility + half_variance * dw) - half_variance * h)
    }
}

impl CommutativeNoise for Gbm {}

impl ExactTransition for Gbm {
    const EXACTNESS: Exactness = Exactness::AtSteps;

    #[inline(always)]
    fn transition(&self, _: f64, price: f64, h: f64, dw: f64) -> f64 {
        price * exp(self.log_drift() * h + self.volatility * dw)
    }
}

impl LogPrices {
    pub(crate) fn single(forward: &Gbm, variance: f64) -> Self {
        Self {
            rate: forward.rate,
            weights: vec![1.0],
            spread: forward.spot * variance.sqrt(),
            proxy: None,
            dividend: None,
        }
    }

    pub(crate) fn lognormal(assets: &[Gbm], weights: &[f64], correlation: &Correlation) -> Self {
        let held = |figure: fn(&Gbm) -> f64| {
            DVector::from_fn(assets.len(), |i, _| weights[i] * assets[i].spot * figure(&assets[i]))
        };
        let (spot, spread) =
            (held(|_| 1.0).sum(), correlation.factor().tr_mul(&held(|asset| asset.volatility)).norm());
        let proxy = weights.iter().all(|&weight| weight >= 0.0).then(|| Proxy {
            exponents: held(|_| 1.0).iter().map(|value| value / spot).collect(),
            offset: spot.ln() - held(|asset| asset.spot.ln()).sum() / spot,
            drift: held(Gbm::log_drift).sum() / spot,
            variance: (spread / spot).powi(2),
        });
        let dividend = (assets.len() == 1 && proxy.is_some()).then(|| assets[0].dividend);
        Self { rate: assets[0].rate, weights: weights.to_vec(), spread, proxy, dividend }
    }
}
