use super::{Answer, Axis, Output};
use mlmc_core::Estimate;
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

fn of_output(output: &Output) -> Value {
    let Some((axis, points)) = &output.axis else {
        return with_greeks(brief(&output.estimates[0]), &output.greeks);
    };
    let placed = |(&point, estimate): (&f64, &Estimate)| {
        let mut json = brief(estimate);
        json[axis.key()] = if *axis == Axis::Input { (point as u64).into() } else { point.into() };
        json
    };
    points.iter().zip(&output.estimates).map(placed).collect()
}

impl Answer {
    /// With the keys that `docs/command-line.md` lists. A number that is not finite is null.
    pub fn to_json(&self) -> Value {
        let mut json = with_greeks(serde_json::to_value(&self.estimate).unwrap_or_default(), &self.greeks);
        for output in &self.outputs {
            json["outputs"][&output.name] = of_output(output);
        }
        self.runs[0].1.add_to(&mut json);
        if self.runs.len() > 1 {
            let of_run = |(names, description): &(Vec<String>, super::Description)| {
                let mut json = json!({ "outputs": names });
                description.add_to(&mut json);
                json
            };
            json["runs"] = self.runs.iter().map(of_run).collect();
        }
        json
    }
}
