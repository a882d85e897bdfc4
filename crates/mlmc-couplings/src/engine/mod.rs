//! The path engine. It knows a scheme and a functional only by their rows, so it is compiled once, here.
//!
//! | part | job |
//! |---|---|
//! | `variant`, `setup` | what is to be sampled: one equation with its functional, and what all variants of it share |
//! | `monitoring` | what is watched along a path |
//! | `track`, `set` | one path, and the fine, twin and coarse paths of a variant |
//! | `bridges`, `last_step` | what a track shows between its points, and of its end |
//! | `sharing` | which bridges have noise in common |
//! | `walls`, `halt` | the boundaries of one track, and its stop |
//! | `past` | what a track remembers for its lags |
//! | `step_rule` | how a lane chooses its own steps |
//! | `clock` | how a step of level 0 is crossed: on the grid, or in each lane's own time |
//! | `features` | one file for each option that acts on all tracks together. None knows another |
//! | `singles` | a variant in single precision |
//! | `walk` | the one loop over time |
//! | `ensemble` | walks in step, whose paths feel each other's mean |
//! | `particles` | a walk that pauses after each step of level 0, so that its paths can be split, or kept and resumed |
//!
//! A new feature is a file in `features`, a field of `Paths` or `Track`, and a row in `coupling/combinations.rs`.

mod bridges;
mod clock;
mod ensemble;
mod features;
mod halt;
mod last_step;
mod monitoring;
mod particles;
mod past;
mod paths;
mod point;
mod sampler;
mod set;
mod setup;
mod sharing;
mod singles;
mod step_rule;
mod stride;
mod track;
mod variant;
mod walk;
mod walls;

pub(crate) use features::{Control, Ranges, Spring, Stiffness};
pub(crate) use monitoring::Monitoring;
pub use particles::{Layout, Paused};
pub(crate) use sampler::Engine;
pub(crate) use setup::{MAX_FINE_STEPS, Setup};
pub(crate) use sharing::Sharing;
pub(crate) use singles::fits_singles;
pub(crate) use step_rule::StepRule;
pub(crate) use variant::{Dynamics, Facts, RandomStart, StepEach, Tunable, Variant};
pub(crate) use walk::Walk;
pub(crate) use walls::{Boundary, Wall};
