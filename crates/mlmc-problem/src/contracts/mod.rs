//! The markets and the payoffs of contracts.

pub(crate) mod market;
pub(crate) mod payoff;
