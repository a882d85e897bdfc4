use mlmc_math::{Domain, ParameterError};
use nalgebra::DMatrix;

/// A pivot below this is a direction with no noise of its own, as when a correlation is exactly 1.
const NEGLIGIBLE: f64 = 1e-13;

/// A correlation matrix, held as its Cholesky factor. It may be singular.
#[derive(Clone, Debug, PartialEq)]
pub struct Correlation {
    factor: DMatrix<f64>,
}

impl Correlation {
    /// The most motions that it can relate.
    pub const MAX_SIZE: usize = 1024;

    /// From a symmetric, positive semi-definite matrix with ones on its diagonal, given by rows.
    pub fn new(rows: &[impl AsRef<[f64]>]) -> Result<Self, ParameterError> {
        let invalid =
            |value: String, expected: &str| Err(ParameterError::new("correlation", value, expected));
        let size = rows.len();
        if !(1..=Self::MAX_SIZE).contains(&size) || rows.iter().any(|row| row.as_ref().len() != size) {
            return invalid(format!("a list of {size} rows"), "a square matrix with 1 to 1024 rows");
        }
        let matrix = DMatrix::from_fn(size, size, |i, j| rows[i].as_ref()[j]);
        matrix
            .iter()
            .try_for_each(|&entry| Domain::Between(-1.0, 1.0).check("correlation", entry).map(drop))?;
        if (&matrix - matrix.transpose()).amax() > 1e-12 || matrix.diagonal().min() < 1.0 - 1e-12 {
            return invalid("not of that form".into(), "symmetric, with ones on its diagonal");
        }
        // nalgebra's Cholesky factorisation refuses singular matrices.
        let mut factor = DMatrix::<f64>::zeros(size, size);
        for j in 0..size {
            let column = matrix.column(j) - factor.columns(0, j) * factor.view((j, 0), (1, j)).transpose();
            if column[j] > NEGLIGIBLE {
                factor
                    .view_mut((j, j), (size - j, 1))
                    .copy_from(&(column.rows(j, size - j) / f64::sqrt(column[j])));
            }
        }
        if (&factor * factor.transpose() - &matrix).iter().any(|error| error.is_nan() || error.abs() > 1e-6) {
            let least = matrix.symmetric_eigenvalues().min();
            return invalid(format!("a matrix with the eigenvalue {least:.3e}"), "positive semi-definite");
        }
        Ok(Self { factor })
    }

    /// The same correlation `rho` between each pair of `size` motions, from −1/(`size` − 1) to 1.
    pub fn constant(size: usize, rho: f64) -> Result<Self, ParameterError> {
        ParameterError::check_count("size", size, 1..=Self::MAX_SIZE)?;
        Domain::Between(-1.0 / (size - 1).max(1) as f64, 1.0).check("correlation", rho)?;
        let row = |i| (0..size).map(|j| if i == j { 1.0 } else { rho }).collect::<Vec<_>>();
        Self::new(&(0..size).map(row).collect::<Vec<_>>())
    }

    /// How many motions it relates.
    pub fn size(&self) -> usize {
        self.factor.nrows()
    }

    /// A lower-triangular L for which L·Lᵀ is the matrix.
    pub fn factor(&self) -> &DMatrix<f64> {
        &self.factor
    }

    /// Checks that it relates `size` motions.
    pub fn check_size(&self, size: usize) -> Result<(), ParameterError> {
        if self.size() == size {
            return Ok(());
        }
        Err(ParameterError::new("correlation", format!("{0} × {0}", self.size()), format!("{size} × {size}")))
    }
}
