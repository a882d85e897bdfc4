//! Prices by formula.

mod fourier;
mod lognormal;

pub(crate) use fourier::heston;
pub(crate) use lognormal::black_scholes;
