//! A stationary covariance on a periodic grid is diagonal in Hartley's basis, cos + sin.

use super::{Covariance, check_modes};
use crate::Grid;
use crate::grid::{indices, place};
use mlmc_core::ParameterError;
use rustfft::num_complex::Complex;
use rustfft::{Fft, FftPlanner};
use std::sync::Arc;

/// Negative eigenvalues that add up to less than this share of the variance are rounding.
const NEGLIGIBLE: f64 = 1e-10;

#[derive(Clone)]
pub(super) struct Embedding {
    grids: Vec<Grid>,
    /// Whether to give each cell the mean of its corners. The centres of nested grids do not coincide.
    in_cells: bool,
    /// One for each axis of the periodic grid.
    transforms: Vec<Arc<dyn Fft<f64>>>,
}

/// The least number from `count` on with no prime factor above 5.
fn smooth(count: usize) -> usize {
    let rest = |n: usize| {
        [2, 3, 5].iter().fold(n, |n, &prime| {
            std::iter::successors(Some(n), |n| (n % prime == 0).then(|| n / prime)).last().unwrap_or(1)
        })
    };
    (count..).find(|&n| rest(n) == 1).unwrap_or(count)
}

impl Embedding {
    /// With the eigenvalues of the correlation, each over their number.
    pub(super) fn new(
        covariance: &Covariance,
        sides: [f64; 3],
        grids: &[Grid],
        in_cells: bool,
    ) -> Result<(Self, Vec<f64>), ParameterError> {
        let grid = grids[0];
        let mut planner = FftPlanner::new();
        let mut period = 2.0;
        loop {
            let shape = std::array::from_fn(|axis| {
                grid.cells().get(axis).map_or(1, |&cells| smooth((period * cells as f64).ceil() as usize))
            });
            check_modes(shape)?;
            let transforms =
                shape[..grid.dimension()].iter().map(|&length| planner.plan_fft_forward(length)).collect();
            let embedding = Self { grids: grids.to_vec(), in_cells, transforms };
            let half = shape.map(|length| length / 2 + 1);
            let correlation = |index: [usize; 3]| {
                let shares = grid.point(index, 0.0);
                covariance.correlation(&[0, 1, 2].map(|axis| shares[axis] * sides[axis]))
            };
            let nearer: Vec<_> = indices(half).map(correlation).collect();
            let folded = |index: [usize; 3]| {
                nearer[place(std::array::from_fn(|axis| index[axis].min(shape[axis] - index[axis])), half)]
            };
            let mut eigenvalues = embedding.hartley(indices(shape).map(folded), shape);
            let count = eigenvalues.len() as f64;
            if eigenvalues.iter().map(|value| value.min(0.0)).sum::<f64>() > -NEGLIGIBLE * count {
                eigenvalues.iter_mut().for_each(|value| *value = value.max(0.0) / count);
                return Ok((embedding, eigenvalues));
            }
            period *= 1.3;
        }
    }

    /// The first `kept` values of the transform along each axis.
    fn hartley(&self, values: impl Iterator<Item = f64>, kept: [usize; 3]) -> Vec<f64> {
        let mut values: Vec<_> = values.map(Complex::from).collect();
        for (transform, kept) in self.transforms.iter().zip(kept) {
            transform.process(&mut values);
            // The axis that is done becomes the last, in tiles that stay in cache.
            let (length, rows) = (transform.len(), values.len() / transform.len());
            let mut turned = vec![Complex::default(); kept * rows];
            for (tile, sources) in values.chunks(8 * length).enumerate() {
                for (index, column) in turned.chunks_exact_mut(rows).enumerate() {
                    column[8 * tile..]
                        .iter_mut()
                        .zip(sources.chunks_exact(length))
                        .for_each(|(value, row)| *value = row[index]);
                }
            }
            values = turned;
        }
        values.iter().map(|value| value.re + value.im).collect()
    }

    pub(super) fn evaluate(&self, modes: &[f64]) -> Vec<Vec<f64>> {
        let (finest, shape) = (self.grids[0], self.grids[0].vertex_shape());
        let mut fields = vec![self.hartley(modes.iter().copied(), shape)];
        for grid in &self.grids[1..] {
            let gaps: [usize; 3] = std::array::from_fn(|axis| finest.shape[axis] / grid.shape[axis]);
            let value =
                |[i, j, k]: [usize; 3]| fields[0][place([i * gaps[0], j * gaps[1], k * gaps[2]], shape)];
            fields.push(indices(grid.vertex_shape()).map(value).collect());
        }
        if self.in_cells {
            fields.iter().zip(&self.grids).map(|(field, grid)| grid.cell_means(field)).collect()
        } else {
            fields
        }
    }
}
