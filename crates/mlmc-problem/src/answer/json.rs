use super::{Answer, Axis, COORDINATES, Description, Output, description};
use mlmc_core::Estimate;
use mlmc_mcmc::{ChainSummary, Inference};
use serde_json::{Value, json};

/// An estimate without its levels.
fn brief(estimate: &Estimate) -> Value {
    let Estimate { value, rmse, std_error, bias, interval, status, .. } = estimate;
    json!({ "value": value, "rmse": rmse, "std_error": std_error, "bias": bias, "interval": interval, "status": status })
}

fn with_greeks(mut json: Value, greeks: &[(String, Estimate)]) -> Value {
    for (name, greek) in greeks {
        json["greeks"][name] = brief(greek);
    }
    json
}

/// The `estimate` of `output` that has this `number`.
fn with_target(output: &Output, number: usize, estimate: &Estimate) -> Value {
    let mut json = brief(estimate);
    if let Some(&target) = output.targets.get(number) {
        json["target"] = target.into();
    }
    json
}

fn of_output(output: &Output) -> Value {
    let Some((axis, points)) = &output.axis else {
        return with_greeks(with_target(output, 0, &output.estimates[0]), &output.greeks);
    };
    let placed = |(number, (&point, estimate)): (usize, (&f64, &Estimate))| {
        let mut json = with_target(output, number, estimate);
        match axis {
            Axis::Parameter => {}
            Axis::Input => json["input"] = (point as u64).into(),
            _ => json[axis.key()] = point.into(),
        }
        if let Some(input) = output.inputs.get(number) {
            json["input"] = input.as_str().into();
        }
        for (name, value) in output.parameters.get(number).into_iter().flatten() {
            json["parameters"][name] = (*value).into();
        }
        if let Some(&level) = output.levels.get(number) {
            json["level"] = level.into();
        }
        for (key, &coordinate) in COORDINATES.iter().zip(output.places.get(number).into_iter().flatten()) {
            json[key] = coordinate.into();
        }
        json
    };
    points.iter().zip(&output.estimates).enumerate().map(placed).collect()
}

/// Its parameters have these `names`.
fn of_inference(inference: &Inference, names: &[String]) -> Value {
    let by_chain = |(row, name): (usize, &String)| {
        let along = |chain: &Vec<Vec<f64>>| chain.iter().map(|draw| draw[row]).collect::<Value>();
        (name.clone(), inference.draws_by_chain.iter().map(along).collect::<Value>())
    };
    let names = if inference.draws_by_chain.is_empty() { &[] } else { names };
    let of_chains = |&ChainSummary { level, acceptance, subchain, burn_in, length, .. }: &ChainSummary| json!({ "level": level, "acceptance": acceptance, "subchain": subchain, "burn_in": burn_in, "length": length });
    json!({
        "r_hat": inference.r_hat,
        "effective_samples": inference.effective_samples,
        "proposal": inference.proposal.to_string(),
        "chains": inference.chains.iter().map(of_chains).collect::<Value>(),
        "draws": inference.draws,
        "draws_by_chain": names.iter().enumerate().map(by_chain).collect::<Value>(),
    })
}

impl Answer {
    /// With the keys that `docs/command-line.md` lists. A number that is not finite is null.
    pub fn to_json(&self) -> Value {
        let mut json = with_greeks(serde_json::to_value(&self.estimate).unwrap_or_default(), &self.greeks);
        for output in &self.outputs {
            json["outputs"][&output.name] = of_output(output);
        }
        for fitted in &self.fit {
            json["fit"][&fitted.name] = brief(&fitted.estimate);
            if let Some(error) = fitted.data_error {
                json["fit"][&fitted.name]["data_error"] = error.into();
            }
        }
        if let Some(inference) = &self.inference {
            json["posterior"] = of_inference(inference, &self.drawn);
        }
        description::add_to(&mut json, &self.runs[0].1);
        json["plan"] = json!(self.plan);
        if self.runs.len() > 1 {
            let of_run = |(names, description): &(Vec<String>, Description)| {
                let mut json = json!({ "outputs": names });
                description::add_to(&mut json, description);
                json
            };
            json["runs"] = self.runs.iter().map(of_run).collect();
        }
        json
    }
}
