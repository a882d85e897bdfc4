//! The choices that a contract names.

/// Whether an option gains from a rise or from a fall.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Side {
    /// From a rise.
    Call,
    /// From a fall.
    Put,
}

impl Side {
    pub(crate) fn sign(self) -> f64 {
        if self == Self::Call { 1.0 } else { -1.0 }
    }
}

/// The mean that an Asian option takes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Average {
    /// Of the prices.
    Arithmetic,
    /// Of their logarithms.
    Geometric,
}

/// Which way the price must move to touch a barrier.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    /// To it or below.
    Down,
    /// To it or above.
    Up,
}

/// What touching a barrier does to an option.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Knock {
    /// It pays only if the barrier is touched.
    In,
    /// It pays only if it is not.
    Out,
}
