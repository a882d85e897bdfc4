use crate::{Batch, Level, Noise, SampleError};

/// Where a hierarchy of approximations ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Depth {
    /// The approximations tend to the quantity of interest, and this is the last that can be computed.
    UpTo(usize),
    /// This approximation is the quantity of interest, so it has no bias.
    ExactAt(usize),
}

impl Depth {
    /// The last level.
    pub fn finest(self) -> usize {
        match self {
            Self::UpTo(level) | Self::ExactAt(level) => level,
        }
    }
}

/// A hierarchy of random approximations P₀, P₁, …, which is all that an estimator sees of a problem.
///
/// The coarse output on level l + 1 must have the same mean as the fine output on level l. The closer each
/// coarse output is to its fine partner, the fewer samples are needed. [`Study`](crate::Study) checks both.
///
/// For a first sampler, [`from_fn`](crate::from_fn) takes two closures.
pub trait LevelSampler: Sync {
    /// Fills `batch` with independent samples, taking all randomness from `noise`.
    ///
    /// The coarse outputs are read only if [`Level::is_coupled`].
    fn sample(&self, level: Level, noise: &mut Noise, batch: &mut Batch) -> Result<(), SampleError>;

    /// The work of one sample. Only ratios decide the allocation, but block sizes and default limits suit a
    /// unit of a few nanoseconds, such as one time step or one unknown.
    ///
    /// If the work is random, give a guess here and the real figure to [`Batch::charge`].
    fn cost(&self, level: Level) -> f64;

    /// How many numbers each approximation gives.
    fn outputs(&self) -> usize {
        1
    }

    /// How many samples are made together at no extra cost. Adaptive runs ask for multiples of it.
    fn lanes(&self) -> usize {
        1
    }

    /// Where the hierarchy ends.
    fn depth(&self) -> Depth {
        Depth::UpTo(20)
    }

    /// The α in |E P − E Pₗ| ∝ 2^(−αl), if theory gives it. The bias is never extrapolated faster than this,
    /// and more slowly where the samples say so.
    fn weak_rate(&self) -> Option<f64> {
        None
    }
}

macro_rules! forward_sampler {
    ($($pointer:ty),*) => {$(
        impl<S: LevelSampler + ?Sized> LevelSampler for $pointer {
            fn sample(&self, level: Level, noise: &mut Noise, batch: &mut Batch) -> Result<(), SampleError> {
                S::sample(self, level, noise, batch)
            }
            fn cost(&self, level: Level) -> f64 {
                S::cost(self, level)
            }
            fn outputs(&self) -> usize {
                S::outputs(self)
            }
            fn lanes(&self) -> usize {
                S::lanes(self)
            }
            fn depth(&self) -> Depth {
                S::depth(self)
            }
            fn weak_rate(&self) -> Option<f64> {
                S::weak_rate(self)
            }
        }
    )*};
}

forward_sampler!(&S, Box<S>);
