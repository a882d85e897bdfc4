mod builder;

pub use builder::{ConnectError, Model, SimulatorBuilder};

use crate::RequestError;
use crate::client::Client;
use crate::reply::{self, excerpt};
use mlmc_core::{Batch, Depth, Hierarchy, Level, LevelSampler, Noise, SampleError};
use serde_json::json;
use std::time::Instant;

/// Tolerated failures end a run all the same once this many come in a row.
const MAX_FAILURES_IN_A_ROW: u64 = 20;
/// Even the cheapest request takes as long as this many time steps, so each is a block of its own.
const REQUEST_WORK: f64 = 131_072.0;

/// The sampler of a server's models. The crate's front page has an example.
#[derive(Debug)]
pub struct Simulator {
    options: SimulatorBuilder,
    client: Client,
    /// For each level, the sizes of its input vectors and of its output vectors.
    sizes: Vec<[Vec<usize>; 2]>,
    /// Where each input vector starts among the inputs.
    starts: Vec<usize>,
    outputs: Vec<usize>,
}

impl Simulator {
    fn evaluate(&self, level: usize, inputs: &[f64]) -> Result<Vec<f64>, RequestError> {
        let (Model { name, config, .. }, [input_sizes, output_sizes]) =
            (&self.options.models[level], &self.sizes[level]);
        let vectors: Vec<_> =
            self.starts.iter().zip(input_sizes).map(|(&start, &size)| &inputs[start..start + size]).collect();
        let request = json!({ "name": name, "input": vectors, "config": config });
        let values =
            self.client.ask("Evaluate", Some(&request), |reply| reply::outputs(reply, output_sizes))?;
        self.outputs
            .iter()
            .map(|&output| {
                Some(values[output]).filter(|value| value.is_finite()).ok_or(RequestError::NotFinite(output))
            })
            .collect()
    }
}

/// A failed evaluation, with what it takes to repeat it.
#[derive(Debug, thiserror::Error)]
#[error("{error} (model {name:?} with config {config}, at the inputs {inputs})")]
struct Failed {
    error: RequestError,
    name: String,
    config: String,
    inputs: String,
}

impl LevelSampler for Simulator {
    fn sample(&self, level: Level, noise: &mut Noise, batch: &mut Batch) -> Result<(), SampleError> {
        let SimulatorBuilder { models, inputs, tolerate_failures, .. } = &self.options;
        if level.index() >= models.len() {
            return Err(SampleError::new(0, "there is no such level"));
        }
        for sample in 0..batch.len() {
            let (start, mut failures) = (Instant::now(), 0);
            let values = loop {
                let inputs: Vec<_> = inputs.iter().map(|input| input.draw(noise)).collect();
                let evaluate = |(corner, _): (Level, f64)| {
                    self.evaluate(corner.index(), &inputs).map_err(|error| (&models[corner.index()], error))
                };
                match level.corners().map(evaluate).collect::<Result<Vec<_>, _>>() {
                    Ok(values) => break values,
                    Err((
                        _,
                        RequestError::NotFinite(_)
                        | RequestError::TimedOut(_)
                        | RequestError::Refused(500, _),
                    )) if *tolerate_failures && failures + 1 < MAX_FAILURES_IN_A_ROW => failures += 1,
                    Err((model, error)) => {
                        let [name, config, inputs] =
                            [model.name.clone(), model.config.to_string(), format!("{inputs:?}")]
                                .map(|text| excerpt(&text));
                        return Err(SampleError::new(sample, Failed { error, name, config, inputs }));
                    }
                }
            };
            (0..self.outputs.len()).for_each(|output| {
                batch.set(sample, output, values[0][output], values[values.len() - 1][output])
            });
            batch.count_failures(failures);
            let measured = || 1e3 * start.elapsed().as_secs_f64().max(1e-6);
            batch.charge(if models[0].cost.is_some() {
                (1 + failures) as f64 * self.cost(level)
            } else {
                measured()
            });
        }
        Ok(())
    }

    fn cost(&self, level: Level) -> f64 {
        let given = |index: usize| self.options.models.get(index).and_then(|model| model.cost);
        level
            .corners()
            .map(|(corner, _)| given(corner.index()).unwrap_or_else(|| (corner.index() as f64).exp2()))
            .sum()
    }

    fn outputs(&self) -> usize {
        self.outputs.len()
    }

    fn hierarchy(&self) -> Hierarchy {
        let last = self.options.models.len() - 1;
        let cheapest = (0..=last).map(|level| self.cost(Level::single(level))).fold(f64::MAX, f64::min);
        let hierarchy = Hierarchy::default()
            .depth(Depth::ExactAt(last))
            .concurrency(self.options.concurrency)
            .work_unit(REQUEST_WORK / cheapest);
        hierarchy.note(format!(
            "this estimates level {last}, the finest listed: that level's own error is not in the error shown"
        ))
    }
}
