#![doc = include_str!("../README.md")]

mod antithetic;
mod clocks;
mod control;
mod coupling;
mod exit;
mod field;
mod functional;
mod invariant;
mod shift;

use mlmc_core::PILOT_STREAM;

pub use antithetic::Antithetic;
pub use control::ControlVariate;
pub use coupling::{Coupling, CouplingBuilder};
pub use exit::{Ball, Cuboid, FeynmanKac, FeynmanKacBuilder, HalfSpace, Region};
pub use functional::{
    Barrier, BridgeDraw, ChangeOfMeasure, Conditional, Digital, Extremum, Fold, Functional, LastLaw, Move,
    Splitting, Step, Terminal, TimeAverage, Watch,
};
pub use invariant::Invariant;
pub use shift::DriftShift;
pub use {mlmc_core, mlmc_math, sde_core};
