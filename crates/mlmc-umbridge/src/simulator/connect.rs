//! The questions that a simulator first asks its server, and the models that it makes of the answers.

use super::{Model, Simulator, SimulatorBuilder};
use crate::RequestError;
use crate::client::Client;
use crate::credentials::{Token, authorities};
use crate::reply::{self, excerpt};
use mlmc_core::{Fidelity, Models, ParameterError, SampleError};
use serde_json::{Value, json};
use std::sync::Arc;
use ureq::tls::RootCerts;

const MAX_SIZE: u64 = 1 << 24;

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

/// The lengths of the vectors that one level takes and gives.
struct Sizes {
    inputs: Vec<usize>,
    outputs: Vec<usize>,
}

fn failed(path: &'static str) -> impl Fn(RequestError) -> ConnectError {
    move |error| ConnectError::Request(path, error)
}

impl SimulatorBuilder {
    /// Asks the server what it has, and the sizes of each level, once each.
    pub fn connect(self) -> Result<Simulator, ConnectError> {
        self.check()?;
        let token = self.token_variable.as_deref().map(Token::from_environment).transpose()?;
        let trusted = self.certificate.as_deref().map(authorities).transpose()?.unwrap_or(RootCerts::WebPki);
        let client = Arc::new(Client::new(
            &self.url,
            (self.timeout, self.retries),
            token,
            trusted,
            self.tolerate_failures,
        ));
        self.check_models(&client)?;
        let sizes = self.models.iter().map(|model| model.sizes(&client)).collect::<Result<Vec<_>, _>>()?;

        let longest =
            |vector: usize| sizes.iter().filter_map(|sizes| sizes.inputs.get(vector).copied()).max();
        let mut starts = vec![0];
        for size in (0..).map_while(longest) {
            starts.push(starts[starts.len() - 1] + size);
        }
        ParameterError::check_length("inputs", self.inputs.len(), starts[starts.len() - 1])?;
        let outputs = self.chosen_outputs(&sizes)?;

        let mut fidelities = Vec::new();
        for (level, sizes) in sizes.into_iter().enumerate() {
            let ranges: Vec<_> =
                starts.iter().zip(&sizes.inputs).map(|(&start, size)| start..start + size).collect();
            let (model, client) = (self.models[level].clone(), client.clone());
            let cost = model.cost;
            let fidelity =
                Fidelity::new(self.name_of(level), move |inputs| model.evaluate(&client, &sizes, inputs));
            let mut fidelity = fidelity.reading(ranges);
            if let Some(cost) = cost {
                fidelity = fidelity.cost(cost);
            }
            fidelities.push(fidelity);
        }
        let models = Models::new(self.inputs, outputs.len(), fidelities)?
            .map(outputs.len(), move |_, own| {
                outputs.iter().filter_map(|&output| own.get(output).copied()).collect()
            })
            .concurrency(self.concurrency)
            .tolerate_failures(self.tolerate_failures);
        Ok(Simulator { models })
    }

    /// What a store knows `level` by, so it must not change. A model that is listed again may have noise of its own.
    fn name_of(&self, level: usize) -> String {
        let Model { name, config, .. } = &self.models[level];
        let mut sorted = config.clone();
        sorted.sort_all_objects();
        let is_same = |earlier: &&Model| earlier.name == *name && earlier.config == *config;
        match self.models[..level].iter().filter(is_same).count() {
            0 => format!("model {} with config {sorted}", json!(name)),
            copy => format!("model {} with config {sorted}, copy {copy}", json!(name)),
        }
    }

    fn check_models(&self, client: &Arc<Client>) -> Result<(), ConnectError> {
        let info = |reply: &Value| {
            // The protocol has the version as a string, and servers send a number.
            let version = &reply["protocolVersion"];
            let version = version.as_f64().or_else(|| version.as_str()?.parse().ok())?;
            Some((version, reply["models"].as_array()?.clone()))
        };
        let (version, names) = client.ask("Info", None, info).map_err(failed("Info"))?;
        if version.floor() != 1.0 {
            let found = format!("a server of protocol {version:?}");
            return Err(ParameterError::new("url", found, "one of protocol 1").into());
        }
        for (level, Model { name, .. }) in self.models.iter().enumerate() {
            let refusal =
                |expected: &str| ParameterError::new("name", format!("{:?}", excerpt(name)), expected).into();
            if !names.iter().any(|known| known == name) {
                let names = client.quote(&json!(names).to_string());
                return Err(refusal(&format!("one of the server's models, {names}")));
            }
            if self.models[..level].iter().any(|earlier| earlier.name == *name) {
                continue;
            }
            let can_evaluate = |reply: &Value| reply["support"]["Evaluate"].as_bool();
            if !client
                .ask("ModelInfo", Some(&json!({ "name": name })), can_evaluate)
                .map_err(failed("ModelInfo"))?
            {
                return Err(refusal("a model that supports Evaluate"));
            }
        }
        Ok(())
    }

    fn chosen_outputs(&self, sizes: &[Sizes]) -> Result<Vec<usize>, ParameterError> {
        let counts: Vec<usize> = sizes.iter().map(|sizes| sizes.outputs.iter().sum()).collect();
        let outputs = match &self.outputs {
            Some(outputs) => outputs.clone(),
            None if counts.iter().all(|&count| count == counts[0] && count as u64 <= MAX_SIZE) => {
                (0..counts[0]).collect()
            }
            None => {
                return Err(ParameterError::new(
                    "output",
                    "left out",
                    format!("chosen, as the levels have {counts:?}"),
                ));
            }
        };
        let fewest = counts.iter().copied().min().unwrap_or(0);
        if outputs.is_empty() || outputs.iter().any(|&output| output >= fewest) {
            let expected = format!("below {fewest}, the number of outputs");
            return Err(ParameterError::new("output", excerpt(&format!("{outputs:?}")), expected));
        }
        Ok(outputs)
    }
}

impl Model {
    fn sizes(&self, client: &Arc<Client>) -> Result<Sizes, ConnectError> {
        let request = json!({ "name": self.name, "config": self.config });
        let ask = |path, key: &str| {
            let size =
                |size: &Value| size.as_u64().filter(|&size| size <= MAX_SIZE).map(|size| size as usize);
            let read = |reply: &Value| reply[key].as_array()?.iter().map(size).collect::<Option<Vec<_>>>();
            client.ask(path, Some(&request), read).map_err(failed(path))
        };
        Ok(Sizes { inputs: ask("InputSizes", "inputSizes")?, outputs: ask("OutputSizes", "outputSizes")? })
    }

    fn evaluate(
        &self,
        client: &Arc<Client>,
        sizes: &Sizes,
        mut inputs: &[f64],
    ) -> Result<Vec<f64>, SampleError> {
        let vectors: Vec<_> = sizes.inputs.iter().map(|&size| inputs.split_off(..size)).collect();
        let request = json!({ "name": self.name, "input": vectors, "config": self.config });
        let outputs = client.ask("Evaluate", Some(&request), |reply| reply::outputs(reply, &sizes.outputs));
        outputs.map_err(|error| match error {
            RequestError::TimedOut(_) | RequestError::Refused(500, _) => SampleError::replaceable(0, error),
            _ => SampleError::new(0, error),
        })
    }
}
