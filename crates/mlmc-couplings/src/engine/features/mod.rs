//! The options of a coupling that act on all the paths of a set of lanes together.

mod arrivals;
mod control;
mod shift;
mod spring;
mod spring_force;

pub(super) use arrivals::Arrivals;
pub(super) use control::ActiveControl;
pub(crate) use control::{Control, Ranges};
pub(super) use shift::ActiveShift;
pub(crate) use spring::{Spring, Stiffness};
pub(super) use spring_force::SpringForce;
