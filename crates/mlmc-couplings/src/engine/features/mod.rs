//! The options of a coupling at work.

mod arrivals;
mod halt;
mod shift;
mod spring;
mod spring_force;
mod walls;

pub(super) use arrivals::Arrivals;
pub(super) use halt::Halt;
pub(super) use shift::ActiveShift;
pub(crate) use spring::{Spring, Stiffness};
pub(super) use spring_force::SpringForce;
pub(super) use walls::Walls;
pub(crate) use walls::{Boundary, Wall};
