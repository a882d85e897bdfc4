//! From a model and some of its outputs to a level sampler.

mod coupling;
mod derivative;
mod dynamics;
mod endless;
mod exits;
mod functional;
mod fused;
mod jumps;
mod layout;
mod memory;
mod request;
mod smoothing;
mod watcher;

pub(super) use endless::last_time;
pub(super) use request::Request;

use super::Equations;
use super::analysis::Model;
use crate::Failure;
use crate::outputs::{Observed, Prepared};
use coupling::Design;

/// The sampler of `request`, on paths that end.
pub(super) fn finite(model: &Model, request: Request<'_>) -> Result<Prepared, Failure> {
    Design::new(model, request, endless::span(model, request)?).prepare()
}

impl Equations {
    /// The sampler of `request`. For an invariant measure, `eps` is the absolute tolerance that its horizon must suit.
    pub(super) fn prepare(&self, request: Request<'_>, eps: Option<f64>) -> Result<Prepared, Failure> {
        if self.is_invariant() {
            return endless::invariant(&self.model, request, eps);
        }
        finite(&self.model, request)
    }
}
