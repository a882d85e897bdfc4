use mlmc_core::{Batch, Hierarchy, Level, LevelSampler, Noise, SampleError};
use mlmc_formula::{Graph, Id, Interval};

pub(crate) const ANYTHING: Interval = [f64::NEG_INFINITY, f64::INFINITY];

/// The width of the range of `formula`, whatever its inputs are, if that is finite.
pub(crate) fn width_anywhere(graph: &Graph, formula: Id) -> Option<f64> {
    let [low, high] = graph.bounds(&[formula], ANYTHING, |_| ANYTHING)[0];
    Some(high - low).filter(|width| width.is_finite())
}

/// A sampler whose outputs are known to vary by no more than their `widths`.
pub(crate) struct Bounded<S> {
    pub(crate) inner: S,
    pub(crate) widths: Vec<Option<f64>>,
    /// A reason to distrust it.
    pub(crate) doubt: Option<&'static str>,
}

impl<S: LevelSampler> LevelSampler for Bounded<S> {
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
        let hierarchy = self.inner.hierarchy().bounds(self.widths.iter().copied());
        match self.doubt {
            Some(doubt) => hierarchy.doubt(doubt),
            None => hierarchy,
        }
    }
}
