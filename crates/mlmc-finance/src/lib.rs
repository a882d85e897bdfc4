#![doc = include_str!("../README.md")]

mod assembly;
mod closed_form;
mod functional;
mod market;
mod payoff;
mod pricer;
mod simulation;

pub use market::{Basket, Gbm, Heston, LocalVolatility, Market};
pub use mlmc_core;
pub use payoff::{Average, Direction, Knock, Monitoring, Payoff, Side};
pub use pricer::Pricer;
pub use sde_core::{Correlation, ParameterError};
pub use simulation::{SchemeKind, Simulation, Smoothing};
