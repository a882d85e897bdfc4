//! The `[model]` table of an outside simulator.

use crate::file::{Fault, FromValue, Kind, Reader, Table};
use crate::method::seconds;
use mlmc_core::ParameterError;
use mlmc_umbridge::{Input, Model, Simulator, SimulatorBuilder};
use serde_json::Value;
use toml::de::DeValue;

pub(crate) const KEYS: &[&str] = &[
    "url",
    "name",
    "levels",
    "inputs",
    "output",
    "concurrency",
    "timeout_seconds",
    "retries",
    "tolerate_failures",
];
/// Those that change no sample, so that a checkpoint outlives them.
pub(crate) const INCIDENTAL_KEYS: &[&str] =
    &["url", "concurrency", "timeout_seconds", "retries", "tolerate_failures"];
const MAX_INPUTS: usize = 1 << 20;

const INPUTS: &[(&str, Kind<Reader<Input>>)] = &[
    (
        "normal",
        Kind {
            keys: &["mean", "std", "count"],
            read: |table| Ok(Input::normal(table.required("mean")?, table.required("std")?)?),
        },
    ),
    (
        "lognormal",
        Kind {
            keys: &["mean", "std", "count"],
            read: |table| Ok(Input::lognormal(table.required("mean")?, table.required("std")?)?),
        },
    ),
    (
        "uniform",
        Kind {
            keys: &["low", "high", "count"],
            read: |table| Ok(Input::uniform(table.required("low")?, table.required("high")?)?),
        },
    ),
];

/// JSON has no dates, and no numbers that are not finite.
impl FromValue for Value {
    fn from_value(value: &DeValue<'_>) -> Option<Self> {
        Some(match value {
            DeValue::String(text) => text.as_ref().into(),
            DeValue::Integer(integer) => i64::from_str_radix(integer.as_str(), integer.radix()).ok()?.into(),
            DeValue::Float(_) => f64::from_value(value).filter(|number| number.is_finite())?.into(),
            DeValue::Boolean(flag) => (*flag).into(),
            DeValue::Array(_) => Self::Array(Vec::from_value(value)?),
            DeValue::Table(table) => Self::Object(
                table
                    .iter()
                    .map(|(key, value)| Some((key.get_ref().to_string(), Self::from_value(value.get_ref())?)))
                    .collect::<Option<_>>()?,
            ),
            DeValue::Datetime(_) => return None,
        })
    }
}

pub(crate) fn read(table: &Table<'_>) -> Result<SimulatorBuilder, Fault> {
    let (url, mut models, mut inputs): (String, _, _) = (table.required("url")?, Vec::new(), Vec::new());
    for level in table.tables("levels")? {
        level.allow(&["name", "config", "cost"])?;
        let name = level.optional::<String>("name")?.map_or_else(|| table.required("name"), Ok)?;
        let model = level.optional("config")?.into_iter().fold(Model::new(name), Model::config);
        models.push(level.optional("cost")?.into_iter().fold(model, Model::cost));
    }
    for input in table.tables("inputs")? {
        let count = ParameterError::check_count(
            "count",
            input.optional("count")?.unwrap_or(1),
            1..=MAX_INPUTS - inputs.len(),
        );
        inputs
            .extend(std::iter::repeat_n(input.by_kind(INPUTS)?, count.map_err(|error| input.reject(error))?));
    }
    let mut builder = Simulator::builder(url.trim())
        .levels(models)
        .inputs(inputs)
        .outputs([table.optional("output")?.unwrap_or(0)]);
    builder = table.optional("concurrency")?.into_iter().fold(builder, SimulatorBuilder::concurrency);
    builder =
        table.optional("tolerate_failures")?.into_iter().fold(builder, SimulatorBuilder::tolerate_failures);
    if let Some(retries) = table.optional::<u64>("retries")? {
        builder = builder.retries(ParameterError::check_count("retries", retries, 0..=100)? as u32);
    }
    if let Some(timeout) = table.optional("timeout_seconds")? {
        builder = builder.timeout(seconds("timeout_seconds", timeout)?);
    }
    Ok(builder.check().map(|()| builder)?)
}
