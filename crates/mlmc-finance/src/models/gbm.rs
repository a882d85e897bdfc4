use super::VOLATILITY;
use mlmc_math::{Domain, ParameterError, exp};
use sde_core::{
    CommutativeNoise, Diffusion, DiffusionDerivative, Drift, DriftedBrownian, Exact, ExactTransition,
    Exactness,
};

/// Geometric Brownian motion, dS = (r − q) S dt + σ S dW: the model of Black and Scholes.
///
/// It has closed forms for European and digital options, and for new geometric Asians, continuous lookbacks and single
/// barriers with no rebate. It is also an `sde-core` model, for use with a functional of your own.
///
/// ```
/// use mlmc_finance::mlmc_core::Estimator;
/// use mlmc_finance::{Gbm, Market, Payoff, Side};
///
/// let market = Gbm::new(100.0, 0.05, 0.2)?;
/// let call = Payoff::european(Side::Call, 100.0, 1.0)?;
/// let price = Estimator::absolute(0.05).run(&market.pricer(&call)?)?;
/// assert!(market.closed_form(&call).is_some_and(|exact| (price.value - exact).abs() < 0.2));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[doc(alias("Black-Scholes", "lognormal"))]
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

    /// The scheme of ln S. That is a Brownian motion, so its bridges are exact too.
    pub(crate) fn logarithm(&self) -> Result<Exact<DriftedBrownian>, ParameterError> {
        // A difference for vega may take a piece of a curve below 0.
        Ok(Exact::new(DriftedBrownian::new(self.log_drift(), self.volatility.abs())?))
    }

    /// With a further yield, such as one that offsets jumps.
    pub(crate) fn yielding(self, more: f64) -> Self {
        Self { dividend: self.dividend + more, ..self }
    }

    /// The drift of ln S.
    #[inline(always)]
    pub(crate) fn log_drift(&self) -> f64 {
        self.rate - self.dividend - 0.5 * self.volatility * self.volatility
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
