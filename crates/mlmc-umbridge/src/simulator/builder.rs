//! The options of a simulator, and the questions that it first asks its server.

use super::Simulator;
use crate::client::Client;
use crate::reply::excerpt;
use crate::{Input, RequestError};
use mlmc_core::ParameterError;
use mlmc_math::Domain;
use serde_json::{Value, json};
use std::time::Duration;

const MAX_SIZE: u64 = 1 << 24;

/// One level of a [`Simulator`].
#[derive(Clone, Debug, PartialEq)]
#[must_use]
pub struct Model {
    pub(super) name: String,
    pub(super) config: Value,
    pub(super) cost: Option<f64>,
}

impl Model {
    /// The model that the server knows by `name`.
    pub fn new(name: impl Into<String>) -> Self {
        Self { name: name.into(), config: json!({}), cost: None }
    }

    /// Sets the JSON object that is sent with every request.
    pub fn config(self, config: Value) -> Self {
        Self { config, ..self }
    }

    /// Gives the cost of one evaluation, in any unit, for every level or none. With none it is measured in
    /// milliseconds, and the sample counts then differ from run to run.
    pub fn cost(self, cost: f64) -> Self {
        Self { cost: Some(cost), ..self }
    }
}

/// Why a [`Simulator`] could not be made.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum ConnectError {
    /// An option is out of range, or does not fit what the server has.
    #[error(transparent)]
    Parameter(#[from] ParameterError),
    /// The request with this path failed.
    #[error("/{0} failed: {1}")]
    Request(&'static str, RequestError),
}

/// The options of a [`Simulator`].
#[derive(Clone, Debug)]
#[must_use]
pub struct SimulatorBuilder {
    url: String,
    pub(super) models: Vec<Model>,
    pub(super) inputs: Vec<Input>,
    outputs: Option<Vec<usize>>,
    pub(super) concurrency: usize,
    timeout: Duration,
    retries: u32,
    pub(super) tolerate_failures: bool,
}

impl Simulator {
    /// For the server at `url`, such as `http://127.0.0.1:4242`.
    pub fn builder(url: impl Into<String>) -> SimulatorBuilder {
        SimulatorBuilder {
            url: url.into(),
            models: Vec::new(),
            inputs: Vec::new(),
            outputs: None,
            concurrency: 1,
            timeout: Duration::from_secs(600),
            retries: 2,
            tolerate_failures: false,
        }
    }
}

impl SimulatorBuilder {
    /// Sets the levels, from the coarsest.
    pub fn levels(self, models: impl IntoIterator<Item = Model>) -> Self {
        Self { models: models.into_iter().collect(), ..self }
    }

    /// Sets the law of each entry of each input vector in turn, at the largest size that any level has for it. A level
    /// with a shorter vector gets its first entries. Put those that matter most first, for quasi-Monte Carlo.
    pub fn inputs(self, inputs: impl IntoIterator<Item = Input>) -> Self {
        Self { inputs: inputs.into_iter().collect(), ..self }
    }

    /// Keeps only these outputs, counted from 0 through all the output vectors. The default is all.
    pub fn outputs(self, outputs: impl IntoIterator<Item = usize>) -> Self {
        Self { outputs: Some(outputs.into_iter().collect()), ..self }
    }

    /// Sets how many requests may be under way at once, from each rank. The default is 1.
    pub fn concurrency(self, concurrency: usize) -> Self {
        Self { concurrency, ..self }
    }

    /// Sets how long one request may take, with its wait in the server's queue. The default is ten minutes.
    pub fn timeout(self, timeout: Duration) -> Self {
        Self { timeout, ..self }
    }

    /// Sets how often the same input is sent again after a broken connection, a time-out or a status from 500 up. The
    /// default is 2, and the pauses double from a tenth of a second.
    pub fn retries(self, retries: u32) -> Self {
        Self { retries, ..self }
    }

    /// Replaces by a fresh sample one that times out, is not finite or makes the model fail, where by default that
    /// stops the run. The result counts them, and states the bias that they may cause.
    pub fn tolerate_failures(self, tolerate_failures: bool) -> Self {
        Self { tolerate_failures, ..self }
    }

    /// Checks the options that do not depend on the server. Connecting does this too.
    pub fn check(&self) -> Result<(), ParameterError> {
        let is_plain = |uri: ureq::http::Uri| {
            uri.scheme_str() == Some("http")
                && uri.host().is_some_and(|host| !host.is_empty())
                && uri.query().is_none()
        };
        if !self.url.parse().is_ok_and(is_plain) || self.url.contains('#') {
            return Err(ParameterError::new(
                "url",
                format!("{:?}", excerpt(&self.url)),
                "of the form http://host:port",
            ));
        }
        ParameterError::check_count("levels", self.models.len(), 1..=60)?;
        ParameterError::check_count("concurrency", self.concurrency, 1..=1024)?;
        ParameterError::check_count("retries", self.retries, 0..=100)?;
        Domain::Between(1e-3, 1e9).check("timeout_seconds", self.timeout.as_secs_f64())?;
        for model in &self.models {
            model.cost.map(|cost| Domain::Between(1e-100, 1e100).check("cost", cost)).transpose()?;
            if model.cost.is_some() != self.models[0].cost.is_some() {
                return Err(ParameterError::new(
                    "cost",
                    "given for some levels only",
                    "given for all or none",
                ));
            }
            if !model.config.is_object() {
                return Err(ParameterError::new(
                    "config",
                    excerpt(&model.config.to_string()),
                    "a JSON object",
                ));
            }
        }
        Ok(())
    }

    /// Asks the server what it has, and the sizes of each level, once each.
    pub fn connect(self) -> Result<Simulator, ConnectError> {
        self.check()?;
        let client = Client::new(&self.url, self.timeout, self.retries, self.concurrency);
        let failed = |path| move |error| ConnectError::Request(path, error);
        let names = |reply: &Value| {
            // The protocol has the version as a string, and servers send a number.
            let version = reply["protocolVersion"]
                .as_f64()
                .or_else(|| reply["protocolVersion"].as_str()?.parse().ok())?;
            Some((version, reply["models"].as_array()?.clone()))
        };
        let (version, names) = client.ask("Info", None, names).map_err(failed("Info"))?;
        if version.floor() != 1.0 {
            return Err(ParameterError::new(
                "url",
                format!("a server of protocol {version:?}"),
                "one of protocol 1",
            )
            .into());
        }
        let mut sizes = Vec::new();
        for (level, Model { name, config, .. }) in self.models.iter().enumerate() {
            let refusal = |expected: String| {
                ParameterError::new("name", format!("{:?}", excerpt(name)), expected).into()
            };
            if !names.iter().any(|known| known == name) {
                return Err(refusal(format!(
                    "one of the server's models, {}",
                    excerpt(&json!(names).to_string())
                )));
            }
            let can_evaluate = || {
                client.ask("ModelInfo", Some(&json!({ "name": name })), |reply| {
                    reply["support"]["Evaluate"].as_bool()
                })
            };
            if self.models[..level].iter().all(|earlier| earlier.name != *name)
                && !can_evaluate().map_err(failed("ModelInfo"))?
            {
                return Err(refusal("a model that supports Evaluate".into()));
            }
            let ask = |path, key: &str| {
                let size =
                    |size: &Value| size.as_u64().filter(|&size| size <= MAX_SIZE).map(|size| size as usize);
                let read =
                    |reply: &Value| reply[key].as_array()?.iter().map(size).collect::<Option<Vec<_>>>();
                client.ask(path, Some(&json!({ "name": name, "config": config })), read).map_err(failed(path))
            };
            sizes.push([ask("InputSizes", "inputSizes")?, ask("OutputSizes", "outputSizes")?]);
        }

        let longest =
            |vector: usize| sizes.iter().filter_map(|[inputs, _]| inputs.get(vector).copied()).max();
        let mut starts = vec![0];
        (0..).map_while(longest).for_each(|size| starts.push(starts[starts.len() - 1] + size));
        ParameterError::check_length("inputs", self.inputs.len(), starts[starts.len() - 1])?;
        let counts: Vec<usize> = sizes.iter().map(|[_, outputs]| outputs.iter().sum()).collect();
        let outputs = match &self.outputs {
            None if counts.iter().all(|&count| count == counts[0] && count as u64 <= MAX_SIZE) => {
                (0..counts[0]).collect()
            }
            None => {
                return Err(ParameterError::new(
                    "output",
                    "left out",
                    format!("chosen, as the levels have {counts:?}"),
                )
                .into());
            }
            Some(outputs) => outputs.clone(),
        };
        let fewest = counts.iter().copied().min().unwrap_or(0);
        if outputs.is_empty() || outputs.iter().any(|&output| output >= fewest) {
            return Err(ParameterError::new(
                "output",
                excerpt(&format!("{outputs:?}")),
                format!("below {fewest}, the number of outputs"),
            )
            .into());
        }
        Ok(Simulator { options: self, client, sizes, starts, outputs })
    }
}
