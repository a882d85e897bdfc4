//! Expensive models of common random inputs, whose evaluations are kept.

mod fidelity;
mod input;
mod records;
mod sampler;
mod sobol;
mod store;

pub use fidelity::Fidelity;
pub use input::{Input, Inputs};
pub use records::Evaluation;
pub use sampler::Models;
pub use sobol::SobolIndices;
pub use store::{NotStored, Store};
