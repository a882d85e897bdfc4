//! Why a run ended, and its status.

use super::range::Unsettled;
use crate::limits::Limit;
use crate::{Level, Status};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Ending {
    Converged,
    /// The samples do not show the variance, but the sampler's bound keeps what they may have missed within the tolerance.
    WithinBound,
    Completed,
    /// The bias is too large at the finest level allowed.
    TooMuchBias,
    /// There are too few levels to tell the bias.
    UnknownBias,
    Unsettled(Unsettled),
    FixedBias,
    Stopped(Limit),
    Infeasible {
        projected_work: f64,
    },
    ValueNearZero,
    RareEvent,
    /// The sampler names an event of this `chance`, which it would take this `work` to sample.
    EventOutOfReach {
        chance: f64,
        work: f64,
    },
    /// The same for a branch whose effect is stated.
    BranchOutOfReach {
        work: f64,
    },
    /// A few samples make the variance, and the error is near the tolerance.
    HeavyTail,
    /// A scout on this level is not finite.
    ScoutNotFinite(Level),
    /// The one attempt of the unbiased estimator had more variance than its pilot.
    PilotMisled,
}

impl Ending {
    pub(crate) fn is_converged(self) -> bool {
        self.status() == Status::Converged
    }

    /// To have spent a budget is no shortfall. It is of time if it `spends_time`.
    pub(crate) fn under_a_budget(self, spends_time: bool) -> Self {
        match self {
            Self::Converged
            | Self::WithinBound
            | Self::TooMuchBias
            | Self::FixedBias
            | Self::Stopped(Limit::Work) => Self::Completed,
            Self::Stopped(Limit::Time) if spends_time => Self::Completed,
            other => other,
        }
    }

    pub(crate) fn status(self) -> Status {
        match self {
            Self::Converged | Self::WithinBound => Status::Converged,
            Self::Completed => Status::Completed,
            Self::TooMuchBias | Self::UnknownBias | Self::Unsettled(_) => Status::LevelLimit,
            Self::FixedBias => Status::BiasLimit,
            Self::Stopped(limit) => limit.status(),
            Self::Infeasible { projected_work } => Status::Infeasible { projected_work },
            Self::ValueNearZero => Status::ValueNearZero,
            Self::RareEvent => Status::RareEvent,
            Self::EventOutOfReach { .. }
            | Self::BranchOutOfReach { .. }
            | Self::HeavyTail
            | Self::ScoutNotFinite(_)
            | Self::PilotMisled => Status::Doubtful,
        }
    }
}
