//! Moments, fitted rates and the best sample counts. Nothing here knows of samplers.

pub(crate) mod allocation;
pub(crate) mod cholesky;
pub(crate) mod complexity;
pub(crate) mod moments;
pub(crate) mod rates;
