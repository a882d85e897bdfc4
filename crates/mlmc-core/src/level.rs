use std::fmt;

/// The largest level that a hierarchy may have.
pub(crate) const MAX_LEVEL: usize = 60;

/// No run uses this random stream, so what a pilot chooses from it is independent of any run's samples.
pub const PILOT_STREAM: u64 = 1 << 63;

/// What a sampler is asked for: an approximation, alone or coupled to the next coarser one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Level {
    index: usize,
    coupled: bool,
}

impl Level {
    /// Approximation `index` with its coarser partner. Level 0 has none.
    pub const fn new(index: usize) -> Self {
        Self { index, coupled: index > 0 }
    }

    /// Approximation `index` alone, as plain Monte Carlo uses it.
    pub const fn single(index: usize) -> Self {
        Self { index, coupled: false }
    }

    /// The number of the fine approximation.
    pub const fn index(self) -> usize {
        self.index
    }

    /// Whether coarse outputs, of approximation `index − 1`, are wanted too.
    pub const fn is_coupled(self) -> bool {
        self.coupled
    }

    /// Term `term` of a telescoping sum that starts at approximation `coarsest`.
    pub(crate) const fn term(coarsest: usize, term: usize) -> Self {
        Self { index: coarsest + term, coupled: term > 0 }
    }

    /// The random stream of this level. It is below 2⁸.
    pub(crate) const fn stream(self) -> u64 {
        (self.index as u64) << 1 | self.coupled as u64
    }
}

impl fmt::Display for Level {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.index.fmt(f)
    }
}
