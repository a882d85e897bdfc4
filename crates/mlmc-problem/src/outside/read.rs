//! The `[model]` table of a simulator.

use super::command::{self, Program};
use super::formulas::{Formulas, MAX_OUTPUTS};
use super::{Function, Outside, Solver, Wanted, inputs, posterior};
use crate::file::{Fault, FromValue, Table};
use crate::method::seconds;
use crate::{Failure, outputs};
use mlmc_core::{Fidelity, Inputs, Models, ParameterError, SampleError};
use mlmc_umbridge::{Model, Simulator, SimulatorBuilder};
use serde_json::Value;
use std::path::Path;
use std::sync::{Arc, LazyLock};
use toml::de::{DeTable, DeValue};

pub(crate) const KEYS: &[&str] = &[
    "url",
    "name",
    "levels",
    "inputs",
    "correlation",
    "output",
    "concurrency",
    "timeout_seconds",
    "retries",
    "tolerate_failures",
    "version",
    "estimate_bias",
    "token_variable",
    "certificate",
    "data",
    "noise",
    "log_likelihood",
    "proposal",
    "draws",
];
const FUNCTION_KEYS: &[&str] = &[
    "levels",
    "inputs",
    "correlation",
    "output",
    "concurrency",
    "tolerate_failures",
    "version",
    "estimate_bias",
];

/// Those of `kind = "command"`.
pub(crate) fn command_keys() -> &'static [&'static str] {
    static KEYS: LazyLock<Vec<&str>> =
        LazyLock::new(|| [command::KEYS, FUNCTION_KEYS, posterior::KEYS].concat());
    &KEYS
}

/// Where the models of a simulator are.
pub(crate) enum Door {
    Server,
    Function(Function),
    Command,
}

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

impl Outside {
    pub(crate) fn read(root: &Table<'_>, folder: &Path, door: Door) -> Result<Self, Failure> {
        root.allow(&["model", "outputs", "method", "format"])?;
        let model = root.table("model")?;
        if matches!(door, Door::Function(_)) {
            model.allow(&[FUNCTION_KEYS, posterior::KEYS].concat())?;
        }
        let (inputs, named) = inputs::read(&model)?;
        let wanted = match (root.optional_table("outputs")?, model.item("output")) {
            (outputs, _) if posterior::KEYS.iter().any(|key| model.item(key).is_some()) => {
                Wanted::Posterior(posterior::Inverse::read(&model, outputs.as_ref(), inputs.len(), &named)?)
            }
            (Some(_), Some(item)) => return Err(item.refuse("to be left out beside [outputs]")),
            (Some(table), None) => {
                Wanted::Formulas(Formulas::new(outputs::read_of_a_simulator(&table)?, inputs.len(), &named)?)
            }
            (None, None) => Wanted::One(0),
            (None, Some(item)) if item.text() == Some("all") && matches!(door, Door::Server) => Wanted::All,
            (None, Some(item)) if item.list().is_some() => Wanted::Several(model.required("output")?),
            (None, Some(_)) => Wanted::One(model.required("output")?),
        };
        // A program with one resolution needs no list of levels.
        let no_keys = DeTable::new();
        let is_alone = matches!(door, Door::Command) && model.item("levels").is_none();
        let levels = if is_alone { vec![model.with_entries(&no_keys)] } else { model.tables("levels")? };
        let input_count = inputs.len();
        let mut programs = Vec::new();
        let solver = match door {
            Door::Server => server(&model, inputs, &wanted, folder).map(Solver::Server),
            Door::Function(function) => {
                let name =
                    |level: &Table<'_>| level.allow(&["name", "cost"]).and_then(|()| level.required("name"));
                let names = levels.iter().map(name).collect::<Result<_, _>>()?;
                own((&model, &levels), names, inputs, &wanted, &function).map(Solver::Function)
            }
            Door::Command => {
                let mut names = Vec::new();
                for level in &levels {
                    level.allow(command::LEVEL_KEYS)?;
                    let program = Program::read(&model, level, folder, (input_count, &named))?;
                    let label =
                        level.optional::<String>("name")?.map(|name| format!("{name}: ")).unwrap_or_default();
                    names.push(label + &program.identity);
                    programs.push(Arc::new(program));
                }
                let each = programs.clone();
                let function: Function = Arc::new(move |level, inputs| each[level].evaluate(inputs));
                // Programs may be heavy or licensed, so only one runs at a time unless the file says so.
                let models = own((&model, &levels), names, inputs, &wanted, &function);
                models.map(|models| {
                    Solver::Function(if model.item("concurrency").is_some() {
                        models
                    } else {
                        models.concurrency(1)
                    })
                })
            }
        };
        Ok(Self {
            solver: solver.map_err(|fault| model.locate(fault))?,
            wanted,
            programs,
            input_count,
            costs: levels.iter().map(|level| level.optional("cost")).collect::<Result<_, _>>()?,
            version: model.optional("version")?.unwrap_or_default(),
            estimates_bias: model.optional("estimate_bias")?.unwrap_or(false),
            lines: model.lines().collect(),
        })
    }
}

fn server(
    table: &Table<'_>,
    inputs: Inputs,
    wanted: &Wanted,
    folder: &Path,
) -> Result<SimulatorBuilder, Fault> {
    let url: String = table.required("url")?;
    let mut models = Vec::new();
    for level in table.tables("levels")? {
        level.allow(&["name", "config", "cost"])?;
        let name = level.optional::<String>("name")?.map_or_else(|| table.required("name"), Ok)?;
        let mut model = Model::new(name);
        if let Some(config) = level.optional("config")? {
            model = model.config(config);
        }
        if let Some(cost) = level.optional("cost")? {
            model = model.cost(cost);
        }
        models.push(model);
    }
    let mut builder = Simulator::builder(url.trim()).levels(models).joint_inputs(inputs);
    if let Some(outputs) = wanted.numbers() {
        builder = builder.outputs(outputs);
    }
    if let Some(concurrency) = table.optional("concurrency")? {
        builder = builder.concurrency(concurrency);
    }
    if let Some(failures) = table.optional("tolerate_failures")? {
        builder = builder.tolerate_failures(failures);
    }
    if let Some(retries) = table.optional::<u64>("retries")? {
        builder = builder.retries(ParameterError::check_count("retries", retries, 0..=100)? as u32);
    }
    if let Some(timeout) = table.optional("timeout_seconds")? {
        builder = builder.timeout(seconds("timeout_seconds", timeout)?);
    }
    if let Some(name) = table.optional::<String>("token_variable")? {
        builder = builder.token_variable(name);
    }
    if let Some(path) = table.optional::<String>("certificate")? {
        builder = builder.certificate(folder.join(path));
    }
    builder.check()?;
    Ok(builder)
}

/// The models of a `function`, whose `levels` have these `names`.
fn own(
    (table, levels): (&Table<'_>, &[Table<'_>]),
    names: Vec<String>,
    inputs: Inputs,
    wanted: &Wanted,
    function: &Function,
) -> Result<Models, Fault> {
    let numbers = wanted.numbers().unwrap_or_default();
    ParameterError::check_count("output", numbers.len(), 1..=MAX_OUTPUTS)?;
    let last = numbers.iter().copied().max().unwrap_or(0);
    let mut fidelities = Vec::new();
    for (number, (level, name)) in levels.iter().zip(names).enumerate() {
        let function = function.clone();
        let fidelity = Fidelity::new(name, move |inputs| {
            let outputs = function(number, inputs)?;
            if outputs.len() <= last {
                return Err(SampleError::new(
                    0,
                    format!("y[{last}] is wanted, and there are {} outputs", outputs.len()),
                ));
            }
            Ok(outputs)
        });
        fidelities.push(match level.optional("cost")? {
            Some(cost) => fidelity.cost(cost),
            None => fidelity,
        });
    }
    let mut models = Models::new(inputs, numbers.len(), fidelities)?
        .map(numbers.len(), move |_, own| {
            numbers.iter().filter_map(|&number| own.get(number).copied()).collect()
        })
        .tolerate_failures(table.optional("tolerate_failures")?.unwrap_or(false));
    if let Some(concurrency) = table.optional("concurrency")? {
        models = models.concurrency(ParameterError::check_count("concurrency", concurrency, 1..=1024)?);
    }
    Ok(models)
}
