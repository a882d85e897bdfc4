//! The `[outputs]` table.

use crate::Failure;
use crate::file::{Item, Table};
use crate::method::read_tolerance;
use mlmc_core::{ParameterError, Tail};
use mlmc_formula::Syntax;
use mlmc_outputs::{Measure, Points, Statistic};

const KEYS: &[&str] =
    &["of", "statistic", "times", "level", "tail", "at", "derivative", "order", "eps", "rel_eps"];

pub(crate) fn read(table: &Table<'_>) -> Result<Vec<Statistic>, Failure> {
    without_sobol(read_all(table, &[KEYS, &["score"]].concat())?)
}

pub(crate) fn read_with_fields(table: &Table<'_>) -> Result<Vec<Statistic>, Failure> {
    without_sobol(read_all(table, &[KEYS, &["points"]].concat())?)
}

fn without_sobol(outputs: Vec<Statistic>) -> Result<Vec<Statistic>, Failure> {
    match outputs.iter().find(|output| output.measure.is_sobol()) {
        Some(output) => Err(output.of.place.error("only a simulator has Sobol indices").into()),
        None => Ok(outputs),
    }
}

pub(crate) fn read_with_sobol(table: &Table<'_>) -> Result<Vec<Statistic>, Failure> {
    read_all(table, KEYS)
}

fn read_all(table: &Table<'_>, keys: &[&str]) -> Result<Vec<Statistic>, Failure> {
    let outputs = table.items().iter().map(|item| output(item, keys)).collect::<Result<Vec<_>, _>>()?;
    if outputs.is_empty() {
        return Err(table.fail("[outputs] is empty; name what you want, as in `mean = \"X\"`"));
    }
    Ok(outputs)
}

fn output(item: &Item<'_>, keys: &[&str]) -> Result<Statistic, Failure> {
    let Some(table) = item.table() else { return Ok(Statistic::mean(item.formula()?).named(item.key())) };
    table.allow(keys)?;
    let measure = measure(&table)?;
    let mut output = Statistic::new(measure, table.required_item("of")?.formula()?).named(item.key());
    output.times = table.item("times").map(|item| times(&table, &item)).transpose()?;
    output.at = table.item("at").map(|item| listed(&item)).transpose()?;
    output.score = table.item("score").map(|item| item.formula()).transpose()?;
    output.points = table.optional("points")?;
    output.tolerance = read_tolerance(&table)?;
    let output = with_derivative(output, &table)?;
    output.check().map_err(|error| table.reject(error))?;
    Ok(output)
}

/// It also refuses the keys of other statistics.
fn measure(table: &Table<'_>) -> Result<Measure, Failure> {
    let names =
        ["mean", "variance", "std", "quantile", "shortfall", "cdf", "density", "sobol", "total-sobol"];
    let name = table.optional_choice("statistic", &names)?.unwrap_or("mean");
    let level = || table.required::<f64>("level");
    let (measure, keys): (_, &[&str]) = match name {
        "variance" => (Measure::Variance, &[]),
        "std" => (Measure::Std, &[]),
        "quantile" => (Measure::Quantile(level()?), &["level"]),
        "shortfall" => {
            let nearer = if level()? <= 0.5 { Tail::Lower } else { Tail::Upper };
            let tail =
                table.named("tail", &[("lower", Tail::Lower), ("upper", Tail::Upper)], Some(nearer))?;
            (Measure::Shortfall(level()?, tail), &["level", "tail"])
        }
        "cdf" => (Measure::Cdf, &["at"]),
        "density" => (Measure::Density, &["at"]),
        "sobol" => (Measure::FirstSobol, &[]),
        "total-sobol" => (Measure::TotalSobol, &[]),
        _ => (Measure::Mean, &["derivative", "order"]),
    };
    for key in ["level", "tail", "at", "derivative", "order"] {
        if table.item(key).is_some() && !keys.contains(&key) {
            let advice = if measure.is_curve() { ", which takes its points as `at`" } else { "" };
            return Err(Failure::at_line(
                table.line(key),
                format_args!("`{key}` does not go with the statistic `{name}`{advice}"),
            ));
        }
    }
    Ok(measure)
}

fn listed(item: &Item<'_>) -> Result<Points, Failure> {
    let Some(list) = item.list() else { return item.formula().map(Points::One) };
    if !(1..=Points::MOST).contains(&list.len()) {
        return Err(item.refuse(&format!("a list of 1 to {} numbers", Points::MOST)));
    }
    item.formulas().map(Points::Listed)
}

fn times(table: &Table<'_>, item: &Item<'_>) -> Result<Points, Failure> {
    if item.list().is_some() {
        return listed(item);
    }
    table.required("times").map(Points::Even)
}

fn with_derivative(output: Statistic, table: &Table<'_>) -> Result<Statistic, Failure> {
    let order = table.optional::<usize>("order")?;
    if order.is_none() && table.item("derivative").is_none() {
        return Ok(output);
    }
    let item = table.required_item("derivative")?;
    let parameter = item.formula()?;
    if !matches!(parameter.syntax, Syntax::Name(..)) {
        return Err(item.refuse("the name of a parameter or of a state"));
    }
    let order = ParameterError::check_count("order", order.unwrap_or(1), 1..=2)
        .map_err(|error| table.reject(error))?;
    Ok(if order == 2 { output.second_derivative(parameter) } else { output.derivative(parameter) })
}
