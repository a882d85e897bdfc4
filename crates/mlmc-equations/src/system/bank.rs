//! The kinds of input. The later a bank, the fewer formulas may read it.

pub(crate) const STATE: u8 = 0;
/// What a functional carries along a path.
pub(crate) const MEMORY: u8 = 1;
/// The move of each parameter of a gradient. Its formulas have no memory, and no program reads it.
pub(crate) const PROBE: u8 = MEMORY;
/// Standard normals, for starts, parameters and jumps.
pub(crate) const DRAW: u8 = 2;
/// A [`Quantity`](super::Quantity), until a functional gives it a row.
pub(crate) const PATH: u8 = 3;
pub(crate) const NOISE: u8 = 4;
/// dt.
pub(crate) const STEP: u8 = 5;
