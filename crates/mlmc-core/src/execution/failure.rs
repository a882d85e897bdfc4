//! A block that failed, with what the driver needs to tell whether its level can be left out.

use crate::{Error, Level, ParameterError};

/// What went wrong with a sample.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Fault {
    /// An output has overflowed, or the sampler says that its approximation is unstable.
    Unstable,
    /// An output is NaN, for a reason that is not known.
    NotFinite,
    /// Anything that a finer level would not mend.
    Other,
}

impl Fault {
    /// In the order in which ranks number them.
    pub(super) const ALL: [Self; 3] = [Self::Unstable, Self::NotFinite, Self::Other];
}

/// The first block of a round that failed.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Place {
    /// The number of its tally in the round.
    pub(crate) term: usize,
    pub(crate) level: Level,
    /// How many samples of that level came before the block.
    pub(crate) sound_samples: u64,
}

#[derive(Debug)]
pub(crate) struct Failure {
    pub(crate) error: Error,
    pub(crate) fault: Fault,
    /// Nothing if the fault is not that of a block.
    pub(crate) place: Option<Place>,
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        let fault = match error {
            Error::NotFinite { value, .. } if value.is_nan() => Fault::NotFinite,
            Error::NotFinite { .. } => Fault::Unstable,
            _ => Fault::Other,
        };
        Self { error, fault, place: None }
    }
}

impl From<ParameterError> for Failure {
    fn from(error: ParameterError) -> Self {
        Error::from(error).into()
    }
}

impl From<Failure> for Error {
    fn from(failure: Failure) -> Self {
        failure.error
    }
}
