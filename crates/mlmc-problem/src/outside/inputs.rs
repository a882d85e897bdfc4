//! The `inputs` of a simulator.

use crate::Failure;
use crate::file::{Fault, Kind, OneOrEach, Reader, Table};
use mlmc_core::{Input, Inputs, ParameterError, Tabulated};
use mlmc_formula::{FormulaError, Place, is_name};
use std::sync::Arc;

const MAX_INPUTS: usize = 1 << 20;
const MAX_CORRELATED: usize = 1000;
const SHARED_KEYS: &[&str] = &["count", "name", "correlation"];

#[derive(Clone)]
enum Law {
    Formula(Input),
    Table(Arc<Tabulated>),
}

/// The laws of so many inputs.
type Laws = fn(&Table<'_>, usize) -> Result<Vec<Law>, Fault>;

const LAWS: &[(&str, Kind<Laws>)] = &[
    ("normal", Kind { keys: &["mean", "std"], read: |table, count| normals(table, count, Input::normal) }),
    (
        "lognormal",
        Kind { keys: &["mean", "std"], read: |table, count| normals(table, count, Input::lognormal) },
    ),
    ("uniform", Kind { keys: &["low", "high"], read: |table, count| copies(table, count, uniform) }),
    (
        "triangular",
        Kind { keys: &["low", "mode", "high"], read: |table, count| copies(table, count, triangular) },
    ),
    (
        "beta",
        Kind { keys: &["alpha", "beta", "low", "high"], read: |table, count| copies(table, count, beta) },
    ),
    ("gamma", Kind { keys: &["shape", "scale"], read: |table, count| copies(table, count, gamma) }),
    ("weibull", Kind { keys: &["shape", "scale"], read: |table, count| copies(table, count, weibull) }),
    ("exponential", Kind { keys: &["mean"], read: |table, count| copies(table, count, exponential) }),
    ("gumbel", Kind { keys: &["location", "scale"], read: |table, count| copies(table, count, gumbel) }),
    ("log-uniform", Kind { keys: &["low", "high"], read: |table, count| copies(table, count, log_uniform) }),
    ("discrete", Kind { keys: &["values", "weights"], read: discrete }),
    ("samples", Kind { keys: &["values"], read: discrete }),
    ("quantiles", Kind { keys: &["normals", "values"], read: quantiles }),
    (
        "truncated-normal",
        Kind { keys: &["mean", "std", "low", "high"], read: |table, count| copies(table, count, truncated) },
    ),
];

fn copies(table: &Table<'_>, count: usize, read: Reader<Input>) -> Result<Vec<Law>, Fault> {
    Ok(vec![Law::Formula(read(table)?); count])
}

fn numbers(table: &Table<'_>, key: &'static str) -> Result<Option<Vec<f64>>, Failure> {
    let expected = "a list of numbers, or a table with a `file` and a `column`";
    table.item(key).map(|item| item.get().ok_or_else(|| item.refuse(expected))).transpose()
}

/// A missing value of a column is no sample.
fn discrete(table: &Table<'_>, count: usize) -> Result<Vec<Law>, Fault> {
    let mut values = numbers(table, "values")?.ok_or_else(|| table.fail("this law needs `values`"))?;
    let weights = numbers(table, "weights")?.unwrap_or_else(|| {
        values.retain(|value| !value.is_nan());
        vec![1.0; values.len()]
    });
    Ok(vec![Law::Table(Tabulated::discrete(&values, &weights)?.into()); count])
}

fn quantiles(table: &Table<'_>, count: usize) -> Result<Vec<Law>, Fault> {
    let [normals, values] =
        ["normals", "values"].map(|key| numbers(table, key).map(Option::unwrap_or_default));
    Ok(vec![Law::Table(Tabulated::of_quantiles(&normals?, &values?)?.into()); count])
}

fn exponential(table: &Table<'_>) -> Result<Input, Fault> {
    Ok(Input::exponential(table.required("mean")?)?)
}

fn gumbel(table: &Table<'_>) -> Result<Input, Fault> {
    Ok(Input::gumbel(table.required("location")?, table.required("scale")?)?)
}

fn log_uniform(table: &Table<'_>) -> Result<Input, Fault> {
    Ok(Input::log_uniform(table.required("low")?, table.required("high")?)?)
}

fn uniform(table: &Table<'_>) -> Result<Input, Fault> {
    Ok(Input::uniform(table.required("low")?, table.required("high")?)?)
}

fn triangular(table: &Table<'_>) -> Result<Input, Fault> {
    Ok(Input::triangular(table.required("low")?, table.required("mode")?, table.required("high")?)?)
}

fn beta(table: &Table<'_>) -> Result<Input, Fault> {
    let (low, high) = (table.optional("low")?.unwrap_or(0.0), table.optional("high")?.unwrap_or(1.0));
    Ok(Input::beta(table.required("alpha")?, table.required("beta")?, low, high)?)
}

fn gamma(table: &Table<'_>) -> Result<Input, Fault> {
    Ok(Input::gamma(table.required("shape")?, table.required("scale")?)?)
}

fn weibull(table: &Table<'_>) -> Result<Input, Fault> {
    Ok(Input::weibull(table.required("shape")?, table.required("scale")?)?)
}

fn truncated(table: &Table<'_>) -> Result<Input, Fault> {
    let low = table.optional("low")?.unwrap_or(f64::NEG_INFINITY);
    let high = table.optional("high")?.unwrap_or(f64::INFINITY);
    Ok(Input::truncated_normal(table.required("mean")?, table.required("std")?, low, high)?)
}

fn normals(
    table: &Table<'_>,
    count: usize,
    law: fn(f64, f64) -> Result<Input, ParameterError>,
) -> Result<Vec<Law>, Fault> {
    let each = |key| match table.required(key)? {
        OneOrEach::<f64>::One(value) => Ok::<_, Fault>(vec![value; count]),
        OneOrEach::Each(values) => {
            Ok(ParameterError::check_length(key, values.len(), count).map(|_| values)?)
        }
    };
    let laws =
        each("mean")?.into_iter().zip(each("std")?).map(|(mean, std)| law(mean, std).map(Law::Formula));
    Ok(laws.collect::<Result<_, _>>()?)
}

/// Its `count`, or the length of a list in it.
fn count_of(entry: &Table<'_>) -> Result<usize, Failure> {
    let listed =
        ["mean", "std", "correlation"].into_iter().find_map(|key| Some(entry.item(key)?.list()?.len()));
    Ok(entry.optional("count")?.or(listed).unwrap_or(1))
}

fn with_entry(inputs: Inputs, entry: &Table<'_>) -> Result<Inputs, Fault> {
    let read = entry.reader(LAWS, SHARED_KEYS)?;
    let count = ParameterError::check_count("count", count_of(entry)?, 1..=MAX_INPUTS - inputs.len())?;
    let add = |inputs: Inputs, law: Law| match law {
        Law::Formula(law) => inputs.with(law),
        Law::Table(table) => inputs.with_table(table),
    };
    let first = inputs.len();
    correlated(read(entry, count)?.into_iter().fold(inputs, add), first, entry)
}

/// `inputs`, where those from the `first` on have any `correlation` of `table`.
fn correlated(inputs: Inputs, first: usize, table: &Table<'_>) -> Result<Inputs, Fault> {
    let correlation = match table.optional("correlation")? {
        None => return Ok(inputs),
        Some(OneOrEach::Each(rows)) => rows,
        Some(OneOrEach::One(shared)) => {
            let count = ParameterError::check_count("count", inputs.len() - first, 1..=MAX_CORRELATED)?;
            (0..count).map(|i| (0..count).map(|j| if i == j { 1.0 } else { shared }).collect()).collect()
        }
    };
    Ok(inputs.correlated_from(first, &correlation)?)
}

/// Some inputs in a row that formulas know by a name.
pub(crate) struct Named {
    pub(crate) name: String,
    pub(crate) places: std::ops::Range<usize>,
}

impl Named {
    /// The number of the input with these `indices`.
    pub(crate) fn row(&self, indices: &[i64], place: &Place) -> Result<usize, FormulaError> {
        let count = self.places.len();
        let row = match indices {
            [] if count == 1 => Some(self.places.start),
            &[index] => usize::try_from(index).ok().and_then(|index| self.places.clone().nth(index)),
            _ => None,
        };
        row.ok_or_else(|| place.error(format!("`{}` needs one index, from 0 and below {count}", self.name)))
    }
}

pub(crate) fn read(model: &Table<'_>) -> Result<(Inputs, Vec<Named>), Failure> {
    let mut inputs = Inputs::default();
    let mut named: Vec<Named> = Vec::new();
    for entry in model.tables("inputs")? {
        let first = inputs.len();
        inputs = with_entry(inputs, &entry).map_err(|fault| entry.locate(fault))?;
        let Some(item) = entry.item("name") else { continue };
        let is_free =
            |name: &&str| is_name(name) && *name != "y" && named.iter().all(|other| other.name != *name);
        let name =
            item.text().filter(is_free).ok_or_else(|| item.refuse("a name of its own, other than `y`"))?;
        named.push(Named { name: name.into(), places: first..inputs.len() });
    }
    Ok((correlated(inputs, 0, model).map_err(|fault| model.locate(fault))?, named))
}
