//! From a model and some of its outputs to a level sampler.

mod adjoint;
mod branches;
mod corridor;
mod coupling;
mod demands;
mod derivative;
mod dynamics;
mod endless;
mod exits;
mod feedback;
mod functional;
mod fused;
mod grading;
mod jumps;
mod large;
mod layout;
mod memory;
mod rare;
mod request;
mod retiming;
mod rewriting;
mod rules;
mod score;
mod smoothing;
mod survival;
mod watcher;

pub(super) use adjoint::with_gradient;
pub(super) use derivative::with_derivatives;
pub(super) use endless::{invariant, last_time};
pub(super) use rare::may_be_rare;
pub(super) use request::Request;
pub(super) use rewriting::finite;
