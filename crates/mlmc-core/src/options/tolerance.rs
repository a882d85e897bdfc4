use crate::ParameterError;
use mlmc_math::Domain;

/// A root-mean-square error to reach, bias included.
#[doc(alias("epsilon", "accuracy"))]
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Tolerance {
    /// In the units of the output.
    Absolute(f64),
    /// As a fraction of the value.
    Relative(f64),
}

impl Tolerance {
    /// For an output whose error does not matter.
    #[doc(hidden)]
    pub const ANY: Self = Self::Absolute(1e100);

    /// Returns the tolerance if it is positive and finite.
    pub fn checked(self) -> Result<Self, ParameterError> {
        match self {
            Self::Absolute(eps) => Domain::Positive.check("eps", eps).map(Self::Absolute),
            Self::Relative(eps) => Domain::Positive.check("rel_eps", eps).map(Self::Relative),
        }
    }

    #[doc(hidden)]
    pub fn scaled(self, factor: f64) -> Self {
        match self {
            Self::Absolute(eps) => Self::Absolute(factor * eps),
            Self::Relative(eps) => Self::Relative(factor * eps),
        }
    }

    /// The absolute tolerance for a value of this size.
    #[doc(hidden)]
    pub fn at(self, size: f64) -> f64 {
        match self {
            Self::Absolute(eps) => eps,
            Self::Relative(eps) => eps * size,
        }
    }
}
