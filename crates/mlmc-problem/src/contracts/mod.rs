//! The markets and the payoffs of contracts.

mod assets;
mod book;
mod curves;
mod dates;
mod implied;
pub(crate) mod market;
mod payoff;
mod portfolio;
mod script;

pub(crate) use book::read;
