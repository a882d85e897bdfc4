//! The names that a user declares, for every kind of problem.
//!
//! [`Definitions`] holds them, and lowers each when it is first needed, so their order is free. A kind of problem adds its own names
//! and functions as a [`Vocabulary`], and is then a [`Scope`](crate::Scope).

mod definitions;
mod label;
mod variables;
mod vocabulary;

pub use definitions::Definitions;
pub use label::{Given, Label};
pub use variables::Variables;
pub use vocabulary::Vocabulary;
