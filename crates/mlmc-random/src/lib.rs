#![doc = include_str!("../README.md")]

mod key;
mod noise;
mod transform;
mod xoshiro;

pub use key::Key;
pub use mlmc_math::{LANES, Lanes};
pub use noise::Noise;
