//! What a result says when its run has stopped short: the cause, and a change that any user can make.

use crate::decide::{Assessment, Ending};
use crate::results::number::Short;

/// A suggested tolerance has this much room, since another run has other samples.
const HEADROOM: f64 = 1.5;

/// What the advice on an output depends on, beside its ending.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Situation {
    /// Whether the user's `max_level`, and not the sampler, set the finest level.
    pub(super) is_capped: bool,
    /// Whether the levels are models that the user has listed.
    pub(super) is_listed: bool,
    /// An absolute tolerance that the samples so far would meet, if there is one.
    pub(super) within_reach: Option<f64>,
    /// The absolute tolerance that was asked for.
    pub(super) tolerance: Option<f64>,
}

/// An absolute tolerance that a run would meet with about the samples of `state`. There is none while the variance is unknown and
/// the output has no bound.
pub(super) fn within_reach(state: &Assessment) -> Option<f64> {
    let unseen = if state.resolved { 0.0 } else { state.unseen_bias()? };
    Some(HEADROOM * (state.guarded_error() + state.bias + unseen)).filter(|error| error.is_normal())
}

/// `value`, raised to one significant digit.
fn rounded_up(value: f64) -> String {
    let unit = 10f64.powf(value.log10().floor());
    format!("{:.1}", Short((value / unit).ceil() * unit))
}

impl Situation {
    /// As a factor, which holds for a relative tolerance too, and for a statistic that this run is only a part of.
    fn loosen(self) -> String {
        match self.within_reach.zip(self.tolerance).map(|(reach, tolerance)| reach / tolerance) {
            Some(factor) if factor.is_finite() => {
                format!("multiply the tolerance by {}", rounded_up(factor.max(2.0)))
            }
            _ => "loosen the tolerance".into(),
        }
    }

    /// How to get finer levels, if the user can.
    fn more_levels(self) -> Option<&'static str> {
        match self {
            Self { is_capped: true, .. } => Some("raise max_level"),
            Self { is_listed: true, .. } => Some("list a finer level"),
            _ => None,
        }
    }

    fn at_the_level_limit(self, cause: &str, remedy: &str) -> String {
        match self.more_levels() {
            Some(more_levels) => format!("stopped at the level limit {cause}: {more_levels}, or {remedy}"),
            None => format!("stopped at the level limit {cause}, and there is no finer level: {remedy}"),
        }
    }

    /// Nothing if the run did what it was asked to.
    pub(super) fn advice(self, ending: Ending) -> Option<String> {
        const UNTRUSTED: &str =
            "the samples are all equal or a few outweigh the rest, so the value may rest on a rare event";
        const CAP: &str =
            "limit the output to a range, as clip(f, low, high) does in a formula and `bound` in a sampler";
        Some(match ending {
            Ending::Converged | Ending::WithinBound | Ending::Completed => return None,
            Ending::Stopped(limit) => limit.status().limit_advice()?.into(),
            Ending::TooMuchBias => self.at_the_level_limit("with the bias too large", &self.loosen()),
            Ending::UnknownBias => self.at_the_level_limit(
                "with fewer than the three levels that tell the bias",
                "start from a coarser one",
            ),
            Ending::Unsettled(sign) => self.at_the_level_limit(&format!("while {sign}"), sign.other_remedy()),
            Ending::FixedBias => {
                format!("a bias that no level removes leaves too little of the tolerance: {}", self.loosen())
            }
            Ending::Infeasible { projected_work } => format!(
                "refused: the tolerance needs a projected work of at least {projected_work:.1e}; loosen it, or \
                 set a work or time limit to go ahead"
            ),
            Ending::ValueNearZero => format!(
                "the value cannot be told from 0, so no relative tolerance can be met: give an absolute one{}",
                self.within_reach
                    .map_or_else(String::new, |eps| format!(", such as eps = {}", rounded_up(eps)))
            ),
            Ending::RareEvent if self.within_reach.is_some() => {
                format!("{UNTRUSTED}. Its range limits what that can add: {}", self.loosen())
            }
            Ending::RareEvent => format!(
                "{UNTRUSTED}, and the error shown cannot be trusted: {CAP}, and give an absolute tolerance"
            ),
            Ending::EventOutOfReach { chance, work } => format!(
                "an event of chance {chance:.1e} may matter, and is too rare for these samples to show it: set \
                 max_work to {} to sample it, or leave it out of the model",
                rounded_up(HEADROOM * work)
            ),
            Ending::BranchOutOfReach { work } => format!(
                "the model has a branch that may matter, and is too rare for these samples to show it: set max_work to {} to \
                 sample it, or leave it out",
                rounded_up(HEADROOM * work)
            ),
            Ending::HeavyTail => format!(
                "a few samples outweigh the rest, so the variance may be far larger than it seems, or infinite: {CAP}"
            ),
            Ending::ScoutNotFinite(level) => format!(
                "a check on level {level}, finer than those used, gave a sample that is not finite: check that the \
                 model is defined wherever its paths can go"
            ),
            Ending::PilotMisled => {
                "the samples varied more than the pilot's, so the error is over the tolerance. The \
                                    value is still unbiased: average it with runs on other seeds"
                    .into()
            }
        })
    }
}
