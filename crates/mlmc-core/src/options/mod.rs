//! The choices that a user makes, and that a result repeats.

pub(crate) mod method;
pub(crate) mod precision;
pub(crate) mod tolerance;
