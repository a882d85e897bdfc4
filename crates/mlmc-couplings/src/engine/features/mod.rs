//! The options of a coupling at work.

mod arrivals;
mod halt;
mod spring;
mod tension;
mod tilt;
mod walls;

pub(super) use arrivals::Arrivals;
pub(super) use halt::Halt;
pub(crate) use spring::{Spring, Stiffness};
pub(super) use tension::Tension;
pub(super) use tilt::Tilt;
pub(super) use walls::Walls;
pub(crate) use walls::{Boundary, Wall};
