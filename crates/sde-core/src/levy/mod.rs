//! Lévy processes, as drivers of a [`Driven`](crate::Driven) scheme.

mod cgmy;
mod subordinated;

pub use cgmy::{Cgmy, SmallJumps};
pub use subordinated::{NormalInverseGaussian, VarianceGamma};

use crate::{Driver, ParameterError};
use nalgebra::Complex;

/// A Lévy process L from 0, with a known law.
pub trait Levy: Driver {
    /// ln E exp(z·L(1)). If that mean is infinite, or on the edge of being so, the error says what would keep it finite.
    fn cumulant(&self, z: Complex<f64>) -> Result<Complex<f64>, ParameterError>;

    /// The longest step that suits level 0.
    fn longest_step(&self) -> f64 {
        f64::INFINITY
    }

    /// The names and the values of the parameters that [`with_parameters`](Self::with_parameters) takes.
    fn parameters(&self) -> Vec<(&'static str, f64)> {
        Vec::new()
    }

    /// The same kind of process with other `values`, in the order of [`parameters`](Self::parameters).
    ///
    /// # Errors
    ///
    /// If one is out of range, or their number is wrong.
    fn with_parameters(&self, values: &[f64]) -> Result<Self, ParameterError> {
        counted::<0>(values).map(|_| self.clone())
    }
}

fn counted<const N: usize>(values: &[f64]) -> Result<[f64; N], ParameterError> {
    ParameterError::check_length("values", values.len(), N)?;
    Ok(std::array::from_fn(|index| values[index]))
}

/// Checks that a parameter lies strictly between the bounds that E exp(z·L) needs.
fn check_moment(name: &'static str, value: f64, [low, high]: [f64; 2], z: f64) -> Result<(), ParameterError> {
    if low < value && value < high {
        return Ok(());
    }
    let range = if value <= low { format!("above {low:?}") } else { format!("below {high:?}") };
    Err(ParameterError::new(name, format!("{value:?}"), format!("{range} for exp({z}·L) to have a mean")))
}
