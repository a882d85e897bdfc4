//! Turns any scheme in time into a sampler: it draws the inputs, and takes the readings of each corner of a level.

use super::Readings;
use super::coefficient::Drawn;
use crate::cuts::Extent;
use crate::{Cuts, Grid, Profile, Region};
use mlmc_core::{
    Batch, Depth, Hierarchy, Inputs, Level, LevelSampler, Noise, ParameterError, SampleError, plan,
};
use mlmc_math::{Domain, LANES, Lanes};

/// A cell takes several rows of 512 bytes, so the levels end before a grid has more than this,
const MOST_CELLS: usize = 1 << 16;
/// or its snapshots have more than this together.
const MOST_KEPT: usize = 1 << 19;
const MOST_READINGS: usize = 1 << 20;

/// What every equation in time has.
#[derive(Clone, Debug)]
pub(super) struct Setting {
    pub(super) region: Region,
    pub(super) horizon: f64,
    /// Along the shortest side, on level 0.
    pub(super) cells: usize,
    pub(super) laws: Inputs,
    pub(super) cuts: Cuts,
}

impl Setting {
    pub(super) fn new(region: Region, horizon: f64, cells: usize) -> Result<Self, ParameterError> {
        Ok(Self {
            region,
            horizon: Domain::Between(1e-30, 1e30).check("horizon", horizon)?,
            cells,
            laws: Inputs::default(),
            cuts: Cuts::default(),
        })
    }

    /// That of `level`, whose first direction is space.
    pub(super) fn grid(&self, level: Level) -> Result<Grid, SampleError> {
        let cells = self.cells as f64 * (level.along(0) as f64).exp2();
        self.region.grid(cells as usize).map_err(|error| SampleError::new(0, error))
    }

    pub(super) fn cell_count(&self, level: Level) -> f64 {
        let along = self.cells as f64 * (level.along(0) as f64).exp2();
        along.powi(self.region.dimension() as i32)
            * self.region.proportions().iter().product::<usize>() as f64
    }

    /// The mean over an `extent` that a plane cuts of what `datum` is at each point, or else its value at the `centre`.
    pub(super) fn mean(
        &self,
        (extent, centre): (Extent, [f64; 3]),
        datum: impl Fn([f64; 3]) -> Lanes,
    ) -> Lanes {
        let Some(pieces) = self.cuts.pieces(self.region, extent) else { return datum(centre) };
        let mut mean = Lanes::ZERO;
        pieces.for_each(|(point, share)| mean.add_scaled(share, &datum(point)));
        mean
    }

    /// The times of `readings`, once they and the cells are checked.
    pub(super) fn times(&self, readings: &Readings) -> Result<Vec<f64>, ParameterError> {
        ParameterError::check_count("cells", self.cells, 2..=MOST_CELLS)?;
        ParameterError::check_count("cells", self.region.grid(self.cells)?.count(), 1..=MOST_CELLS)?;
        ParameterError::check_count("outputs", readings.count, 1..=MOST_READINGS)?;
        let times = readings.times.clone().unwrap_or_else(|| vec![self.horizon]);
        ParameterError::check_count(
            "times",
            times.len(),
            1..=MOST_KEPT / self.cell_count(Level::single(0)) as usize,
        )?;
        for &time in &times {
            Domain::Between(0.0, self.horizon).check("times", time)?;
        }
        if !times.is_sorted_by(|earlier, later| earlier < later) {
            return Err(ParameterError::new("times", format!("{times:?}"), "increasing"));
        }
        Ok(times)
    }
}

/// The solution on one grid, for a set of lanes.
pub(super) struct Course {
    pub(super) grid: Grid,
    /// The cells at each time of the readings.
    pub(super) snapshots: Vec<Vec<Lanes>>,
    /// Of one sample.
    pub(super) work: f64,
}

pub(super) trait Scheme: Send + Sync {
    /// The course of each corner of `level`.
    fn solve(&self, level: Level, inputs: &Drawn, noise: &mut Noise) -> Result<Vec<Course>, SampleError>;

    /// Of one corner, in steps of one cell.
    fn cost(&self, corner: Level) -> f64;

    /// All but its depth.
    fn hierarchy(&self) -> Hierarchy;
}

/// The sampler of a [`Parabolic`](crate::Parabolic) equation or a [`ConservationLaw`](crate::ConservationLaw). Each level has
/// twice the cells of the last along each axis. A unit of its cost is one step of one cell.
pub struct TimeLevels {
    setting: Setting,
    readings: Readings,
    scheme: Box<dyn Scheme>,
    /// If its cells or its steps are cut, the sampler whose are not.
    earlier: Option<Box<Self>>,
}

impl TimeLevels {
    /// `uncut` is the scheme that takes every datum at the centres of its cells and steps, and `cut` a better one, if the data jump.
    pub(super) fn new<S: Scheme + 'static>(
        setting: &Setting,
        readings: Readings,
        uncut: S,
        cut: Option<S>,
    ) -> Self {
        let with = |scheme: S, earlier| Self {
            setting: setting.clone(),
            readings: readings.clone(),
            scheme: Box::new(scheme),
            earlier,
        };
        match cut.filter(|_| !plan::is_implied()) {
            Some(cut) => with(cut, Some(with(uncut, None).into())),
            None => with(uncut, None),
        }
    }

    /// Adds `sign` times the readings of `course` to those of each sample in `sums`.
    fn read(&self, course: &Course, inputs: &Drawn, sign: f64, sums: &mut [f64]) -> Result<(), SampleError> {
        let lost = course.snapshots.iter().flatten().fold(0, |lanes, cell| lanes | cell.not_finite());
        let blank = Profile {
            grid: course.grid,
            region: self.setting.region,
            values: vec![0.0; course.grid.count()],
        };
        let mut profiles = vec![blank; course.snapshots.len()];
        let mut values = vec![0.0; self.readings.count];
        for (lane, sums) in sums.chunks_exact_mut(values.len()).enumerate() {
            if lost >> lane & 1 == 1 {
                return Err(SampleError::unstable(
                    lane,
                    "the solution is not finite: it blows up, or a coefficient has no value",
                ));
            }
            for (profile, cells) in profiles.iter_mut().zip(&course.snapshots) {
                profile.values.iter_mut().zip(cells).for_each(|(value, cell)| *value = cell[lane]);
            }
            // A value that is never written is an error.
            values.fill(f64::NAN);
            (self.readings.measure)(&profiles, &inputs.by_sample[lane], &mut values);
            sums.iter_mut().zip(&values).for_each(|(sum, value)| *sum += sign * value);
        }
        Ok(())
    }
}

impl LevelSampler for TimeLevels {
    fn sample(&self, level: Level, noise: &mut Noise, batch: &mut Batch) -> Result<(), SampleError> {
        let outputs = self.readings.count;
        for first in (0..batch.len()).step_by(LANES) {
            let samples = LANES.min(batch.len() - first);
            let inputs = Drawn::new(&self.setting.laws, noise);
            let courses = self.scheme.solve(level, &inputs, noise)?;
            let mut fine = vec![0.0; samples * outputs];
            let mut coarse = fine.clone();
            self.read(&courses[0], &inputs, 1.0, &mut fine)?;
            for (course, (_, sign)) in courses.iter().zip(level.corners()).skip(1) {
                self.read(course, &inputs, -sign, &mut coarse)?;
            }
            for (place, (&fine, &coarse)) in fine.iter().zip(&coarse).enumerate() {
                batch.set(first + place / outputs, place % outputs, fine, coarse);
            }
            batch.charge(samples as f64 * courses.iter().map(|course| course.work).sum::<f64>());
        }
        Ok(())
    }

    fn cost(&self, level: Level) -> f64 {
        level.corners().map(|(corner, _)| self.scheme.cost(corner)).sum()
    }

    fn outputs(&self) -> usize {
        self.readings.count
    }

    fn hierarchy(&self) -> Hierarchy {
        let most = MOST_CELLS.min(MOST_KEPT / self.readings.times.as_ref().map_or(1, Vec::len));
        let growth = most as f64 / self.setting.cell_count(Level::single(0));
        let deepest = growth.log2() as usize / self.setting.region.dimension();
        self.scheme
            .hierarchy()
            .depth(Depth::UpTo(deepest))
            .lanes(LANES)
            .revision(self.earlier.is_some().into())
    }

    fn earlier_revision(&self) -> Option<&dyn LevelSampler> {
        self.earlier.as_deref().map(|earlier| earlier as &dyn LevelSampler)
    }
}

impl std::fmt::Debug for TimeLevels {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("TimeLevels")
            .field("setting", &self.setting)
            .field("readings", &self.readings)
            .finish_non_exhaustive()
    }
}
