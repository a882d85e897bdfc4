use mlmc_problem::{Answer, Diagnosis, Forecast, SamplePaths};
use pyo3::exceptions::{PyBaseException, PyRuntimeError};
use pyo3::prelude::*;

pub(crate) enum Content {
    Answer(Box<Answer>),
    Diagnosis(Box<Diagnosis>),
    Paths(SamplePaths),
    Forecast(Forecast),
}

/// What a command gave. Each form of it is made only when it is asked for.
#[pyclass(frozen, module = "mlmc_rs._native")]
pub(crate) struct Report {
    pub(crate) content: Content,
    /// The exception that ended the run early, if one did.
    #[pyo3(get)]
    pub(crate) exception: Option<Py<PyBaseException>>,
}

#[pymethods]
impl Report {
    fn is_complete(&self) -> bool {
        match &self.content {
            Content::Answer(answer) => answer.is_complete(),
            Content::Diagnosis(diagnosis) => diagnosis.is_complete(),
            Content::Paths(_) | Content::Forecast(_) => true,
        }
    }

    fn json(&self) -> String {
        match &self.content {
            Content::Answer(answer) => answer.to_json(),
            Content::Diagnosis(diagnosis) => diagnosis.to_json(),
            Content::Paths(paths) => paths.to_json(),
            Content::Forecast(forecast) => forecast.to_json(),
        }
        .to_string()
    }

    fn text(&self) -> String {
        match &self.content {
            Content::Answer(answer) => answer.to_string(),
            Content::Diagnosis(diagnosis) => diagnosis.to_string(),
            Content::Paths(_) => String::new(),
            Content::Forecast(forecast) => forecast.to_string(),
        }
    }

    fn csv(&self) -> String {
        match &self.content {
            Content::Answer(answer) => answer.to_csv(),
            Content::Diagnosis(_) | Content::Forecast(_) => String::new(),
            Content::Paths(paths) => paths.to_csv(),
        }
    }

    fn svg(&self) -> PyResult<Option<String>> {
        let figure = match &self.content {
            Content::Answer(answer) => answer.figure(),
            Content::Diagnosis(diagnosis) => Some(diagnosis.figure("")),
            Content::Paths(paths) => Some(paths.figure()),
            Content::Forecast(_) => None,
        };
        let svg = figure.as_ref().map(mlmc_plot::Figure::to_svg).transpose();
        svg.map_err(|error| PyRuntimeError::new_err(error.to_string()))
    }
}
