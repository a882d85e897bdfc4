use mlmc_core::ParameterError;

/// Why a command gave no result.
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
        Self::Input(format!("line {line}: {message}"))
    }

    pub(crate) fn exit_status(&self) -> u8 {
        if matches!(self, Self::Input(_)) { 2 } else { 1 }
    }
}

impl From<ParameterError> for Failure {
    fn from(error: ParameterError) -> Self {
        Self::Input(error.to_string())
    }
}

impl From<mlmc_core::Error> for Failure {
    fn from(error: mlmc_core::Error) -> Self {
        match error {
            mlmc_core::Error::Parameter(error) => error.into(),
            mlmc_core::Error::Checkpoint { .. } => Self::Input(error.to_string()),
            other => Self::Other(other.to_string()),
        }
    }
}
