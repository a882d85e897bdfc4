//! Fine and coarse paths on one Brownian path.

mod assembly;
mod builder;
mod combinations;
mod copies;
mod derivatives;
mod differences;
mod options;
mod planning;
mod resuming;
mod sampler;
mod splitting;
mod stencil;

pub use builder::CouplingBuilder;
pub use differences::Differences;
pub use resuming::Resumable;
pub use sampler::Coupling;
pub use stencil::Derivative;
