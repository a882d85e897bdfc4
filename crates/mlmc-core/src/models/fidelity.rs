use crate::SampleError;
use std::borrow::Cow;
use std::ops::Range;
use std::sync::Arc;

type Function = Arc<dyn Fn(&[f64]) -> Result<Vec<f64>, SampleError> + Send + Sync>;

/// One of several [`Models`](crate::Models) of the same thing.
#[derive(Clone)]
#[must_use]
pub struct Fidelity {
    pub(super) name: String,
    pub(super) function: Function,
    pub(super) cost: Option<f64>,
    pub(super) reads: Option<Vec<Range<usize>>>,
}

impl Fidelity {
    /// The `function` from the inputs to the outputs. A [`Store`](crate::Store) knows it by its `name`.
    pub fn new(
        name: impl Into<String>,
        function: impl Fn(&[f64]) -> Result<Vec<f64>, SampleError> + Send + Sync + 'static,
    ) -> Self {
        Self { name: name.into(), function: Arc::new(function), cost: None, reads: None }
    }

    /// Gives the cost of one evaluation, in any unit, for every model or none. With none it is measured in milliseconds.
    pub fn cost(self, cost: f64) -> Self {
        Self { cost: Some(cost), ..self }
    }

    /// Hands it only these `ranges` of the inputs, one after another.
    pub fn reading(self, ranges: impl IntoIterator<Item = Range<usize>>) -> Self {
        Self { reads: Some(ranges.into_iter().collect()), ..self }
    }

    /// Adds to `error` what it takes to repeat it.
    pub(super) fn placed(&self, error: SampleError, own_inputs: &[f64]) -> SampleError {
        error.with_context(&format!("{}, at the inputs {own_inputs:?}", self.name))
    }

    pub(super) fn own_inputs<'a>(&self, inputs: &'a [f64]) -> Cow<'a, [f64]> {
        match &self.reads {
            Some(ranges) => ranges.iter().flat_map(|range| &inputs[range.clone()]).copied().collect(),
            None => inputs.into(),
        }
    }
}

impl std::fmt::Debug for Fidelity {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Fidelity").field("name", &self.name).field("cost", &self.cost).finish_non_exhaustive()
    }
}
