use mlmc_core::ParameterError;
use mlmc_formula::FormulaError;
use mlmc_outputs::Failure;

/// Why a network could not be read or simulated.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum NetworkError {
    /// A reaction or a formula, with a mark under the place.
    #[error(transparent)]
    Formula(#[from] FormulaError),
    /// A name, a size or an option.
    #[error(transparent)]
    Parameter(#[from] ParameterError),
    /// An SBML document is wrong, or has something that is not supported.
    #[error("line {line} of the SBML: {message}")]
    #[non_exhaustive]
    Sbml {
        /// Where, from 1.
        line: usize,
        /// What.
        message: String,
    },
    /// A mistake in a network that is run as equations.
    #[error(transparent)]
    Equations(Failure),
    /// A run failed.
    #[error(transparent)]
    Run(#[from] mlmc_core::Error),
}

impl From<NetworkError> for Failure {
    fn from(error: NetworkError) -> Self {
        match error {
            NetworkError::Formula(error) => error.into(),
            NetworkError::Run(error) => error.into(),
            NetworkError::Equations(failure) => failure,
            other => Self::Input(other.to_string()),
        }
    }
}

/// The user's own words, short enough and safe enough for a terminal.
pub(crate) fn excerpt(text: &str) -> String {
    const LONGEST: usize = 60;
    text.chars().take(LONGEST).map(|character| if character.is_control() { ' ' } else { character }).collect()
}
