use crate::{Batch, Hierarchy, Level, LevelSampler, Noise, ParameterError, SampleError};
use mlmc_math::vectorize;

/// Many functions of one sampler's output, such as calls at a ladder of strikes, from the same samples.
///
/// The output must be the random quantity itself, not one that is weighted or averaged with a twin.
#[derive(Clone, Debug)]
pub struct Family<S, P, F> {
    sampler: S,
    parameters: Vec<P>,
    function: F,
}

impl<S: LevelSampler, P, F: Fn(f64, &P) -> f64> Family<S, P, F> {
    /// An output `function(x, parameter)` for each of `parameters`, where x is the one output of `sampler`.
    pub fn new(sampler: S, parameters: Vec<P>, function: F) -> Result<Self, ParameterError> {
        ParameterError::check_count("outputs", sampler.outputs(), 1..=1)?;
        Ok(Self { sampler, parameters, function })
    }
}

impl<S: LevelSampler, P: Copy + Sync, F: Fn(f64, &P) -> f64 + Sync> LevelSampler for Family<S, P, F> {
    fn sample(&self, level: Level, noise: &mut Noise, batch: &mut Batch) -> Result<(), SampleError> {
        let mut inner = Batch::new(level, batch.len(), 1);
        self.sampler.sample(level, noise, &mut inner)?;
        if let Some(sample) = inner.fine(0).iter().chain(inner.coarse(0)).position(|x| !x.is_finite()) {
            return Err(SampleError::new(sample % batch.len(), "the output is not finite"));
        }
        for (output, &parameter) in self.parameters.iter().enumerate() {
            let apply = |values: &mut [f64], inputs: &[f64]| {
                vectorize(
                    #[inline(always)]
                    move || {
                        for (value, &x) in values.iter_mut().zip(inputs) {
                            *value = (self.function)(x, &parameter);
                        }
                    },
                );
            };
            apply(batch.fine_mut(output), inner.fine(0));
            apply(batch.coarse_mut(output), inner.coarse(0));
        }
        batch.add_counts(&inner);
        Ok(())
    }

    fn cost(&self, level: Level) -> f64 {
        self.sampler.cost(level)
    }

    fn outputs(&self) -> usize {
        self.parameters.len()
    }

    fn hierarchy(&self) -> Hierarchy {
        self.sampler.hierarchy()
    }
}
