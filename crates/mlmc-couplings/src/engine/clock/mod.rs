//! How the paths cross a step of level 0.

mod coarse_step;
mod follower;
mod grid;
mod own;
mod rotation;
mod rounds;

use super::paths::Paths;
use super::setup::Setup;
use super::stride::BaseStep;
use grid::GridClock;
use mlmc_core::{Level, SampleError};
use own::OwnClock;
use sde_core::Noise;

pub(super) struct Clock<'a> {
    kind: Kind<'a>,
    /// For each segment, the length of a step of level 0.
    base_sizes: Vec<f64>,
}

#[expect(clippy::large_enum_variant, reason = "there is one for each walk, and the grid is on the hot path")]
enum Kind<'a> {
    /// Every lane takes the steps of the grid, cut only by its jumps.
    Grid(GridClock<'a>),
    /// Each lane chooses its own.
    Own(Box<OwnClock<'a>>),
}

impl<'a> Clock<'a> {
    pub(super) fn new(paths: &Paths<'a>, setup: &'a Setup, level: Level) -> Self {
        let kind = match &setup.step_rule {
            None => Kind::Grid(GridClock::new(paths, setup, level)),
            Some(rule) => Kind::Own(Box::new(OwnClock::new(paths, setup, rule, level))),
        };
        let base_sizes =
            setup.grid.segments().iter().map(|segment| (segment.end - segment.start) / segment.steps as f64);
        Self { kind, base_sizes: base_sizes.collect() }
    }

    #[inline]
    pub(super) fn base_size(&self, segment: usize) -> f64 {
        self.base_sizes[segment]
    }

    /// The fine steps whose increments the driver draws, which quasi-random points lay out in advance.
    #[inline]
    pub(super) fn drawn_steps(&self) -> u64 {
        if let Kind::Grid(clock) = &self.kind { clock.drawn_steps } else { 0 }
    }

    #[inline]
    pub(super) fn restart(&mut self) {
        match &mut self.kind {
            Kind::Grid(clock) => clock.restart(),
            Kind::Own(clock) => clock.restart(),
        }
    }

    #[inline]
    pub(super) fn cross(
        &mut self,
        step: BaseStep,
        paths: &mut Paths<'a>,
        noise: &mut Noise,
    ) -> Result<(), SampleError> {
        match &mut self.kind {
            Kind::Grid(clock) => clock.cross(step, paths, noise),
            Kind::Own(clock) => clock.cross(step, paths, noise),
        }
    }

    #[inline]
    pub(super) fn own(&self) -> Option<&OwnClock<'a>> {
        if let Kind::Own(clock) = &self.kind { Some(clock) } else { None }
    }

    /// The lanes whose rule has given no usable step, as bits.
    #[inline]
    pub(super) fn failed_lanes(&self) -> u64 {
        self.own().map_or(0, |clock| clock.failed.not_finite())
    }
}
