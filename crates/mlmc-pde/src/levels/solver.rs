use super::{WORK_UNIT, store};
use crate::{Elliptic, FieldSampler, Grid, Output, SolveError};
use mlmc_core::{Batch, Depth, Hierarchy, Level, LevelSampler, Noise, ParameterError, SampleError};
use mlmc_math::Domain;

/// The cycles of a whole solve, and the work of setting one up in the same unit.
const USUAL_CYCLES: f64 = 7.0;
const SETUP_CYCLES: f64 = 1.0;

/// Where an unfinished solve stops.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Stop {
    /// After this many iterations.
    Iterations(usize),
    /// Once its error has fallen by this factor.
    Tolerance(f64),
}

/// The sampler whose levels are ever longer solves on one grid. A coarse output comes from an earlier iterate of the
/// fine one's solve. The last level is the whole solve, so the result is for that grid, without its error.
#[derive(Debug)]
pub struct SolverLevels {
    problem: Elliptic,
    grid: Grid,
    field: Option<FieldSampler>,
    stops: Vec<Stop>,
    output: Output,
}

impl Elliptic {
    /// The sampler of `output` on `grid`, with a level for each of `stops` and one for the whole solve. The stops
    /// must be of one kind, and each later than the last.
    pub fn solver_levels(
        self,
        grid: Grid,
        stops: &[Stop],
        output: Output,
    ) -> Result<SolverLevels, ParameterError> {
        self.check(grid)?;
        output.check(self.dimension)?;
        ParameterError::check_count("number of stops", stops.len(), 0..=20)?;
        for stop in stops {
            match *stop {
                Stop::Iterations(count) => {
                    ParameterError::check_count("stops", count, 0..=self.max_iterations).map(drop)?
                }
                Stop::Tolerance(tolerance) => {
                    Domain::Between(self.tolerance, 1.0).check("stops", tolerance).map(drop)?
                }
            }
        }
        let is_ordered = |pair: &[Stop]| match pair {
            [Stop::Iterations(earlier), Stop::Iterations(later)] => earlier < later,
            [Stop::Tolerance(earlier), Stop::Tolerance(later)] => earlier > later,
            _ => false,
        };
        if !stops.windows(2).all(is_ordered) {
            return Err(ParameterError::new(
                "stops",
                format!("{stops:?}"),
                "of one kind, and each later than the last",
            ));
        }
        Ok(SolverLevels {
            field: self.field_on(&[grid])?,
            problem: self,
            grid,
            stops: stops.to_vec(),
            output,
        })
    }
}

impl SolverLevels {
    fn stop(&self, level: Level) -> Stop {
        self.stops.get(level.index()).copied().unwrap_or(Stop::Tolerance(self.problem.tolerance))
    }

    fn work(&self, iterations: f64) -> f64 {
        let cells: Vec<_> = self.grid.cells().iter().map(|&cells| cells as f64).collect();
        let share = (SETUP_CYCLES + 1.0 + iterations) / (SETUP_CYCLES + USUAL_CYCLES);
        share * self.grid.count() as f64 + self.problem.field.map_or(0.0, |field| field.cost(&cells))
    }

    /// The outputs from coarse to fine, and the iterations.
    fn one(&self, level: Level, noise: &mut Noise) -> Result<(Vec<Vec<f64>>, usize), SolveError> {
        let (inputs, cells) = self.problem.draw(self.field.as_ref(), noise);
        let system = self.problem.system(self.grid, cells.first().map(Vec::as_slice), &inputs)?;
        let (mut iteration, mut outputs) = (self.problem.begin(&system, &inputs)?, Vec::new());
        for (corner, _) in level.corners().collect::<Vec<_>>().into_iter().rev() {
            match self.stop(corner) {
                Stop::Iterations(count) => iteration.run(&system.operator, self.problem.tolerance, count),
                Stop::Tolerance(tolerance) => self.problem.converge(&system, &mut iteration, tolerance)?,
            }
            outputs.push(self.output.of(&system.solution(iteration.x.clone(), iteration.count)));
        }
        Ok((outputs, iteration.count))
    }
}

impl LevelSampler for SolverLevels {
    fn sample(&self, level: Level, noise: &mut Noise, batch: &mut Batch) -> Result<(), SampleError> {
        for sample in 0..batch.len() {
            let (outputs, iterations) =
                self.one(level, noise).map_err(|error| SampleError::new(sample, error))?;
            store(batch, sample, &outputs[outputs.len() - 1], &outputs[0]);
            batch.charge(self.work(iterations as f64));
        }
        Ok(())
    }

    fn cost(&self, level: Level) -> f64 {
        self.work(match self.stop(level) {
            Stop::Iterations(count) => count as f64,
            Stop::Tolerance(tolerance) => -0.7 * tolerance.log10(),
        })
    }

    fn outputs(&self) -> usize {
        self.output.count
    }

    fn hierarchy(&self) -> Hierarchy {
        Hierarchy::default().work_unit(WORK_UNIT).depth(Depth::ExactAt(self.stops.len()))
    }
}
