//! Fine and coarse paths on one Brownian path.

mod assembly;
mod builder;
mod combinations;
mod derivatives;
mod options;
mod sampler;

pub use builder::CouplingBuilder;
pub use derivatives::Derivative;
pub use sampler::Coupling;
