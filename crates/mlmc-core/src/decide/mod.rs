//! What to sample next, or how a run ends, as pure functions of the samples so far, the [`Evidence`] and the [`Policy`].
//!
//! Nothing here takes a sample, reads a clock or opens a file. A round has three parts:
//!
//! 1. A [`Reading`] says what the samples show. Each output has an `assessment`, whose `bias` follows from one model of `decay`.
//! 2. [`settle`] moves the base as `coarsest` advises, adds the levels that `range` calls for, and fits `weights` if they pay.
//! 3. [`next_round`] applies the `rules` to each output. Before a run stops, `scouts` check far finer levels.

mod action;
mod assessment;
mod bias;
mod branches;
pub(crate) mod budget;
mod coarsest;
mod decay;
mod ending;
mod evidence;
pub(crate) mod extrapolation;
mod indices;
pub(crate) mod policy;
mod range;
mod reading;
mod request;
mod round;
mod rules;
mod scouts;
mod settle;
mod sum;
mod target;
mod term;
mod terms;
#[cfg(test)]
mod tests;
mod unseen;
mod weights;

pub(crate) use action::{Action, Verdict};
pub(crate) use assessment::Assessment;
pub(crate) use bias::{FAILURE_REACH, failure_bias};
pub(crate) use ending::Ending;
pub(crate) use evidence::Evidence;
pub(crate) use policy::Policy;
pub(crate) use reading::Reading;
pub(crate) use request::{error_left, total_work};
pub(crate) use round::next_round;
pub(crate) use scouts::Loss;
pub(crate) use settle::settle;
pub(crate) use sum::Sum;
pub(crate) use target::Target;
pub(crate) use term::spread_error;
pub(crate) use terms::{FIRST_TERMS, Terms};
pub(crate) use weights::Weighting;
