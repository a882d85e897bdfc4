//! Paths that share their Poisson processes, 64 samples at a time.
//!
//! Each reaction has one Poisson process of unit rate on the plane of time and propensity. A path fires at the points that lie
//! under its own propensity. So two paths share the firings of the lesser one, which is the coupling by split propensities
//! (Anderson and Higham, 2012), and each has the law that it would have alone.
//!
//! A leaping path freezes its propensities for a step, in `leap`. If all the paths leap, `bands` counts the points. If any is
//! exact, `jumps` visits them one by one, and finds each one's reaction by a `scan` or in a `tree`.

mod bands;
mod events;
mod grid;
mod implicit;
mod jumps;
mod leap;
mod particles;
mod path;
mod scan;
mod tree;

pub(crate) use bands::cost as firing_cost;
pub(crate) use grid::Grid;
pub(crate) use leap::cost as freezing_cost;
pub(crate) use particles::SplitPaths;
pub(crate) use path::{Path, Stepping};

use bands::Bands;
use jumps::Jumps;
use mlmc_core::{Noise, SampleError, check_limits};
use mlmc_math::{LANES, Lanes};

/// A leap with more firings than this has blown up.
const MOST_LEAPT: f64 = 1e15;

/// Why paths did not reach the horizon.
pub(crate) enum Halt {
    /// They had more events than were allowed.
    TooManyEvents,
    Failed(SampleError),
}

impl From<SampleError> for Halt {
    fn from(error: SampleError) -> Self {
        Self::Failed(error)
    }
}

impl From<Halt> for SampleError {
    fn from(halt: Halt) -> Self {
        let Halt::Failed(error) = halt else {
            let events = crate::ensemble::MAX_EVENTS;
            return Self::new(
                0,
                format!(
                    "a path has over {events} events, so the network explodes or is too stiff; try a shorter horizon"
                ),
            );
        };
        error
    }
}

/// The lanes in which `holds`, as the set bits of a mask.
#[inline(always)]
fn lanes_where(holds: impl Fn(usize) -> bool) -> u64 {
    mlmc_math::vectorize(
        #[inline(always)]
        || (0..LANES).fold(0, |mask, lane| mask | u64::from(holds(lane)) << lane),
    )
}

/// The lanes of `mask`, in order.
fn lanes_of(mut mask: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let lane = (mask != 0).then_some(mask.trailing_zeros() as usize)?;
        mask &= mask - 1;
        Some(lane)
    })
}

/// What moves the paths between the ends of steps.
enum Engine {
    Bands(Bands),
    Jumps(Jumps),
}

pub(crate) struct Walk<'a> {
    pub(crate) paths: Vec<Path<'a>>,
    grid: &'a Grid,
    engine: Engine,
    /// Of all the lanes together, so far.
    pub(crate) work: f64,
}

impl<'a> Walk<'a> {
    /// The models of `paths` differ only in a parameter. No exact path may have over `most_events`.
    pub(crate) fn new(paths: Vec<Path<'a>>, grid: &'a Grid, most_events: u64) -> Self {
        let engine = if paths.iter().any(Path::is_exact) {
            Engine::Jumps(Jumps::new(paths[0].model, most_events))
        } else {
            Engine::Bands(Bands::new(paths.len()))
        };
        Self { paths, grid, engine, work: 0.0 }
    }

    /// Takes fresh paths from their start to the horizon.
    pub(crate) fn run(&mut self, noise: &mut Noise) -> Result<(), Halt> {
        let model = self.paths[0].model;
        let mut draws = vec![Lanes::ZERO; model.draws.len()];
        noise.normals(1.0, &mut draws);
        for path in &mut self.paths {
            path.restart(&draws)?;
        }
        // Exact paths take any number of draws, so quasi-random points cannot serve them.
        let mut stream;
        let noise = if let Engine::Jumps(jumps) = &mut self.engine {
            jumps.restart();
            stream = noise.fork();
            &mut stream
        } else {
            noise
        };
        for (number, date) in model.dates.iter().enumerate() {
            let next = model.dates.get(number + 1).map(|next| next.time);
            for path in &mut self.paths {
                path.pause(&path.model.dates[number], next)?;
            }
            if let Some(next) = next {
                self.cross(number, [date.time, next], noise)?;
            }
        }
        Ok(())
    }

    /// Goes through the `segment` between two dates.
    fn cross(&mut self, segment: usize, [start, end]: [f64; 2], noise: &mut Noise) -> Result<(), Halt> {
        let grid = self.grid;
        let steps_of = |path: &Path<'_>| path.stepping.depth().map(|depth| grid.steps(segment, depth));
        let steps = self.paths.iter().filter_map(steps_of).max().unwrap_or(1);
        let strides: Vec<_> = self.paths.iter().map(|path| steps_of(path).map(|own| steps / own)).collect();
        let size = (end - start) / steps as f64;
        let time = |step: u64| start + step as f64 * size;
        let most_firings =
            if let Engine::Jumps(jumps) = &self.engine { jumps.most_events as f64 } else { MOST_LEAPT };
        for step in 0..steps {
            let mut work = 0.0;
            for (path, stride) in self.paths.iter_mut().zip(&strides) {
                if let Some(stride) = stride.filter(|stride| step % stride == 0) {
                    path.begin_leap([time(step), time(step + stride)], most_firings)?;
                    work += LANES as f64 * leap::cost(path.model);
                }
            }
            self.work += match &mut self.engine {
                Engine::Bands(bands) => bands.fire(&mut self.paths, size, noise)?,
                Engine::Jumps(jumps) => jumps.run(&mut self.paths, [time(step), time(step + 1)], noise)?,
            };
            for (path, stride) in self.paths.iter_mut().zip(&strides) {
                if let Some(stride) = stride.filter(|stride| (step + 1) % stride == 0) {
                    path.end_leap([time(step + 1 - stride), time(step + 1)])?;
                }
            }
            check_limits(work)?;
            self.work += work;
        }
        Ok(())
    }
}
