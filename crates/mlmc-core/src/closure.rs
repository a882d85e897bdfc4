use crate::{Batch, Depth, Level, LevelSampler, Noise, SampleError};

/// A sampler from two closures: the `cost` of a level, and one `sample` of it as `(fine, coarse)`.
///
/// The coarse value is ignored on a level that is not coupled. The crate's front page has an example.
pub fn from_fn<C, S>(cost: C, sample: S) -> FnSampler<C, S>
where
    C: Fn(Level) -> f64 + Sync,
    S: Fn(Level, &mut Noise) -> (f64, f64) + Sync,
{
    FnSampler { cost, sample, depth: Depth::UpTo(20), weak_rate: None }
}

/// The sampler that [`from_fn`] makes.
#[derive(Clone, Copy, Debug)]
pub struct FnSampler<C, S> {
    cost: C,
    sample: S,
    depth: Depth,
    weak_rate: Option<f64>,
}

impl<C, S> FnSampler<C, S> {
    /// States [`LevelSampler::depth`].
    #[must_use]
    pub fn with_depth(self, depth: Depth) -> Self {
        Self { depth, ..self }
    }

    /// States [`LevelSampler::weak_rate`].
    #[must_use]
    pub fn with_weak_rate(self, alpha: f64) -> Self {
        Self { weak_rate: Some(alpha), ..self }
    }
}

impl<C, S> LevelSampler for FnSampler<C, S>
where
    C: Fn(Level) -> f64 + Sync,
    S: Fn(Level, &mut Noise) -> (f64, f64) + Sync,
{
    fn sample(&self, level: Level, noise: &mut Noise, batch: &mut Batch) -> Result<(), SampleError> {
        for sample in 0..batch.len() {
            let (fine, coarse) = (self.sample)(level, noise);
            batch.set(sample, 0, fine, coarse);
        }
        Ok(())
    }

    fn cost(&self, level: Level) -> f64 {
        (self.cost)(level)
    }

    fn depth(&self) -> Depth {
        self.depth
    }

    fn weak_rate(&self) -> Option<f64> {
        self.weak_rate
    }
}
