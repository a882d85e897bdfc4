#![doc = include_str!("../README.md")]

mod antithetic;
mod clocks;
mod control;
mod coupling;
mod engine;
mod exit;
mod feedback;
mod field;
mod functional;
mod invariant;
mod jumps;
mod mask;
mod nested;
mod pilots;
mod shift;
mod stopping;
mod streams;
mod tape;

pub use antithetic::Antithetic;
pub use control::ControlVariate;
pub use coupling::{Coupling, CouplingBuilder, Derivative, Differences};
pub use exit::{Ball, Cuboid, FeynmanKac, FeynmanKacBuilder, HalfSpace, Region};
#[doc(hidden)]
pub use feedback::Feedback;
pub use field::Field;
pub use functional::{
    AtTimes, Barrier, BridgeDraw, ChangeOfMeasure, Conditional, Corridor, Digital, Extremum, FirstTouch,
    Fold, Functional, LastLaw, Move, Observable, OfState, Splitting, Step, StepKind, Terminal, TimeAverage,
    Watch, Watchlist,
};
pub use invariant::Invariant;
pub use jumps::Jumps;
pub use nested::Nested;
pub use shift::DriftShift;
pub use stopping::{OptimalStopping, Reward, RewardFn};
#[doc(hidden)]
pub use tape::{Change, Tape};
#[doc(hidden)]
pub use {
    coupling::Resumable,
    engine::{Layout, Paused},
    functional::{Term, WeightedSum},
    nested::{Coarse, Scenarios, sample_nested},
    stopping::{Bounds, DatedPaths, Offer, Shape, Stoppable},
};
pub use {mlmc_core, mlmc_math, sde_core};
