#![doc = include_str!("../README.md")]

mod assembly;
mod closed_form;
mod curves;
mod dates;
mod exercise;
mod functional;
mod greeks;
mod known;
mod market;
mod models;
mod outcome;
mod payoff;
mod pin;
mod portfolio;
mod pricer;
mod pricing;
mod request;
mod scale;
mod script;
mod simulation;
mod strikes;
mod underlying;
mod variable;
mod wanted;

pub use curves::{Calendar, Curve, Curves, DayCount};
pub use dates::Monitoring;
pub use greeks::{Greek, Parameter};
pub use market::{
    Asset, Basket, Bates, ExponentialLevy, LocalVolatility, Market, Merton, MixedBasket, OnCurves,
    RoughBergomi, Sabr,
};
pub use mlmc_core;
pub use mlmc_formula::{Expr, FormulaError};
pub use mlmc_outputs;
pub use models::{Gbm, Heston};
pub use outcome::Outcome;
pub use payoff::{Average, Direction, Knock, Payoff, Side};
pub use portfolio::Portfolio;
pub use pricer::Pricer;
pub use script::{Event, Script, ScriptError};
pub use sde_core::{
    Cgmy, Correlation, Levy, NormalInverseGaussian, ParameterError, SmallJumps, VarianceGamma,
};
pub use simulation::{SchemeKind, Simulation, Smoothing};
