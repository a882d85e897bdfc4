//! Short runs that tune a coupling before it is sampled. They draw from streams that no run uses.

pub(crate) mod choice;
pub(crate) mod scan;
pub(crate) mod shift;
pub(crate) mod weights;
