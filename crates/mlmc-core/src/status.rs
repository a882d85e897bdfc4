//! How a run ended.

use std::fmt;

/// How a run ended. Each ending but the first two comes with a warning that says what to do.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Status {
    /// The root-mean-square error is within the tolerance.
    Converged,
    /// The given sample counts were taken, or the budget is spent. There was no tolerance.
    Completed,
    /// At the finest level allowed, the bias is too large or unknown, or the levels do not yet converge.
    LevelLimit,
    /// The sampler has a bias that no level removes, and that leaves too little of the tolerance.
    BiasLimit,
    /// The tolerance seems to be reached, but there is a reason to distrust the samples.
    Doubtful,
    /// The work allowed is spent.
    WorkLimit,
    /// The time allowed is spent.
    TimeLimit,
    /// The observer or the interrupt stopped the run.
    Cancelled,
    /// The tolerance was refused as out of reach.
    #[non_exhaustive]
    Infeasible {
        /// The least work that it would take.
        projected_work: f64,
    },
    /// The tolerance is relative, and the value cannot be told from 0.
    ValueNearZero,
    /// The variance rests on too few samples to be trusted, or every sample was 0.
    RareEvent,
}

impl Status {
    /// Whether a limit on the work or the time, a signal or the observer ended the run.
    pub fn is_limit(self) -> bool {
        self.limit_advice().is_some()
    }

    pub(crate) fn limit_advice(self) -> Option<&'static str> {
        match self {
            Self::WorkLimit => Some("stopped at the work limit: raise it, or ask for less accuracy"),
            Self::TimeLimit => Some("stopped at the time limit: raise it, or ask for less accuracy"),
            Self::Cancelled => Some("cancelled before the end of the run"),
            _ => None,
        }
    }
}

/// A short name, such as `converged` or `level-limit`.
impl fmt::Display for Status {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Converged => "converged",
            Self::Completed => "completed",
            Self::LevelLimit => "level-limit",
            Self::BiasLimit => "bias-limit",
            Self::Doubtful => "doubtful",
            Self::WorkLimit => "work-limit",
            Self::TimeLimit => "time-limit",
            Self::Cancelled => "cancelled",
            Self::Infeasible { .. } => "infeasible",
            Self::ValueNearZero => "value-near-zero",
            Self::RareEvent => "rare-event",
        })
    }
}

#[cfg(feature = "serde")]
impl serde::Serialize for Status {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}
