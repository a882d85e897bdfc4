//! Small symmetric matrices that are positive semi-definite, as lists of rows.

pub(crate) type Matrix = Vec<Vec<f64>>;

/// A pivot under this share of its diagonal entry is 0 but for rounding.
const SINGULAR: f64 = 1e-14;
/// One that is this far below 0 shows that the matrix is not semi-definite.
const INDEFINITE: f64 = 1e-7;

/// The lower triangle L of LLᵀ. Where the matrix is singular, it has a column of zeros.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Cholesky {
    pub(crate) rows: Matrix,
    /// Whether LLᵀ is the matrix. If not, it is as near as leaving out those columns comes.
    pub(crate) is_faithful: bool,
}

pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

impl Cholesky {
    pub(crate) fn new(matrix: &[Vec<f64>]) -> Self {
        let mut rows = Matrix::new();
        let mut is_faithful = true;
        for (i, entries) in matrix.iter().enumerate() {
            let mut row = Vec::with_capacity(i + 1);
            for (j, earlier) in rows.iter().enumerate() {
                let rest = entries[j] - dot(&row, earlier);
                is_faithful &=
                    earlier[j] > 0.0 || rest.abs() <= INDEFINITE * (entries[i] * matrix[j][j]).sqrt();
                row.push(if earlier[j] > 0.0 { rest / earlier[j] } else { 0.0 });
            }
            let pivot = entries[i] - dot(&row, &row);
            is_faithful &= pivot >= -INDEFINITE * entries[i];
            row.push(if pivot > SINGULAR * entries[i] { pivot.sqrt() } else { 0.0 });
            rows.push(row);
        }
        Self { rows, is_faithful }
    }

    /// An x with LLᵀx = `right`, which is 0 where the matrix is singular.
    pub(crate) fn solve(&self, right: &[f64]) -> Vec<f64> {
        let over = |value: f64, pivot: f64| if pivot > 0.0 { value / pivot } else { 0.0 };
        let mut x = Vec::with_capacity(right.len());
        for (i, row) in self.rows.iter().enumerate() {
            x.push(over(right[i] - dot(&x, row), row[i]));
        }
        for (i, row) in self.rows.iter().enumerate().rev() {
            x[i] = over(x[i], row[i]);
            for j in 0..i {
                x[j] -= row[j] * x[i];
            }
        }
        x
    }

    pub(crate) fn inverse(&self) -> Matrix {
        let size = self.rows.len();
        let unit = |i: usize| (0..size).map(|j| f64::from(i == j)).collect::<Vec<_>>();
        (0..size).map(|i| self.solve(&unit(i))).collect()
    }
}
