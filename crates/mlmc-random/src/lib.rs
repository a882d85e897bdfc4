#![doc = include_str!("../README.md")]

mod approximate;
mod gamma;
mod key;
mod noise;
mod poisson;
mod quasi;
mod xoshiro;
mod ziggurat;

pub use key::Key;
pub use mlmc_math::{LANES, Lanes};
pub use noise::Noise;
pub use quasi::{Construction, PointSet, Points, Quasi, REPLICATES};
