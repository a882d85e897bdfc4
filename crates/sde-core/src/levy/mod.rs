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
}

/// Checks that a parameter lies strictly between the bounds that E exp(z·L) needs.
fn check_moment(name: &'static str, value: f64, [low, high]: [f64; 2], z: f64) -> Result<(), ParameterError> {
    if low < value && value < high {
        return Ok(());
    }
    let range = if value <= low { format!("above {low:?}") } else { format!("below {high:?}") };
    Err(ParameterError::new(name, format!("{value:?}"), format!("{range} for exp({z}·L) to have a mean")))
}
