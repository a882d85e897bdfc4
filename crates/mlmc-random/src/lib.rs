#![doc = include_str!("../README.md")]

mod gamma;
mod key;
mod noise;
mod xoshiro;
mod ziggurat;

pub use key::Key;
pub use mlmc_math::{LANES, Lanes};
pub use noise::Noise;
