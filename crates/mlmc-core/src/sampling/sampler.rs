use crate::{Batch, Hierarchy, Level, Noise, SampleError};

/// A hierarchy of random approximations P₀, P₁, …, which is all that an estimator sees of a problem.
///
/// The coarse output on level l + 1 must have the same mean as the fine output on level l. The closer each
/// coarse output is to its fine partner, the fewer samples are needed. [`Study`](crate::Study) checks both.
///
/// For a first sampler, [`from_fn`](crate::from_fn) takes two closures.
pub trait LevelSampler: Sync {
    /// Fills `batch` with independent samples, taking all randomness from `noise`.
    ///
    /// The coarse outputs are read only if [`Level::is_coupled`]. If a batch can take long, call
    /// [`check_limits`](crate::check_limits) as it goes.
    fn sample(&self, level: Level, noise: &mut Noise, batch: &mut Batch) -> Result<(), SampleError>;

    /// The work of one sample. Only ratios decide the allocation. If the unit is far more than a few nanoseconds, say
    /// so by [`Hierarchy::work_unit`].
    ///
    /// If the work is random, give a guess here and the real figure to [`Batch::charge`].
    fn cost(&self, level: Level) -> f64;

    /// How many numbers each approximation gives.
    fn outputs(&self) -> usize {
        1
    }

    /// What else is known of the hierarchy.
    fn hierarchy(&self) -> Hierarchy {
        Hierarchy::default()
    }

    /// The sampler of the same problem with the [`revision`](Hierarchy::revision) before this one's. A checkpoint that
    /// was begun with that goes on with it.
    fn earlier_revision(&self) -> Option<&dyn LevelSampler> {
        None
    }

    /// The same so many revisions back, from 1, for a sampler that can only make it from one that it borrows.
    #[doc(hidden)]
    fn revised(&self, age: usize) -> Option<Box<dyn LevelSampler + Send + '_>> {
        let mut earlier = std::iter::successors(self.earlier_revision(), |&own| own.earlier_revision());
        Some(Box::new(earlier.nth(age.checked_sub(1)?)?))
    }
}

macro_rules! forward_sampler {
    ($($pointer:ty $(: $bound:path)?),*) => {$(
        impl<S: LevelSampler $(+ $bound)? + ?Sized> LevelSampler for $pointer {
            fn sample(&self, level: Level, noise: &mut Noise, batch: &mut Batch) -> Result<(), SampleError> {
                S::sample(self, level, noise, batch)
            }
            fn cost(&self, level: Level) -> f64 {
                S::cost(self, level)
            }
            fn outputs(&self) -> usize {
                S::outputs(self)
            }
            fn hierarchy(&self) -> Hierarchy {
                S::hierarchy(self)
            }
            fn earlier_revision(&self) -> Option<&dyn LevelSampler> {
                S::earlier_revision(self)
            }
            fn revised(&self, age: usize) -> Option<Box<dyn LevelSampler + Send + '_>> {
                S::revised(self, age)
            }
        }
    )*};
}

forward_sampler!(&S, Box<S>, std::sync::Arc<S>: Send);
