use crate::{Level, ParameterError, Status};

/// The newest format of checkpoint that this version reads.
pub(crate) const FORMAT: u64 = 1;

type Cause = Box<dyn std::error::Error + Send + Sync>;

/// Why no estimate could be made. A run that merely stops short returns a [`Status`](crate::Status).
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// An option, or something that the sampler states, is out of range.
    #[error(transparent)]
    Parameter(#[from] ParameterError),
    /// A sample is NaN, infinite, too large to sum, or was never written.
    #[error(
        "sample {sample} on level {level} gave {value:?} for output {output}; outputs must be written, finite and below 1e300"
    )]
    #[non_exhaustive]
    NotFinite {
        /// Where it happened.
        level: Level,
        /// The sample's number on that level, from 0.
        sample: u64,
        /// The output's number, from 0.
        output: usize,
        /// What the sampler gave.
        value: f64,
    },
    /// The sampler reported a failure.
    #[error("sample {sample} on level {level} failed: {cause}")]
    #[non_exhaustive]
    Sampler {
        /// Where it happened.
        level: Level,
        /// The sample's number on that level, from 0.
        sample: u64,
        /// The sampler's own error.
        cause: Cause,
    },
    /// A limit or a signal ended a pilot that there is no estimate without.
    #[error("the limits were reached before any estimate ({status}): raise them")]
    #[non_exhaustive]
    Stopped {
        /// Which limit.
        status: Status,
    },
    /// The checkpoint was refused.
    #[error("the checkpoint {path:?} {fault}")]
    #[non_exhaustive]
    Checkpoint {
        /// Where it is.
        path: std::path::PathBuf,
        /// What is wrong with it.
        fault: CheckpointFault,
    },
    /// The store of evaluations was refused.
    #[error("the store {path:?} {message}")]
    #[non_exhaustive]
    Store {
        /// Where it is.
        path: std::path::PathBuf,
        /// What is wrong with it.
        message: String,
    },
    /// Another process of a cluster failed.
    #[error("on rank {rank}: {message}")]
    #[non_exhaustive]
    Rank {
        /// Which one.
        rank: usize,
        /// Its own error.
        message: String,
    },
    /// The operating system would not start the threads.
    #[error("could not start the worker threads: {0}")]
    Threads(String),
}

impl Error {
    /// The same failure of a sample, on `level`.
    pub(crate) fn on_level(self, level: Level) -> Self {
        match self {
            Self::Sampler { sample, cause, .. } => Self::Sampler { level, sample, cause },
            other => other,
        }
    }
}

/// What is wrong with a checkpoint.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum CheckpointFault {
    /// It is not a checkpoint, or not a whole one.
    #[error("is damaged, or is no checkpoint; it was left untouched")]
    Damaged,
    /// It has this format, which a later release wrote.
    #[error("has format {0}, and this version reads up to {FORMAT}; it was left untouched")]
    Newer(u64),
    /// Its fingerprint differs, in this way.
    #[error("is of another problem ({0}); it was left untouched")]
    OtherProblem(String),
    /// It could not be read, or its first version could not be written.
    #[error("cannot be used: {0}")]
    Io(#[from] std::io::Error),
}

/// A sampler's report that one sample of a batch could not be made.
#[derive(Debug, thiserror::Error)]
#[error("{cause}")]
pub struct SampleError {
    index: usize,
    cause: Cause,
    is_unstable: bool,
    is_replaceable: bool,
}

impl SampleError {
    /// Sample `index` of the batch failed because of `cause`, an error or a message.
    pub fn new(index: usize, cause: impl Into<Cause>) -> Self {
        Self { index, cause: cause.into(), is_unstable: false, is_replaceable: false }
    }

    /// The same for an approximation that blew up, as a finer one may not. A run to a tolerance then leaves the level
    /// out, and fails only if finer ones blow up too.
    pub fn unstable(index: usize, cause: impl Into<Cause>) -> Self {
        Self { is_unstable: true, ..Self::new(index, cause) }
    }

    /// The same for a failure at these inputs alone, which [`Models`](crate::Models) that tolerate failures replace.
    pub fn replaceable(index: usize, cause: impl Into<Cause>) -> Self {
        Self { is_replaceable: true, ..Self::new(index, cause) }
    }

    pub(crate) fn is_replaceable(&self) -> bool {
        self.is_replaceable
    }

    /// The same in a batch that has so many samples `before` its own.
    pub(crate) fn after(self, before: usize) -> Self {
        Self { index: before + self.index, ..self }
    }

    /// The same as a failure of the sample with this `index`.
    pub(crate) fn at(self, index: usize) -> Self {
        Self { index, ..self }
    }

    pub(crate) fn with_context(self, context: &str) -> Self {
        Self { cause: format!("{} ({context})", self.cause).into(), ..self }
    }

    /// Whether it was made by [`unstable`](Self::unstable).
    pub fn is_unstable(&self) -> bool {
        self.is_unstable
    }

    /// Places the failure on `level`, in a batch that began with sample `first`.
    pub fn locate(self, level: Level, first: u64) -> Error {
        Error::Sampler { level, sample: first + self.index as u64, cause: self.cause }
    }
}
