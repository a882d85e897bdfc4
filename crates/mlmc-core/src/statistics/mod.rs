//! What is kept of samples, and the figures that follow from it.

pub(crate) mod allocation;
pub(crate) mod cholesky;
pub(crate) mod codec;
pub(crate) mod complexity;
pub(crate) mod moments;
pub(crate) mod rates;
pub(crate) mod tally;
