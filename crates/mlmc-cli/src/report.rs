//! Results as text and as JSON.

use crate::Failure;
use crate::problem::Sampler;
use mlmc_core::{Convergence, Estimate};
use mlmc_finance::SchemeKind;
use serde_json::{Value, json};
use std::fmt::Display;

/// The first of `estimates`, with the status and the warnings of the Greeks that follow it.
pub(crate) fn overall(sampler: &Sampler, estimates: &[Estimate]) -> Estimate {
    let mut overall = estimates[0].clone();
    for (name, greek) in sampler.greeks().iter().zip(&estimates[1..]) {
        let news = greek.warnings.iter().filter(|&warning| !estimates[0].warnings.contains(warning));
        overall.warnings.extend(news.map(|warning| format!("{name}: {warning}")));
        overall.status = if overall.is_converged() { greek.status } else { overall.status };
    }
    overall
}

pub(crate) fn estimate(
    sampler: &Sampler,
    overall: &Estimate,
    greeks: &[Estimate],
    as_json: bool,
) -> Result<String, Failure> {
    let named = || sampler.greeks().iter().zip(greeks);
    if !as_json {
        let lines: String = named().map(|(name, greek)| format!("\n{name} {}", greek.brief())).collect();
        return Ok(text(sampler, format_args!("{overall}{lines}")));
    }
    let mut result = serde_json::to_value(overall).map_err(|error| Failure::Other(error.to_string()))?;
    for (name, Estimate { value, rmse, std_error, bias, interval, status, .. }) in named() {
        result["greeks"][name.to_string()] = json!({ "value": value, "rmse": rmse, "std_error": std_error, "bias": bias, "interval": interval, "status": status });
    }
    Ok(json(sampler, result))
}

pub(crate) fn convergence(
    sampler: &Sampler,
    convergence: &Convergence,
    as_json: bool,
) -> Result<String, Failure> {
    if !as_json {
        return Ok(text(sampler, convergence));
    }
    Ok(json(sampler, serde_json::to_value(convergence).map_err(|error| Failure::Other(error.to_string()))?))
}

/// A result, and how its paths were made.
fn text(sampler: &Sampler, result: impl Display) -> String {
    let Sampler::Price(pricer) = sampler else { return result.to_string() };
    let unit = if pricer.scheme() == SchemeKind::Series { "term" } else { "step" };
    let steps = format!("{} {unit}{} on level 0", pricer.steps(), if pricer.steps() == 1 { "" } else { "s" });
    let details: Vec<_> =
        std::iter::once(steps.as_str()).chain(pricer.techniques().iter().copied()).collect();
    format!("{result}\nscheme {}, {}", pricer.scheme(), details.join(", "))
}

fn json(sampler: &Sampler, mut result: Value) -> String {
    [result["scheme"], result["steps"], result["techniques"]] = match sampler {
        Sampler::Price(pricer) => {
            [pricer.scheme().to_string().into(), pricer.steps().into(), pricer.techniques().into()]
        }
        Sampler::Outside(_) => [Value::Null, Value::Null, json!([])],
    };
    format!("{result:#}")
}
