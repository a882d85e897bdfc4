//! A sampler, with what its model knows of it.

use crate::Description;
use mlmc_core::{Batch, Hierarchy, Level, LevelSampler, Noise, SampleError};
use mlmc_formula::{Graph, Id, Interval};

/// The width of the range of `formula`, whatever its inputs are, if that is finite.
pub fn width_anywhere(graph: &Graph, formula: Id) -> Option<f64> {
    const ANYTHING: Interval = [f64::NEG_INFINITY, f64::INFINITY];
    let [low, high] = graph.bounds(&[formula], ANYTHING, |_| ANYTHING)[0];
    Some(high - low).filter(|width| width.is_finite())
}

/// The sampler of some columns.
#[non_exhaustive]
#[must_use]
pub struct Prepared {
    /// It has an output for each column.
    pub sampler: Box<dyn LevelSampler>,
    /// How it makes its paths.
    pub description: Description,
    /// If its one output is not the mean that was asked for but the inverse of that: about how large this inverse is.
    pub inverse: Option<f64>,
}

impl Prepared {
    /// From its parts.
    pub fn new(sampler: impl LevelSampler + 'static, description: Description) -> Self {
        Self { sampler: Box::new(sampler), description, inverse: None }
    }

    /// States that each output varies by no more than its width. A reason to `doubt` the sampler keeps a run from converging.
    pub fn within(self, widths: Vec<Option<f64>>, doubt: Option<&'static str>) -> Self {
        self.stating(move |hierarchy| {
            doubt.into_iter().fold(hierarchy.bounds(widths.iter().copied()), Hierarchy::doubt)
        })
    }

    /// Adds to what the sampler states of itself.
    pub fn stating(self, amend: impl Fn(Hierarchy) -> Hierarchy + Send + Sync + 'static) -> Self {
        Self { sampler: Box::new(Amended { inner: self.sampler, amend }), ..self }
    }
}

struct Amended<F> {
    inner: Box<dyn LevelSampler>,
    amend: F,
}

impl<F: Fn(Hierarchy) -> Hierarchy + Send + Sync> LevelSampler for Amended<F> {
    fn sample(&self, level: Level, noise: &mut Noise, batch: &mut Batch) -> Result<(), SampleError> {
        self.inner.sample(level, noise, batch)
    }

    fn cost(&self, level: Level) -> f64 {
        self.inner.cost(level)
    }

    fn outputs(&self) -> usize {
        self.inner.outputs()
    }

    fn hierarchy(&self) -> Hierarchy {
        (self.amend)(self.inner.hierarchy())
    }
}
