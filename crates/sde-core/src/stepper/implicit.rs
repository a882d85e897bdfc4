//! The linearly implicit trapezoidal step, X + (I − ½ h J)⁻¹ (a h + N), with J the Jacobian of the drift.
//!
//! It is stable for every stable linear system, and keeps its stationary covariance exactly, however long the step
//! (Schurz, 1999). A fully implicit step would damp that covariance.

use super::step::Step;
use crate::Lanes;
use crate::explicit::{Arithmetic, integrate, split};
use mlmc_math::with_scratch;

/// The work of a step grows as the cube of the dimension.
pub(super) const MAX_DIMENSION: usize = 32;

pub(super) fn step(step: &Step<'_>, to: &mut [Lanes]) {
    let (dimension, size) = (to.len(), step.model.size);
    with_scratch(dimension * (dimension + 2), |rows| {
        let (matrix, vectors) = rows.split_at_mut(dimension * dimension);
        let [drift, change] = split(vectors);
        step.model.drift(0.5, step.from, drift);
        integrate(step, drift, change);
        step.model.differentiate(0.5, step.from, drift, |column, there, inverse| {
            for (row, (there, here)) in there.iter().zip(&*drift).enumerate() {
                let identity = f64::from(row == column);
                matrix[row * dimension + column]
                    .set(|lane| identity - 0.5 * size[lane] * (there[lane] - here[lane]) * inverse[lane]);
            }
        });
        change
            .iter_mut()
            .zip(&*drift)
            .for_each(|(row, drift)| row.update(|lane, noise| noise + size[lane] * drift[lane]));
        solve(matrix, change);
        for ((to, from), change) in to.iter_mut().zip(step.from).zip(&*change) {
            to.set(|lane| from[lane] + change[lane]);
        }
    });
}

/// Gaussian elimination in every lane at once, and so with no pivoting. The matrix tends to the identity with the step,
/// and a level on which it is singular blows up and is left out.
fn solve(matrix: &mut [Lanes], values: &mut [Lanes]) {
    let size = values.len();
    let subtract = |row: &mut Lanes, factor: &Lanes, other: &Lanes| {
        row.update(|lane, own| own - factor[lane] * other[lane])
    };
    for pivot in 0..size {
        let (upper, lower) = matrix.split_at_mut((pivot + 1) * size);
        let pivot_row = &mut upper[pivot * size..];
        pivot_row[pivot].update(|_, entry| 1.0 / entry);
        let known = values[pivot];
        for (row, value) in lower.chunks_exact_mut(size).zip(&mut values[pivot + 1..]) {
            let mut factor = row[pivot];
            factor.update(|lane, entry| entry * pivot_row[pivot][lane]);
            row.iter_mut()
                .zip(&*pivot_row)
                .skip(pivot + 1)
                .for_each(|(entry, above)| subtract(entry, &factor, above));
            subtract(value, &factor, &known);
        }
    }
    for (pivot, row) in matrix.chunks_exact(size).enumerate().rev() {
        let (own, solved) = values[pivot..].split_at_mut(1);
        row[pivot + 1..]
            .iter()
            .zip(&*solved)
            .for_each(|(entry, solved)| subtract(&mut own[0], entry, solved));
        own[0].update(|lane, value| value * row[pivot][lane]);
    }
}
