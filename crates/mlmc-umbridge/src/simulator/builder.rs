//! The options of a simulator.

use super::Simulator;
use crate::credentials::{Address, is_private};
use crate::reply::excerpt;
use mlmc_core::{Input, Inputs, ParameterError};
use mlmc_math::Domain;
use serde_json::{Value, json};
use std::path::PathBuf;
use std::time::Duration;
use ureq::http::Uri;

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

/// The options of a [`Simulator`].
#[derive(Clone, Debug)]
#[must_use]
pub struct SimulatorBuilder {
    pub(super) url: Address,
    pub(super) models: Vec<Model>,
    pub(super) inputs: Inputs,
    pub(super) outputs: Option<Vec<usize>>,
    pub(super) concurrency: usize,
    pub(super) timeout: Duration,
    pub(super) retries: Option<u32>,
    pub(super) token_variable: Option<String>,
    pub(super) certificate: Option<PathBuf>,
    pub(super) tolerate_failures: bool,
}

impl Simulator {
    /// For the server at `url`, such as `http://127.0.0.1:4242`. A `user:password@` before the host needs HTTPS, or a server on
    /// this machine, and is never printed.
    pub fn builder(url: impl Into<String>) -> SimulatorBuilder {
        SimulatorBuilder {
            url: Address(url.into()),
            models: Vec::new(),
            inputs: Inputs::default(),
            outputs: None,
            concurrency: 1,
            timeout: Duration::from_secs(600),
            retries: None,
            token_variable: None,
            certificate: None,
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

    /// The same for inputs of which some are correlated.
    pub fn joint_inputs(self, inputs: Inputs) -> Self {
        Self { inputs, ..self }
    }

    /// Sends the value of the environment variable `name` as a bearer token. It needs HTTPS, or a server on this machine.
    pub fn token_variable(self, name: impl Into<String>) -> Self {
        Self { token_variable: Some(name.into()), ..self }
    }

    /// Trusts the authorities in the PEM file at `path`, in place of the public ones.
    pub fn certificate(self, path: impl Into<PathBuf>) -> Self {
        Self { certificate: Some(path.into()), ..self }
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
    /// pauses double from a tenth of a second. The default is 2, and 8 for a server that goes away during a run.
    pub fn retries(self, retries: u32) -> Self {
        Self { retries: Some(retries), ..self }
    }

    /// Replaces by a fresh sample one that times out, is not finite or makes the model fail, where by default that
    /// stops the run. The result counts them, and states the bias that they may cause. While the server is still busy with a request
    /// that has timed out, the time-outs of later ones do not run.
    pub fn tolerate_failures(self, tolerate_failures: bool) -> Self {
        Self { tolerate_failures, ..self }
    }

    /// Checks the options that do not depend on the server. Connecting does this too.
    pub fn check(&self) -> Result<(), ParameterError> {
        let is_plain = |uri: Uri| {
            matches!(uri.scheme_str(), Some("http" | "https"))
                && uri.host().is_some_and(|host| !host.is_empty())
                && uri.query().is_none()
        };
        let Address(url) = &self.url;
        // An address that cannot be parsed may have a secret anywhere, so it is not shown.
        if !url.parse().is_ok_and(is_plain) || url.contains('#') {
            let expected = "http://host:port or https://host, with an optional path";
            return Err(ParameterError::new("url", "of another form", expected));
        }
        let has_secret = self.token_variable.is_some() || self.url.login().is_some();
        if has_secret && !url.parse().is_ok_and(|uri| is_private(&uri)) {
            let expected = "HTTPS, to carry a token or a password";
            return Err(ParameterError::new("url", "plain HTTP to another machine", expected));
        }
        ParameterError::check_count("levels", self.models.len(), 1..=60)?;
        ParameterError::check_count("concurrency", self.concurrency, 1..=1024)?;
        ParameterError::check_count("retries", self.retries.unwrap_or(0), 0..=100)?;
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
}
