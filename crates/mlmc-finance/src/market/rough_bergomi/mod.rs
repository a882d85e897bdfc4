mod hedge;
mod steps;

use super::Market;
use crate::assembly::Assembly;
use crate::curves::Setting;
use crate::functional::given_variance;
use crate::greeks::shifted;
use crate::models::{Gbm, VOLATILITY};
use crate::payoff::Style;
use crate::pricing::{Model, pricers};
use crate::request::Request;
use crate::scale::Scale;
use crate::underlying::Underlying;
use crate::{Parameter, ParameterError, Pricer, SchemeKind};
use hedge::Hedged;
use mlmc_couplings::Coupling;
use mlmc_math::{Domain, ln};
use steps::Steps;

/// On fewer steps the bias is not yet a power of their length.
const LEAST_STEPS: f64 = 32.0;
/// A step takes about as long as this many plain ones.
const STEP_WORK: f64 = 6.0;

/// The rough Bergomi model of Bayer, Friz and Gatheral (2016): dS = (r − q) S dt + √v S dW, with the variance
/// v = ξ₀ exp(ηY − ½η²t^(2H)). Y = √(2H) ∫ (t − s)^(H − ½) dB is a fractional Brownian motion, and dW·dB = ρ dt.
///
/// At a small H a coarse path is little like a fine one, so levels save little. A European or digital option is therefore
/// valued by Black's formula given B, a European one with a delta hedge, and the bias is extrapolated.
///
/// ```
/// use mlmc_finance::mlmc_core::Estimator;
/// use mlmc_finance::{Market, Payoff, RoughBergomi, Side};
///
/// let market = RoughBergomi::new(1.0, 0.0, 0.235 * 0.235, 1.9, 0.07, -0.9)?;
/// let estimate = Estimator::absolute(5e-4).run(&market.pricer(&Payoff::european(Side::Call, 1.0, 1.0)?)?)?;
/// assert!((estimate.value - 0.079).abs() < 2e-3);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
#[doc(alias = "rBergomi", alias = "fractional Brownian motion")]
pub struct RoughBergomi {
    /// The model with no noise.
    forward: Gbm,
    xi0: f64,
    eta: f64,
    hurst: f64,
    rho: f64,
}

impl RoughBergomi {
    /// Takes a positive spot, any rate, a flat forward variance `xi0` and `eta` of 0 or more, `hurst` from 0.01 to ½, and
    /// `rho` from −1 to 0. With ρ > 0 the discounted price would be no martingale (Gassiat, 2019).
    ///
    /// # Errors
    ///
    /// If one is out of range.
    pub fn new(
        spot: f64,
        rate: f64,
        xi0: f64,
        eta: f64,
        hurst: f64,
        rho: f64,
    ) -> Result<Self, ParameterError> {
        Ok(Self {
            forward: Gbm::new(spot, rate, 0.0)?,
            xi0: VOLATILITY.check("xi0", xi0)?,
            eta: Domain::Between(0.0, 10.0).check("eta", eta)?,
            hurst: Domain::Between(0.01, 0.5).check("hurst", hurst)?,
            rho: Domain::Between(-1.0, 0.0).check("rho", rho)?,
        })
    }

    /// Sets the continuous dividend yield q.
    pub fn with_dividend(self, dividend: f64) -> Result<Self, ParameterError> {
        Ok(Self { forward: self.forward.with_dividend(dividend)?, ..self })
    }

    /// E Sᵖ is infinite from p = 1/(1 − ρ²) on.
    fn has_moment(&self, power: f64) -> bool {
        self.eta == 0.0 || power * (1.0 - self.rho * self.rho) < 1.0
    }
}

impl Model for RoughBergomi {
    fn assets(&self) -> Vec<Gbm> {
        vec![self.forward]
    }

    fn parameters(&self) -> Vec<(Parameter, f64)> {
        use Parameter::{Eta, Hurst, Rho, Xi0};
        vec![(Xi0, self.xi0), (Eta, self.eta), (Hurst, self.hurst), (Rho, self.rho)]
    }

    fn moved(&self, parameter: Parameter, shift: f64) -> Result<Self, ParameterError> {
        let [xi0, eta, hurst, rho] = shifted(&self.parameters(), parameter, shift);
        Self::new(self.forward.spot, self.forward.rate, xi0, eta, hurst, rho)
    }

    fn assemble(&self, request: &Request) -> Result<Pricer, ParameterError> {
        let typical = Underlying::lognormal(&request.setting, self.xi0.sqrt());
        let underlying = Underlying {
            tail: if self.has_moment(4.0) { typical.tail } else { f64::INFINITY },
            has_variance: self.has_moment(2.0),
            smoothness: 0.25 * typical.smoothness,
            is_diffusion: false,
            volatility: None,
            ..typical
        };
        let mut assembly = Assembly::new(underlying, request)?;
        let kind = assembly.only_scheme(SchemeKind::Euler)?;
        assembly.stable_steps = assembly.stable_steps.max(LEAST_STEPS);
        let (horizon, terminal) = (assembly.horizon, assembly.terminal());
        let paths = |setting: &Setting, functional| {
            let scheme = setting.piecewise(horizon, |time| {
                Ok(Steps::new(Self { forward: setting.at(0, time), ..*self }, horizon, terminal.is_none()))
            })?;
            Ok(Coupling::builder(scheme, [ln(setting.spot()), self.xi0, 0.0], horizon, functional))
        };
        let mut pricer = if let Some(payoff) = terminal {
            let is_european = payoff.style == Style::European;
            assembly.is_conditioned = true;
            assembly.techniques.push("Black's formula given the variance");
            assembly.techniques.extend(is_european.then_some("delta hedge"));
            let functional = |underlying: &Underlying, terms| {
                let black = given_variance(payoff, terms);
                let setting = underlying.setting.clone();
                Ok(if is_european {
                    Box::new(Hedged { black, terms, setting, horizon, xi0: self.xi0 })
                } else {
                    black
                })
            };
            assembly.with_functional((kind, is_european), &functional, paths)?
        } else {
            assembly.on_paths((kind, Scale::Log), |setting, functional| {
                Ok(paths(setting, functional)?.observe([1.0, 0.0, 0.0]))
            })?
        };
        pricer.hierarchy = pricer.hierarchy.work_unit(STEP_WORK).extrapolated().without_scouts();
        Ok(pricer)
    }
}

impl Market for RoughBergomi {
    pricers!();
}
