//! Families of problems with known values. Their parameters are drawn from a seed, so that no check is of what was tuned for.

pub(crate) mod contracts;
pub(crate) mod deceptive;
pub(crate) mod desk;
pub(crate) mod equations;
pub(crate) mod hierarchies;
pub(crate) mod inputs;
pub(crate) mod language;
pub(crate) mod networks;
pub(crate) mod pdes;
mod pricing;
mod problem;
pub(crate) mod rare;
mod reference;
pub(crate) mod samplers;
pub(crate) mod simulators;
pub(crate) mod statistics;
pub(crate) mod structure;
pub(crate) mod traps;
mod trial;

pub(crate) use problem::{Door, Family};
pub(crate) use trial::{Conditions, Limit, Summary, Trial};
