use super::{Diffusion, Drift, ExactTransition};
use crate::Exactness;
use mlmc_math::{Domain, ParameterError};

/// dX = μ dt + σ dW, such as the logarithm of a geometric Brownian motion.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct DriftedBrownian {
    drift: f64,
    volatility: f64,
}

impl DriftedBrownian {
    /// Takes a finite μ, and a σ of 0 or more.
    pub fn new(drift: f64, volatility: f64) -> Result<Self, ParameterError> {
        Ok(Self {
            drift: Domain::Finite.check("drift", drift)?,
            volatility: Domain::NonNegative.check("volatility", volatility)?,
        })
    }
}

impl Drift for DriftedBrownian {
    type State = f64;

    #[inline(always)]
    fn drift(&self, _: f64, _: f64) -> f64 {
        self.drift
    }
}

impl Diffusion for DriftedBrownian {
    type Noise = f64;

    #[inline(always)]
    fn diffusion(&self, _: f64, _: f64, dw: f64) -> f64 {
        self.volatility * dw
    }

    fn is_noiseless(&self) -> bool {
        self.volatility == 0.0
    }
}

impl ExactTransition for DriftedBrownian {
    const EXACTNESS: Exactness = Exactness::BetweenSteps;

    #[inline(always)]
    fn transition(&self, _: f64, x: f64, h: f64, dw: f64) -> f64 {
        x + self.drift * h + self.volatility * dw
    }
}
