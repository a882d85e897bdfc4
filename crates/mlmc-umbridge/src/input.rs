use mlmc_core::{Noise, ParameterError};
use mlmc_math::Domain;

/// The law of one input of a model. Inputs are independent.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Input(Law);

#[derive(Clone, Copy, Debug, PartialEq)]
enum Law {
    Normal { mean: f64, std: f64 },
    Lognormal { mean: f64, std: f64 },
    Uniform { low: f64, high: f64 },
}

/// Within it no draw overflows, which JSON could not carry.
const MODERATE: Domain = Domain::Between(-1e300, 1e300);

impl Input {
    /// A normal with this `mean` and a standard deviation `std` of 0 or more.
    pub fn normal(mean: f64, std: f64) -> Result<Self, ParameterError> {
        Ok(Self(Law::Normal {
            mean: MODERATE.check("mean", mean)?,
            std: Domain::Between(0.0, 1e300).check("std", std)?,
        }))
    }

    /// The exponential of such a normal.
    pub fn lognormal(mean: f64, std: f64) -> Result<Self, ParameterError> {
        Ok(Self(Law::Lognormal {
            mean: Domain::Between(-300.0, 300.0).check("mean", mean)?,
            std: Domain::Between(0.0, 10.0).check("std", std)?,
        }))
    }

    /// A uniform from `low` to `high`.
    pub fn uniform(low: f64, high: f64) -> Result<Self, ParameterError> {
        Ok(Self(Law::Uniform {
            low: MODERATE.check("low", low)?,
            high: Domain::Between(low, 1e300).check("high", high)?,
        }))
    }

    pub(crate) fn draw(&self, noise: &mut Noise) -> f64 {
        match self.0 {
            Law::Normal { mean, std } => mean + std * noise.normal(),
            Law::Lognormal { mean, std } => mlmc_math::exp(mean + std * noise.normal()),
            Law::Uniform { low, high } => low + (high - low) * noise.uniform(),
        }
    }
}
