//! Prices by formula.

mod fourier;
mod lognormal;

pub(crate) use fourier::{exponential_levy, heston};
pub(crate) use lognormal::black_scholes;
