//! How one tolerance, or several, bear on the outputs.

use super::assessment::Assessment;
use super::budget::reachable_error;
use super::evidence::Evidence;
use super::sum::Sum;
use crate::Tolerance;

/// What a run must reach.
#[derive(Clone, Debug)]
pub(crate) enum Target {
    /// A tolerance for each output.
    Each(Vec<Tolerance>),
    /// One for the Euclidean norm of the errors of this many outputs.
    Norm(Tolerance, usize),
    /// One for the first output, and for each output a multiple of the error that this allows.
    Scaled(Tolerance, Vec<f64>),
    /// The least error that the limits allow. Each round turns that into a tolerance for each output.
    Budget,
}

impl Target {
    pub(crate) fn scaled(&self, factor: f64) -> Self {
        match self {
            Self::Scaled(tolerance, factors) => Self::Scaled(tolerance.scaled(factor), factors.clone()),
            Self::Each(tolerances) => {
                Self::Each(tolerances.iter().map(|tolerance| tolerance.scaled(factor)).collect())
            }
            Self::Norm(tolerance, outputs) => Self::Norm(tolerance.scaled(factor), *outputs),
            Self::Budget => Self::Budget,
        }
    }

    /// What the round with these `states` is to aim at.
    pub(crate) fn for_round(&self, evidence: &Evidence<'_>, sum: &Sum, states: &[Assessment]) -> Self {
        let Self::Budget = self else { return self.clone() };
        let (next, room) = sum.terms.next(evidence, &sum.levels(), &states[0].margin);
        let room = if evidence.is_affordable(&next) { room } else { 0 };
        Self::Each(
            states.iter().map(|state| Tolerance::Absolute(reachable_error(evidence, state, room))).collect(),
        )
    }

    /// Each state that must meet a tolerance, with that tolerance.
    pub(crate) fn apply(&self, states: Vec<Assessment>) -> Vec<(Assessment, Tolerance)> {
        match self {
            Self::Each(tolerances) => states.into_iter().zip(tolerances.iter().copied()).collect(),
            Self::Budget => {
                states.into_iter().map(|state| (state, Tolerance::Absolute(f64::MIN_POSITIVE))).collect()
            }
            Self::Scaled(tolerance, factors) => {
                // While the first value may be 0, the others must not chase a tolerance of 0.
                let first = &states[0];
                let unclear = matches!(tolerance, Tolerance::Relative(_)) && !first.is_nonzero();
                let eps = if unclear { f64::MAX } else { tolerance.at(first.value.abs()) };
                let others = factors[1..].iter().map(|factor| Tolerance::Absolute((factor * eps).min(1e300)));
                states.into_iter().zip([tolerance.scaled(factors[0])].into_iter().chain(others)).collect()
            }
            Self::Norm(tolerance, _) => states
                .into_iter()
                .reduce(Assessment::pooled)
                .map(|norm| (norm, *tolerance))
                .into_iter()
                .collect(),
        }
    }

    /// An absolute tolerance for each output, which together meet the target.
    pub(crate) fn shares(&self, states: &[Assessment]) -> Vec<f64> {
        let each =
            self.apply(states.to_vec()).into_iter().map(|(state, tolerance)| tolerance.at(state.value.abs()));
        match self {
            Self::Each(_) | Self::Scaled(..) | Self::Budget => each.collect(),
            Self::Norm(_, outputs) => {
                each.flat_map(|eps| vec![eps / (*outputs as f64).sqrt(); *outputs]).collect()
            }
        }
    }
}
