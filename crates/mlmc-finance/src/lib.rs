#![doc = include_str!("../README.md")]

mod assembly;
mod bermudan;
mod closed_form;
mod functional;
mod greeks;
mod ladder;
mod market;
mod payoff;
mod pricer;
mod simulation;
mod underlying;

pub use greeks::Greek;
pub use market::{Basket, ExponentialLevy, Gbm, Heston, LocalVolatility, Market, Merton};
pub use mlmc_core;
pub use payoff::{Average, Direction, Knock, Monitoring, Payoff, Side};
pub use pricer::Pricer;
pub use sde_core::{
    Cgmy, Correlation, Levy, NormalInverseGaussian, ParameterError, SmallJumps, VarianceGamma,
};
pub use simulation::{SchemeKind, Simulation, Smoothing};
