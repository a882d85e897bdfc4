//! Short runs that tune a coupling before it is sampled. Each result is an entry of the [plan](mlmc_core::plan).

pub(crate) mod choice;
pub(crate) mod control;
pub(crate) mod scan;
pub(crate) mod shift;
pub(crate) mod weights;
