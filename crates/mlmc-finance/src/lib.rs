#![doc = include_str!("../README.md")]

mod assembly;
mod closed_form;
mod curves;
mod exercise;
mod functional;
mod greeks;
mod known;
mod market;
mod payoff;
mod pricer;
mod request;
mod script;
mod simulation;
mod strikes;
mod underlying;

pub use curves::{Calendar, Curve, Curves, DayCount, OnCurves};
pub use greeks::{Greek, Parameter};
pub use market::{
    Basket, Bates, ExponentialLevy, Gbm, Heston, LocalVolatility, Market, Merton, RoughBergomi, Sabr,
};
pub use mlmc_core;
pub use mlmc_formula::{Expr, FormulaError};
pub use payoff::{Average, Direction, Knock, Monitoring, Payoff, Side};
pub use pricer::Pricer;
pub use script::{Event, Script, ScriptError};
pub use sde_core::{
    Cgmy, Correlation, Levy, NormalInverseGaussian, ParameterError, SmallJumps, VarianceGamma,
};
pub use simulation::{SchemeKind, Simulation, Smoothing};
