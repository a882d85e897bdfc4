//! What the user has asked of a coupling.

use crate::DriftShift;
use crate::engine::{Boundary, RandomStart, StepRule, Stiffness, Wall};
use crate::feedback::Feedbacks;
use crate::jumps::JumpLaw;
use mlmc_math::Domain;
use sde_core::ParameterError;
use std::collections::BTreeMap;

/// An option that is off, given, or left to a pilot.
#[derive(Clone, Debug, Default)]
pub(super) enum Request<T> {
    #[default]
    Off,
    Given(T),
    Auto,
}

impl<T> Request<T> {
    pub(super) fn is_on(&self) -> bool {
        !matches!(self, Self::Off)
    }
}

#[derive(Clone, Debug, Default)]
pub(super) struct Options {
    pub(super) start: Vec<f64>,
    pub(super) random_start: Option<RandomStart>,
    pub(super) horizon: f64,
    pub(super) steps: Option<u64>,
    pub(super) refinement: usize,
    pub(super) landings: Vec<f64>,
    pub(super) weights: Option<Vec<f64>>,
    pub(super) has_twin: bool,
    pub(super) shift: Request<DriftShift>,
    pub(super) spring: Request<Stiffness>,
    pub(super) centre: Option<f64>,
    pub(super) step_rule: Option<StepRule>,
    pub(super) jumps: Option<JumpLaw>,
    pub(super) walls: Vec<Wall>,
    /// Where the wall of each component is among those.
    pub(super) wall_places: BTreeMap<usize, usize>,
    pub(super) feedbacks: Feedbacks,
    pub(super) advice: Vec<String>,
    pub(super) bound: Option<f64>,
    pub(super) is_autonomous: bool,
    pub(super) wants_control: bool,
    pub(super) wants_close_pairs: bool,
    pub(super) has_steady_bridges: bool,
    pub(super) forbids_twin: bool,
    pub(super) forbids_spring: bool,
}

impl Options {
    /// Gives `component` those of the boundaries `low` and `high` that are not infinite.
    pub(super) fn add_wall(&mut self, component: usize, [low, high]: [f64; 2], absorbs: bool) {
        let [low, high] = [low, high].map(|level| Boundary { level, absorbs });
        let place = *self.wall_places.entry(component).or_insert(self.walls.len());
        let Some(wall) = self.walls.get_mut(place) else {
            return self.walls.push(Wall { component, low, high });
        };
        for (own, new) in [(&mut wall.low, low), (&mut wall.high, high)] {
            if !new.level.is_infinite() {
                *own = new;
            }
        }
    }

    /// Checks each option alone, for a driver with this many Brownian motions.
    pub(super) fn check(&self, brownian_factors: usize) -> Result<(), ParameterError> {
        ParameterError::check_count("refinement", self.refinement, 2..=256)?;
        if let Request::Given(shift) = &self.shift {
            ParameterError::check_length("shift", shift.factors(), brownian_factors)?;
        }
        if let Request::Given(Stiffness::Constant(stiffness)) = self.spring {
            Domain::NonNegative.check("stiffness", stiffness)?;
        }
        if let Some(StepRule::ByError(tolerance)) = self.step_rule {
            Domain::Positive.check("tolerance", tolerance)?;
        }
        self.centre.map(|centre| Domain::Finite.check("centre", centre)).transpose()?;
        self.bound.map(|bound| Domain::NonNegative.check("bound", bound)).transpose()?;
        self.landings.iter().try_for_each(|&time| Domain::Finite.check("landings", time).map(drop))?;
        self.walls.iter().try_for_each(|wall| wall.check(&self.start))?;
        self.jumps.iter().try_for_each(|law| law.check(self.horizon))
    }
}
