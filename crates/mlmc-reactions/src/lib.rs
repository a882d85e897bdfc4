#![doc = include_str!("../README.md")]

mod endless;
mod ensemble;
mod error;
mod gradient;
mod model;
mod network;
mod observation;
mod paths;
mod plan;
mod rare;
mod sampler;
mod sbml;
mod scheme;
mod sensitivity;
mod simulation;

pub use error::NetworkError;
pub use mlmc_core;
pub use mlmc_formula::{self, Expr, FormulaError};
pub use mlmc_outputs::{self, Statistic};
pub use network::{Event, Network, Reaction};
pub use observation::Observation;
pub use plan::Choices;
pub use sampler::Sampler;
pub use sbml::MAX_SBML_BYTES;
pub use scheme::Scheme;
pub use sensitivity::Order;
pub use simulation::Simulation;
