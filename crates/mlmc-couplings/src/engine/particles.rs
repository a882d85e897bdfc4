//! A walk that pauses after each step of level 0, so that its paths can be split.
//!
//! Its paths take the steps of the grid, and have no weights, twin or smoothed last step.

use super::sampler::Engine;
use super::set::Side;
use super::setup::Setup;
use super::variant::Dynamics;
use super::walk::Walk;
use mlmc_core::rare::Particles;
use mlmc_core::{Level, LevelSampler, SampleError};
use sde_core::{LANES, Lanes, Noise};

pub(crate) struct Paused<'a> {
    walk: Walk<'a>,
    dynamics: &'a dyn Dynamics,
    setup: &'a Setup,
    /// The segment of the next step, and that step's number in it.
    place: (usize, u64),
    /// That of a step.
    work: f64,
}

impl<'a> Paused<'a> {
    pub(crate) fn new(dynamics: &'a dyn Dynamics, setup: &'a Setup, level: Level) -> Self {
        let work =
            LANES as f64 * Engine { variants: &[dynamics], setup }.cost(level) / setup.grid.steps() as f64;
        Self { walk: Walk::new(&[dynamics], setup, level), dynamics, setup, place: (0, 0), work }
    }

    /// Shows the dates of the segments that have no steps left.
    fn end_segments(&mut self) {
        while let Some(segment) =
            self.setup.grid.segments().get(self.place.0).filter(|own| own.steps == self.place.1)
        {
            self.walk.end_segment(segment);
            self.place = (self.place.0 + 1, 0);
        }
    }
}

impl Particles for Paused<'_> {
    fn start(&mut self, noise: &mut Noise) -> Result<(), SampleError> {
        self.walk.start(noise);
        self.end_segments();
        Ok(())
    }

    fn advance(&mut self, _: usize, noise: &mut Noise) -> Result<f64, SampleError> {
        if let Some(arrivals) = &mut self.walk.paths.arrivals {
            arrivals.draw_from(self.walk.reached, noise);
        }
        self.walk.paths.draw_key(noise);
        self.walk.cross(self.place.0, self.place.1, noise)?;
        self.place.1 += 1;
        self.end_segments();
        match self.walk.failed_lane() {
            Some(_) => {
                Err(Engine { variants: &[self.dynamics], setup: self.setup }.failure(&mut self.walk, 0))
            }
            None => Ok(self.work),
        }
    }

    fn read(&mut self, side: usize) -> &[Lanes] {
        let has_ended = self.place.0 == self.setup.grid.segments().len();
        let time = if has_ended { self.setup.grid.horizon() } else { self.walk.reached };
        let track = self.walk.paths.sets[0].side_mut(Side::BOTH[side]);
        track.finish(time);
        &track.outputs
    }

    fn visit_rows(&mut self, visit: &mut dyn FnMut(&mut Lanes)) {
        self.walk.paths.sets[0].each_track(|track| track.rows().for_each(&mut *visit));
    }
}
