//! A problem on pinned samples, for `Objective`.

use crate::commands::{Settings, Source, execute, to_exception};
use crate::pool::in_background;
use crate::report::{Content, Report};
use crate::watch::Watch;
use pyo3::prelude::*;

#[pyclass(frozen, module = "mlmc_rs._native")]
pub(crate) struct Pinned(mlmc_problem::Pinned);

/// The report of the first run, and what that has pinned.
#[pyfunction]
pub(crate) fn pin(py: Python<'_>, problem: (Source, Settings)) -> PyResult<(Report, Option<Pinned>)> {
    let mut pinned = None;
    let report = execute(py, problem, None, |problem, controls| {
        let Pinned(own) = pinned.insert(Pinned(problem.pinned(&controls)?));
        Ok(Content::Answer(own.first().clone().into()))
    })?;
    Ok((report, pinned))
}

#[pymethods]
impl Pinned {
    fn value_of(&self, name: &str) -> Option<f64> {
        self.0.value_of(name)
    }

    fn at(&self, py: Python<'_>, values: Vec<(String, f64)>) -> PyResult<Report> {
        let values: Vec<_> = values.iter().map(|(name, value)| (name.as_str(), *value)).collect();
        let watch = Watch::default();
        let answer =
            in_background(py, || self.0.at(&values, &watch.controls(None)), || watch.check_signals())?;
        match watch.take_exception() {
            Some(exception) => Err(exception),
            None => {
                Ok(Report { content: Content::Answer(answer.map_err(to_exception)?.into()), exception: None })
            }
        }
    }
}
