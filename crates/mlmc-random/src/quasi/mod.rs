//! Randomised quasi-Monte Carlo.

mod construction;
mod layout;
mod points;
mod source;
mod tables;

pub use construction::Construction;
pub use points::{PointSet, Points, REPLICATES};
pub(crate) use source::Source;

use crate::Key;

/// How a [`Noise`](crate::Noise) turns points into draws.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
#[must_use]
pub struct Quasi {
    /// Which points.
    pub points: PointSet,
    /// How their coordinates become Brownian paths.
    pub construction: Construction,
}

impl Quasi {
    /// These points with this construction.
    pub fn new(points: PointSet, construction: Construction) -> Self {
        Self { points, construction }
    }

    pub(crate) fn source(self, key: Key, by_rows: bool) -> Source {
        Source::new(Points::new(self.points, key), self.construction, by_rows)
    }
}
