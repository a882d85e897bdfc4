#![doc = include_str!("../README.md")]

mod brownian;
mod correlation;
mod driver;
mod exactness;
#[doc(hidden)]
pub mod explicit;
mod grid;
mod levy;
mod model;
mod path;
mod quadratic_exponential;
mod rows;
mod scheme;
mod stepper;
mod stepping;
mod vector;

pub use brownian::BrownianPath;
pub use correlation::Correlation;
pub use driver::{Brownian, Driver};
pub use exactness::Exactness;
pub use grid::{Segment, TimeGrid};
pub use levy::{Cgmy, Levy, NormalInverseGaussian, SmallJumps, VarianceGamma};
pub use mlmc_math::{LANES, Lanes, ParameterError};
pub use mlmc_random::{Key, Noise};
pub use model::{
    CommutativeNoise, Correlated, DiagonalSde, Diffusion, DiffusionDerivative, Drift, DriftedBrownian,
    ExactTransition, MatrixSde, ScalarSde,
};
pub use nalgebra;
pub use path::Path;
pub use quadratic_exponential::quadratic_exponential;
pub use rows::{NoiseEntries, NoiseShape, Root, RowModel, RowSde, SliceSde, Stratonovich, When};
pub use scheme::{Candidate, Driven, Euler, Exact, Milstein, Pointwise, Scheme, Stack, Uneven};
pub use stepper::Stepper;
pub use stepping::Stepping;
pub use vector::{Components, Vector};
