//! The commands of the program, as functions.

use crate::models::Functions;
use crate::pool::in_background;
use crate::report::{Content, Report};
use crate::samplers::{OwnSampler, Specification};
use crate::watch::Watch;
use mlmc_problem::{Controls, DiagnosisRequest, Failure, PathRequest, Problem, read_text, store_to_csv};
use pyo3::exceptions::{PyRuntimeError, PyValueError};
use pyo3::prelude::*;
use std::ffi::OsString;
use std::path::PathBuf;

#[derive(FromPyObject)]
pub(crate) enum Source {
    /// TOML that was written from a dict.
    Table(String),
    File(PathBuf),
    Sampler(Specification),
    Models(Functions),
}

/// Names, and their values as TOML.
pub(crate) type Settings = Vec<(String, String)>;

impl Source {
    fn load(self, settings: &Settings, watch: &Watch) -> Result<Problem, Failure> {
        let settings: Vec<_> = settings.iter().map(|(name, value)| (name.as_str(), value.as_str())).collect();
        match self {
            Self::Table(text) => Problem::parse_generated(&text, &settings),
            Self::File(path) => read_text(&path)
                .and_then(|text| Problem::parse_in(path.parent().unwrap_or(&path), &text, &settings))
                .map_err(|failure| Failure::Input(format!("{path:?}: {failure}"))),
            Self::Models(functions) => functions.into_problem(&settings, watch.clone()),
            Self::Sampler(specification) => {
                let identity = specification.identity.clone();
                let mut problem =
                    Problem::of_sampler(OwnSampler::new(specification, watch.clone()), &identity, &settings)?;
                // The function may not be safe to call from two threads.
                problem.method.threads.get_or_insert(1);
                Ok(problem)
            }
        }
    }
}

pub(crate) fn to_exception(failure: Failure) -> PyErr {
    match failure {
        Failure::Input(message) => PyValueError::new_err(message),
        other => PyRuntimeError::new_err(other.to_string()),
    }
}

pub(crate) fn execute(
    py: Python<'_>,
    (source, settings): (Source, Settings),
    progress: Option<Py<PyAny>>,
    command: impl FnOnce(&Problem, Controls) -> Result<Content, Failure> + Send,
) -> PyResult<Report> {
    let watch = Watch::default();
    let calls_python = match &source {
        Source::Sampler(_) => true,
        Source::Models(functions) => !functions.is_concurrent,
        Source::Table(_) | Source::File(_) => false,
    };
    let task = || command(&source.load(&settings, &watch)?, watch.controls(progress));
    // A user's function stays on the caller's thread, where Ctrl-C and a debugger reach it.
    let outcome =
        if calls_python { py.detach(task) } else { in_background(py, task, || watch.check_signals())? };
    match (outcome, watch.take_exception()) {
        (Ok(content), exception) => {
            Ok(Report { content, exception: exception.map(|error| error.into_value(py)) })
        }
        (Err(_), Some(exception)) => Err(exception),
        (Err(failure), None) => Err(to_exception(failure)),
    }
}

#[pyfunction]
pub(crate) fn run(
    py: Python<'_>,
    problem: (Source, Settings),
    checkpoint: Option<PathBuf>,
    checkpoint_seconds: Option<f64>,
    store: Option<PathBuf>,
    progress: Option<Py<PyAny>>,
) -> PyResult<Report> {
    execute(py, problem, progress, |problem, mut controls| {
        if let Some(path) = checkpoint {
            controls = controls.checkpoint(path);
        }
        if let Some(store) = store {
            controls = controls.store(store);
        }
        if let Some(interval) = checkpoint_seconds {
            controls = controls.checkpoint_seconds(interval)?;
        }
        Ok(Content::Answer(problem.run(&controls)?.into()))
    })
}

#[pyfunction]
pub(crate) fn dry_run(
    py: Python<'_>,
    problem: (Source, Settings),
    store: Option<PathBuf>,
    takes_pilot: bool,
) -> PyResult<Report> {
    execute(py, problem, None, |problem, controls| {
        let controls = store.into_iter().fold(controls, Controls::store);
        Ok(Content::Forecast(problem.dry_run(&controls, takes_pilot)?))
    })
}

#[pyfunction]
pub(crate) fn export(py: Python<'_>, store: PathBuf) -> PyResult<String> {
    py.detach(|| store_to_csv(&store)).map_err(|failure| PyValueError::new_err(failure.to_string()))
}

#[pyfunction]
pub(crate) fn diagnose(
    py: Python<'_>,
    problem: (Source, Settings),
    levels: Option<usize>,
    samples: Option<u64>,
    tolerances: Vec<f64>,
    progress: Option<Py<PyAny>>,
) -> PyResult<Report> {
    let mut request = DiagnosisRequest::default();
    request.levels = levels;
    request.samples = samples;
    request.tolerances = tolerances;
    execute(py, problem, progress, |problem, controls| {
        Ok(Content::Diagnosis(problem.diagnose(&request, &controls)?.into()))
    })
}

#[pyfunction]
pub(crate) fn paths(
    py: Python<'_>,
    problem: (Source, Settings),
    count: usize,
    times: usize,
    states: Vec<String>,
    until: Option<f64>,
) -> PyResult<Report> {
    let mut request = PathRequest::default();
    request.count = count;
    request.times = times;
    request.states = states;
    request.until = until;
    execute(py, problem, None, |problem, controls| Ok(Content::Paths(problem.paths(&request, &controls)?)))
}

/// The `mlmc` program.
#[pyfunction]
pub(crate) fn main(py: Python<'_>, arguments: Vec<OsString>) -> u8 {
    py.detach(|| mlmc_cli::main_with(arguments))
}
