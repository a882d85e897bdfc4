//! Why a run ended: its status, and the message that names the cause and the remedy.

use super::range::Unsettled;
use crate::execution::Limit;
use crate::{Level, Status};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Ending {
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
    /// The sampler names an event of this chance, which is too rare to sample.
    EventOutOfReach(f64),
    /// A few samples make the variance, and the error is near the tolerance.
    HeavyTail,
    /// A scout on this level is not finite.
    ScoutNotFinite(Level),
    /// The one attempt of the unbiased estimator had more variance than its pilot.
    PilotMisled,
}

impl Ending {
    pub(super) fn is_converged(self) -> bool {
        self.status() == Status::Converged
    }

    /// To have spent a budget is no shortfall. It is of time if it `spends_time`.
    pub(super) fn under_a_budget(self, spends_time: bool) -> Self {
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

    pub(super) fn status(self) -> Status {
        match self {
            Self::Converged | Self::WithinBound => Status::Converged,
            Self::Completed => Status::Completed,
            Self::TooMuchBias | Self::UnknownBias | Self::Unsettled(_) => Status::LevelLimit,
            Self::FixedBias => Status::BiasLimit,
            Self::Stopped(limit) => limit.status(),
            Self::Infeasible { projected_work } => Status::Infeasible { projected_work },
            Self::ValueNearZero => Status::ValueNearZero,
            Self::RareEvent => Status::RareEvent,
            Self::EventOutOfReach(_) | Self::HeavyTail | Self::ScoutNotFinite(_) | Self::PilotMisled => {
                Status::Doubtful
            }
        }
    }

    /// What happened and what to do about it, if the run stopped short. `is_capped` says whether the user's
    /// `max_level`, and not the sampler, set the finest level.
    pub(super) fn advice(self, is_capped: bool) -> Option<String> {
        let more_levels = if is_capped { "raise max_level" } else { "give the sampler finer levels" };
        Some(match self {
            Self::Converged | Self::WithinBound | Self::Completed => return None,
            Self::TooMuchBias => format!(
                "stopped at the level limit with the bias too large: {more_levels}, loosen the tolerance, or check \
                 that the corrections tend to 0"
            ),
            Self::UnknownBias => {
                format!("stopped at the level limit with too few levels to tell the bias: {more_levels}")
            }
            Self::Unsettled(unsettled) => {
                let other_remedy = unsettled.other_remedy();
                format!("stopped at the level limit while {unsettled}: {more_levels}, or {other_remedy}")
            }
            Self::FixedBias => "a bias that no level removes leaves too little of the tolerance: loosen it, or \
                                build the sampler for it"
                .into(),
            Self::Stopped(limit) => limit.status().limit_advice()?.into(),
            Self::Infeasible { projected_work } => format!(
                "refused: the tolerance needs a projected work of at least {projected_work:.1e}; loosen it, or \
                 set a work or time limit to go ahead"
            ),
            Self::ValueNearZero => {
                "the value cannot be told from 0, so no relative tolerance can be met: give an absolute one".into()
            }
            Self::RareEvent => "the samples are all equal or a few outweigh the rest, so the error shown cannot be \
                                trusted: the value may rest on a rare event. State a bound on the output, with an \
                                absolute tolerance, or sample by a measure under which the event is common"
                .into(),
            Self::EventOutOfReach(chance) => format!(
                "an event of chance {chance:.1e} may matter, and is too rare for the samples to show it: sample by a \
                 measure under which it is common"
            ),
            Self::HeavyTail => "a few samples outweigh the rest, so the variance may be far larger than it seems: \
                                check that the output has one, or bound the output"
                .into(),
            Self::ScoutNotFinite(level) => format!(
                "a check on level {level}, finer than those used, gave a sample that is not finite: check that the \
                 model is defined wherever its paths can go"
            ),
            Self::PilotMisled => "the samples varied more than the pilot's, so the error is over the tolerance. The \
                                  value is still unbiased: average it with runs on other seeds"
                .into(),
        })
    }
}
