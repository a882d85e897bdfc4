//! The linearly implicit trapezoidal step, X + (I − ½ h J)⁻¹ (a h + N), with J the Jacobian of the drift.
//!
//! It is stable for every stable linear system, and keeps its stationary covariance exactly, however long the step
//! (Schurz, 1999). A fully implicit step would damp that covariance.

use super::step::Step;
use crate::Lanes;
use crate::explicit::{Arithmetic, integrate, split};
use mlmc_math::{eliminate, with_scratch};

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
        // The matrix tends to the identity with the step, and a level on which it is singular blows up and is left out.
        eliminate(matrix, change);
        for ((to, from), change) in to.iter_mut().zip(step.from).zip(&*change) {
            to.set(|lane| from[lane] + change[lane]);
        }
    });
}
