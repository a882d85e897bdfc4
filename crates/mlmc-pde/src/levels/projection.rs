//! A problem in a reduced basis, as the plan keeps it.

use mlmc_core::plan::{Planned, Value};
use nalgebra::DMatrix;

/// Each list has a matrix for a weight of 1, and then one for each term's weight.
pub(super) struct Projection {
    /// The projected matrix, with its right-hand side as column 0.
    pub(super) equations: Vec<DMatrix<f64>>,
    /// The outputs of no pressure, and of each basis vector.
    pub(super) outputs: Vec<DMatrix<f64>>,
}

/// The rows and the columns of a matrix, and its entries column by column.
type Listed = (usize, usize, Vec<f64>);

impl Planned for Projection {
    fn to_value(&self) -> Value {
        let listed = |matrices: &[DMatrix<f64>]| -> Vec<Listed> {
            matrices.iter().map(|matrix| (matrix.nrows(), matrix.ncols(), matrix.as_slice().into())).collect()
        };
        (listed(&self.equations), listed(&self.outputs)).to_value()
    }

    fn from_value(value: &Value) -> Option<Self> {
        let matrix = |(rows, columns, entries): Listed| {
            (rows.checked_mul(columns) == Some(entries.len()))
                .then(|| DMatrix::from_vec(rows, columns, entries))
        };
        let matrices = |listed: Vec<Listed>| listed.into_iter().map(matrix).collect::<Option<Vec<_>>>();
        let (equations, outputs) = Planned::from_value(value)?;
        Some(Self { equations: matrices(equations)?, outputs: matrices(outputs)? })
    }
}
