//! Python functions as the models of a simulator. `_models.py` is the other half.

use crate::watch::{Watch, wait_for_the_stop};
use mlmc_problem::{Failure, Problem};
use pyo3::prelude::*;

#[derive(FromPyObject)]
pub(crate) struct Functions {
    /// The problem, as TOML.
    text: String,
    /// From the number of a level and the inputs to the outputs.
    evaluate: Py<PyAny>,
    pub(crate) is_concurrent: bool,
}

impl Functions {
    pub(crate) fn into_problem(self, settings: &[(&str, &str)], watch: Watch) -> Result<Problem, Failure> {
        let Self { text, evaluate, .. } = self;
        let function = move |level: usize, inputs: &[f64]| {
            if watch.is_stopped() {
                return Err(wait_for_the_stop());
            }
            let outputs = Python::attach(|py| evaluate.call1(py, (level, inputs))?.extract(py));
            outputs.map_err(|error| watch.fail(error))
        };
        let mut problem = Problem::of_function(function, &text, settings)?;
        // The functions may not be safe to call from two threads.
        problem.method.threads.get_or_insert(1);
        Ok(problem)
    }
}
