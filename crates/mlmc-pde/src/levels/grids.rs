use super::{WORK_UNIT, scan, store};
use crate::{Elliptic, FieldSampler, Grid, Output, SolveError};
use mlmc_core::{Batch, Depth, Hierarchy, Level, LevelSampler, Noise, ParameterError, SampleError, plan};
use std::collections::HashMap;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

/// The hierarchy ends before a grid has more cells than this, in all or along one axis.
const MOST_CELLS: usize = 1 << 22;
const MOST_ALONG: usize = 1 << 12;

type Prepared = OnceLock<Result<Option<FieldSampler>, ParameterError>>;

/// The sampler whose level l has 2ˡ times the cells of level 0 along each axis. Each axis is also a direction for
/// multi-index estimators.
#[derive(Debug)]
pub struct GridLevels {
    problem: Elliptic,
    output: Output,
    /// The coarsest level that sees the whole of the source and the coefficient.
    resolved_from: usize,
    fields: Mutex<HashMap<Level, Arc<Prepared>>>,
    /// If its cells are cut, the sampler whose cells are not.
    earlier: Option<Box<Self>>,
}

impl Elliptic {
    /// The sampler of `output` whose levels are grids.
    pub fn sampler(mut self, output: Output) -> Result<GridLevels, ParameterError> {
        let coarsest = self.region.grid(self.cells)?;
        if coarsest.count() > MOST_CELLS {
            let expected = format!(
                "so few that level 0 has at most {MOST_CELLS} cells in all; finer levels are added as needed"
            );
            return Err(ParameterError::new("cells", self.cells, expected));
        }
        self.check(coarsest)?;
        output.check(self.dimension)?;
        let (resolved_from, cuts) = scan::scan(&self)?;
        let levels = |problem: Self, earlier| GridLevels {
            resolved_from,
            problem,
            output: output.clone(),
            fields: Mutex::default(),
            earlier,
        };
        let uncut = levels(self.clone(), None);
        if cuts.is_empty() || plan::is_implied() {
            return Ok(uncut);
        }
        self.cuts = cuts;
        Ok(levels(self, Some(uncut.into())))
    }
}

impl GridLevels {
    fn cells(&self, level: Level) -> impl Iterator<Item = f64> {
        let proportions = self.problem.region.proportions();
        (0..self.problem.dimension).map(move |axis| {
            (self.problem.cells * proportions[axis]) as f64 * (level.along(axis) as f64).exp2()
        })
    }

    /// The fine and the coarse outputs of one sample.
    fn one(
        &self,
        level: Level,
        grids: &[Grid],
        field: Option<&FieldSampler>,
        noise: &mut Noise,
    ) -> Result<[Vec<f64>; 2], SolveError> {
        let (inputs, conductivities) = self.problem.draw(field, noise);
        let (mut fine, mut coarse) = (Vec::new(), vec![0.0; self.output.count]);
        for (corner, (&grid, (_, sign))) in grids.iter().zip(level.corners()).enumerate() {
            let system = self.problem.system(grid, conductivities.get(corner).map(Vec::as_slice), &inputs)?;
            let values = self.output.of(&self.problem.solve_system(&system, &inputs)?);
            if corner == 0 {
                fine = values;
            } else {
                coarse.iter_mut().zip(values).for_each(|(sum, value)| *sum -= sign * value);
            }
        }
        Ok([fine, coarse])
    }
}

impl LevelSampler for GridLevels {
    fn sample(&self, level: Level, noise: &mut Noise, batch: &mut Batch) -> Result<(), SampleError> {
        let grid =
            |(corner, _)| Grid::new(&self.cells(corner).map(|cells| cells as usize).collect::<Vec<_>>());
        let grids = level
            .corners()
            .map(grid)
            .collect::<Result<Vec<_>, _>>()
            .map_err(|error| SampleError::new(0, error))?;
        let prepared =
            self.fields.lock().unwrap_or_else(PoisonError::into_inner).entry(level).or_default().clone();
        let field = prepared
            .get_or_init(|| self.problem.field_on(&grids))
            .as_ref()
            .map_err(|error| SampleError::new(0, error.clone()))?;
        for sample in 0..batch.len() {
            let [fine, coarse] = self
                .one(level, &grids, field.as_ref(), noise)
                .map_err(|error| SampleError::new(sample, error))?;
            store(batch, sample, &fine, &coarse);
        }
        Ok(())
    }

    fn cost(&self, level: Level) -> f64 {
        let field =
            self.problem.field.map_or(0.0, |field| field.cost(&self.cells(level).collect::<Vec<_>>()));
        field + level.corners().map(|(corner, _)| self.cells(corner).product::<f64>()).sum::<f64>()
    }

    fn outputs(&self) -> usize {
        self.output.count
    }

    fn hierarchy(&self) -> Hierarchy {
        let Elliptic { dimension, cells, field, .. } = self.problem;
        let coarsest = self.cells(Level::single(0)).product::<f64>() as usize;
        let deepest = (MOST_CELLS / coarsest).max(1).ilog2() as usize / dimension;
        let hierarchy =
            Hierarchy::default().work_unit(WORK_UNIT).depth(Depth::UpTo(deepest)).directions(dimension);
        hierarchy
            .resolved_from(self.resolved_from)
            .depth_along((MOST_ALONG / cells).max(1).ilog2() as usize)
            .weak_rate(field.map_or(2.0, |field| field.covariance.weak_order()))
            .revision(self.earlier.is_some().into())
    }

    fn earlier_revision(&self) -> Option<&dyn LevelSampler> {
        self.earlier.as_deref().map(|earlier| earlier as &dyn LevelSampler)
    }
}
