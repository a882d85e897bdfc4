//! The kinds of input. The later a bank, the fewer formulas may read it.

pub(in crate::equations) const STATE: u8 = 0;
/// What a functional carries along a path.
pub(in crate::equations) const MEMORY: u8 = 1;
/// Standard normals, for starts, parameters and jumps.
pub(in crate::equations) const DRAW: u8 = 2;
/// A [`Quantity`](super::Quantity), until a functional gives it a row.
pub(in crate::equations) const PATH: u8 = 3;
pub(in crate::equations) const NOISE: u8 = 4;
/// dt.
pub(in crate::equations) const STEP: u8 = 5;
