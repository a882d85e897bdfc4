//! What a run returns, as data and as text.

pub(crate) mod bracket;
pub(crate) mod estimate;
pub(crate) mod estimates;
pub(crate) mod projection;
pub(crate) mod text;
