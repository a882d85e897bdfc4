use mlmc_core::ParameterError;
use mlmc_formula::FormulaError;
use mlmc_reactions::NetworkError;

/// The line of a value that is from no file.
pub(crate) const NO_LINE: usize = 0;

pub(crate) fn with_line(line: usize, message: impl std::fmt::Display) -> String {
    if line == NO_LINE { message.to_string() } else { format!("line {line}: {message}") }
}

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
    pub(crate) fn at_line(line: usize, message: impl std::fmt::Display) -> Self {
        Self::Input(with_line(line, message))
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

impl From<NetworkError> for Failure {
    fn from(error: NetworkError) -> Self {
        match error {
            NetworkError::Formula(error) => error.into(),
            NetworkError::Run(error) => error.into(),
            other => Self::Input(other.to_string()),
        }
    }
}
