use mlmc_core::ParameterError;

/// A solve takes about 100 bytes for each cell.
pub(crate) const MAX_CELLS: usize = 1 << 24;

/// Equal cells on the unit interval, square or cube. Values on it are listed with the first axis fastest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Grid {
    /// 1 along an axis that it does not have.
    pub(crate) shape: [usize; 3],
    dimension: usize,
}

impl Grid {
    /// With this many `cells` along each of one, two or three axes, and at most 2²⁴ in all.
    pub fn new(cells: &[usize]) -> Result<Self, ParameterError> {
        let dimension = ParameterError::check_count("dimension", cells.len(), 1..=3)?;
        ParameterError::check_count(
            "cells",
            cells.iter().fold(1, |all: usize, &along| all.saturating_mul(along)),
            1..=MAX_CELLS,
        )?;
        Ok(Self { shape: std::array::from_fn(|axis| cells.get(axis).copied().unwrap_or(1)), dimension })
    }

    /// The number of cells along each axis.
    pub fn cells(&self) -> &[usize] {
        &self.shape[..self.dimension]
    }

    /// The centre of each cell. Coordinates past the dimension are 0.
    pub fn centres(&self) -> impl Iterator<Item = [f64; 3]> + use<> {
        let grid = *self;
        indices(self.shape).map(move |index| grid.point(index, 0.5))
    }

    /// The corners of the cells, where a [`GaussianField`](crate::GaussianField) has its values.
    pub fn vertices(&self) -> impl Iterator<Item = [f64; 3]> + use<> {
        let grid = *self;
        indices(self.vertex_shape()).map(move |index| grid.point(index, 0.0))
    }

    pub(crate) fn dimension(&self) -> usize {
        self.dimension
    }

    pub(crate) fn count(&self) -> usize {
        self.shape.iter().product()
    }

    pub(crate) fn vertex_shape(&self) -> [usize; 3] {
        std::array::from_fn(|axis| self.shape[axis] + usize::from(axis < self.dimension))
    }

    pub(crate) fn point(&self, index: [usize; 3], offset: f64) -> [f64; 3] {
        std::array::from_fn(|axis| {
            if axis < self.dimension { (index[axis] as f64 + offset) / self.shape[axis] as f64 } else { 0.0 }
        })
    }

    /// For each cell, the mean of `values` at its corners.
    pub(crate) fn cell_means(&self, values: &[f64]) -> Vec<f64> {
        let (vertices, mut means) = (strides(self.vertex_shape()), vec![0.0; self.count()]);
        let (length, share) = (self.shape[0], 0.5f64.powi(self.dimension as i32));
        for (row, [_, j, k]) in means.chunks_exact_mut(length).zip(indices([1, self.shape[1], self.shape[2]]))
        {
            for corner in 0..1 << self.dimension {
                let first =
                    (corner & 1) + (j + (corner >> 1 & 1)) * vertices[1] + (k + (corner >> 2)) * vertices[2];
                row.iter_mut().zip(&values[first..]).for_each(|(mean, value)| *mean += share * value);
            }
        }
        means
    }
}

pub(crate) fn strides(shape: [usize; 3]) -> [usize; 3] {
    [1, shape[0], shape[0] * shape[1]]
}

pub(crate) fn place(index: [usize; 3], shape: [usize; 3]) -> usize {
    index[0] + shape[0] * (index[1] + shape[1] * index[2])
}

/// Every index of an array of this shape, in the order of its values.
pub(crate) fn indices(shape: [usize; 3]) -> impl Iterator<Item = [usize; 3]> {
    let mut next = [0; 3];
    (0..shape.iter().product()).map(move |_: usize| {
        let index = next;
        next = match index {
            [i, j, k] if i + 1 < shape[0] => [i + 1, j, k],
            [_, j, k] if j + 1 < shape[1] => [0, j + 1, k],
            [.., k] => [0, 0, k + 1],
        };
        index
    })
}
