//! A walk that pauses after each step of level 0, so that its paths can be split, or kept and resumed.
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
use std::ops::Range;

/// The paths of one level, for a set of lanes, between two of their steps.
pub struct Paused<'a> {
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

/// Where the rows that [`Paused::save`] writes have each part of a path.
#[derive(Clone, Debug)]
pub struct Layout {
    /// The components, and then the scheme's hidden rows.
    pub state: Range<usize>,
    /// That of the functional.
    pub memory: Range<usize>,
    /// How many there are in all.
    pub rows: usize,
}

/// A side is 0 for the fine path, and 1 for the coarse one. A level with no coarse path has the fine one on both.
impl Paused<'_> {
    /// That of either side.
    pub fn layout(&mut self) -> Layout {
        let (facts, track) = (self.dynamics.facts(), &mut self.walk.paths.sets[0].fine);
        let first = track.now.rows().count();
        Layout {
            state: 0..facts.start.len() + facts.hidden_rows,
            memory: first..first + self.dynamics.functional().memory(),
            rows: track.rows().count(),
        }
    }

    /// Puts fresh paths at time 0.
    pub fn restart(&mut self, noise: &mut Noise) {
        self.place = (0, 0);
        self.walk.start(noise);
        self.end_segments();
    }

    /// Takes the paths on to `time`, which must be a date or their end, and returns the work. It fails as a sample does.
    pub fn advance_to(&mut self, time: f64, noise: &mut Noise) -> Result<f64, SampleError> {
        let mut work = 0.0;
        while self.setup.grid.segments().get(self.place.0).is_some_and(|segment| segment.end <= time) {
            work += self.advance(0, noise)?;
        }
        Ok(work)
    }

    /// Writes all that the future of one `side` depends on.
    pub fn save(&mut self, side: usize, rows: &mut [Lanes]) {
        let track = self.walk.paths.sets[0].side_mut(Side::BOTH[side]);
        rows.iter_mut().zip(track.rows()).for_each(|(row, own)| row.set(|lane| own[lane]));
    }

    /// Puts the paths back at `time`, with the rows that were saved then: those of the fine side, and then of any coarse one.
    pub fn resume(&mut self, time: f64, rows: &[Lanes]) {
        self.place = (self.setup.grid.segments().partition_point(|segment| segment.end <= time), 0);
        self.walk.resume_at(time);
        let own = self.walk.paths.sets[0].tracks_mut().flat_map(|track| track.rows());
        own.zip(rows).for_each(|(own, row)| own.set(|lane| row[lane]));
    }
}

impl Particles for Paused<'_> {
    fn start(&mut self, noise: &mut Noise) -> Result<(), SampleError> {
        self.restart(noise);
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
