//! A direct solve, for grids that are narrow enough to make it cheap.

use super::operator::Operator;

/// The L·D·Lᵀ factors of a band matrix.
pub(super) struct Band {
    width: usize,
    /// For each column, 1/D and then the entries of L below the diagonal.
    columns: Vec<f64>,
}

impl Band {
    pub(super) fn width(operator: &Operator) -> usize {
        operator.axes().last().map_or(0, |(_, stride)| stride)
    }

    pub(super) fn new(operator: &Operator) -> Self {
        let (width, count) = (Self::width(operator), operator.diagonal.len());
        let mut columns = vec![0.0; (width + 1) * count];
        columns
            .iter_mut()
            .step_by(width + 1)
            .zip(&operator.diagonal)
            .for_each(|(entry, diagonal)| *entry = *diagonal);
        for (links, stride) in operator.axes() {
            columns[stride..]
                .iter_mut()
                .step_by(width + 1)
                .zip(links)
                .for_each(|(entry, link)| *entry = -link);
        }
        for index in 0..count {
            let (own, later) = columns[index * (width + 1)..].split_at_mut(width + 1);
            own[0] = 1.0 / own[0];
            for (offset, column) in (1..=width).zip(later.chunks_exact_mut(width + 1)) {
                let factor = own[offset] * own[0];
                column.iter_mut().zip(&own[offset..]).for_each(|(entry, own)| *entry -= factor * own);
                own[offset] = factor;
            }
        }
        Self { width, columns }
    }

    /// Replaces a right-hand side by its solution.
    pub(super) fn solve(&self, x: &mut [f64]) {
        let columns = || self.columns.chunks_exact(self.width + 1).enumerate();
        for (index, column) in columns() {
            let value = x[index];
            x[index + 1..].iter_mut().zip(&column[1..]).for_each(|(x, entry)| *x -= entry * value);
        }
        for (index, column) in columns().rev() {
            x[index] = x[index] * column[0]
                - x[index + 1..].iter().zip(&column[1..]).rev().map(|(x, entry)| x * entry).sum::<f64>();
        }
    }
}
