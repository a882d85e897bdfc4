//! Expensive models of common random inputs, whose evaluations are kept.

mod fidelity;
mod input;
mod inputs;
mod records;
mod sampler;
mod sobol;
mod store;
mod tabulated;

pub use fidelity::Fidelity;
pub use input::Input;
pub use inputs::Inputs;
pub use records::Evaluation;
pub use sampler::Models;
pub use sobol::SobolIndices;
pub use store::{NotStored, Store};
pub use tabulated::Tabulated;
