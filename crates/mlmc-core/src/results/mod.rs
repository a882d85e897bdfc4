//! What a run returns, as data and as text.

pub(crate) mod bracket;
pub(crate) mod convergence;
pub(crate) mod estimate;
pub(crate) mod estimates;
pub(crate) mod group;
pub(crate) mod number;
pub(crate) mod projection;
pub(crate) mod table;
mod text;
