use mlmc_core::ParameterError;
use mlmc_formula::FormulaError;

/// Why a problem gave no result.
#[derive(Debug, thiserror::Error)]
pub enum Failure {
    /// The problem file or an option is wrong.
    #[error("{0}")]
    Input(String),
    /// Anything else.
    #[error("{0}")]
    Other(String),
}

impl Failure {
    /// A mistake on a `line` of a file. The line 0 stands for a value that is from no file.
    pub fn at_line(line: usize, message: impl std::fmt::Display) -> Self {
        Self::Input(if line == 0 { message.to_string() } else { format!("line {line}: {message}") })
    }
}

impl From<ParameterError> for Failure {
    fn from(error: ParameterError) -> Self {
        Self::Input(error.to_string())
    }
}

impl From<FormulaError> for Failure {
    fn from(error: FormulaError) -> Self {
        Self::at_line(error.line(), error)
    }
}

impl From<mlmc_core::Error> for Failure {
    fn from(error: mlmc_core::Error) -> Self {
        match error {
            mlmc_core::Error::Parameter(error) => error.into(),
            mlmc_core::Error::Checkpoint { .. } | mlmc_core::Error::Store { .. } => {
                Self::Input(error.to_string())
            }
            // The sampler has met a fault in one of the user's formulas.
            mlmc_core::Error::Sampler { ref cause, .. } => match cause.downcast_ref::<FormulaError>() {
                Some(fault) => fault.clone().into(),
                None => Self::Other(error.to_string()),
            },
            other => Self::Other(other.to_string()),
        }
    }
}
