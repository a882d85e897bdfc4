//! Levels in the size of the cell: the conductivity of a square, against the mean of those of its four quarters.

use mlmc_pde::mlmc_core::{Batch, Depth, Hierarchy, Level, LevelSampler, Noise, ParameterError, SampleError};
use mlmc_pde::{Covariance, Elliptic, FieldSampler, GaussianField, Grid, SolveError};
use std::sync::OnceLock;

/// The square of level 0 is two correlation lengths wide, and each has this many finite volumes.
const VOLUMES_PER_LENGTH: usize = 8;
const FIRST_LENGTHS: usize = 2;
const DEEPEST: usize = 6;
const SMOOTHNESS: f64 = 2.5;
/// The volumes' own error, which no size removes. By Keller's duality E log k is 0 on a square of any size, and on these volumes
/// it is within this of 0.
const MESH_ERROR: f64 = 0.002;

/// The effective conductivity of a lognormal medium, whose logarithm has the mean 0 and the variance 1.
#[derive(Default)]
pub(crate) struct GrowingCells {
    fields: [OnceLock<Result<FieldSampler, ParameterError>>; DEEPEST + 1],
}

fn volumes(level: usize) -> usize {
    (VOLUMES_PER_LENGTH * FIRST_LENGTHS) << level
}

/// The conductivity of the square with so many `volumes` a side whose first vertex is `corner`, of a field with `row` vertices a side.
fn conductivity(field: &[f64], row: usize, corner: [usize; 2], volumes: usize) -> Result<f64, SolveError> {
    let mut cells = Vec::with_capacity(volumes * volumes);
    for j in corner[1]..corner[1] + volumes {
        for vertex in (j * row + corner[0]..).take(volumes) {
            cells.push(
                (0.25 * (field[vertex] + field[vertex + 1] + field[vertex + row] + field[vertex + row + 1]))
                    .exp(),
            );
        }
    }
    Ok(Elliptic::flow_cell(2)?.tolerance(1e-7).solve_given(Grid::new(&[volumes; 2])?, &cells, &[])?.outflow())
}

impl GrowingCells {
    fn pair(&self, level: Level, noise: &mut Noise) -> Result<[f64; 2], SolveError> {
        let side = volumes(level.index());
        // In two dimensions the conductivity does not depend on the unit of length, so every square is the unit one.
        let prepare = || {
            let covariance = Covariance::matern(1.0, VOLUMES_PER_LENGTH as f64 / side as f64, SMOOTHNESS)?;
            GaussianField::circulant(covariance).on(&[Grid::new(&[side; 2])?])
        };
        let field =
            &self.fields[level.index()].get_or_init(prepare).as_ref().map_err(Clone::clone)?.draw(noise)[0];
        let half = side / 2;
        let mut coarse = 0.0;
        for corner in [[0, 0], [half, 0], [0, half], [half, half]].into_iter().filter(|_| level.is_coupled())
        {
            coarse += 0.25 * conductivity(field, side + 1, corner, half)?;
        }
        Ok([conductivity(field, side + 1, [0, 0], side)?, coarse])
    }
}

impl LevelSampler for GrowingCells {
    fn sample(&self, level: Level, noise: &mut Noise, batch: &mut Batch) -> Result<(), SampleError> {
        for sample in 0..batch.len() {
            let [fine, coarse] = self.pair(level, noise).map_err(|error| SampleError::new(sample, error))?;
            batch.set(sample, 0, fine, coarse);
        }
        Ok(())
    }

    fn cost(&self, level: Level) -> f64 {
        (volumes(level.index()).pow(2) * level.corners().count()) as f64
    }

    fn hierarchy(&self) -> Hierarchy {
        Hierarchy::default()
            .depth(Depth::UpTo(DEEPEST))
            .weak_rate(2.0)
            .fixed_bias(MESH_ERROR)
            .work_unit(100.0)
            .without_scouts()
    }
}
