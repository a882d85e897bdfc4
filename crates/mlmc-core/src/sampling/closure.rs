use crate::{Batch, Hierarchy, Level, LevelSampler, Noise, SampleError, check_limits};

/// A sampler from two closures: the `cost` of a level, and one `sample` of it as `(fine, coarse)`.
///
/// The coarse value is ignored on a level that is not coupled. The crate's front page has an example.
pub fn from_fn<C, S>(cost: C, sample: S) -> FnSampler<C, S>
where
    C: Fn(Level) -> f64 + Sync,
    S: Fn(Level, &mut Noise) -> (f64, f64) + Sync,
{
    FnSampler { cost, sample, hierarchy: Hierarchy::default() }
}

/// The sampler that [`from_fn`] makes.
#[derive(Clone, Debug)]
pub struct FnSampler<C, S> {
    cost: C,
    sample: S,
    hierarchy: Hierarchy,
}

impl<C, S> FnSampler<C, S> {
    /// States what else is known of the hierarchy.
    #[must_use]
    pub fn with_hierarchy(self, hierarchy: Hierarchy) -> Self {
        Self { hierarchy, ..self }
    }
}

impl<C, S> LevelSampler for FnSampler<C, S>
where
    C: Fn(Level) -> f64 + Sync,
    S: Fn(Level, &mut Noise) -> (f64, f64) + Sync,
{
    fn sample(&self, level: Level, noise: &mut Noise, batch: &mut Batch) -> Result<(), SampleError> {
        let cost = self.cost(level);
        for sample in 0..batch.len() {
            check_limits(cost)?;
            let (fine, coarse) = (self.sample)(level, noise);
            batch.set(sample, 0, fine, coarse);
        }
        Ok(())
    }

    fn cost(&self, level: Level) -> f64 {
        (self.cost)(level)
    }

    fn hierarchy(&self) -> Hierarchy {
        self.hierarchy.clone()
    }
}
