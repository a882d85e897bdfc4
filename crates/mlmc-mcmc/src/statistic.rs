use mlmc_core::ParameterError;

/// What is taken of the posterior of one quantity.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Statistic {
    /// Its mean.
    Mean,
    /// Its variance.
    Variance,
    /// Its standard deviation.
    Std,
    /// The chance that it is at most this value.
    Cdf(f64),
    /// The least value that it stays at or under with this chance.
    #[doc(alias = "credible interval")]
    Quantile(f64),
    /// Its density at this value.
    Density(f64),
}

impl Statistic {
    pub(crate) fn check(self) -> Result<(), ParameterError> {
        match self {
            Self::Cdf(value) | Self::Density(value) if !value.is_finite() => {
                Err(ParameterError::new("at", value, "a finite number"))
            }
            Self::Quantile(level) if !(level > 0.0 && level < 1.0) => {
                Err(ParameterError::new("level", level, "above 0 and below 1"))
            }
            _ => Ok(()),
        }
    }
}
