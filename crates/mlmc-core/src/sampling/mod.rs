//! What a sampler is, and samplers made of closures or of other samplers.

pub(crate) mod batch;
pub(crate) mod closure;
pub(crate) mod family;
pub(crate) mod hierarchy;
pub(crate) mod parametric;
pub(crate) mod pilot;
pub(crate) mod revisions;
pub(crate) mod sampler;
mod sums;
pub(crate) mod tally;
