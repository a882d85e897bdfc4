//! The `[outputs]` table.

use crate::Failure;
use crate::file::{Item, OneOrEach, Table};
use crate::method::read_tolerance;
use crate::posterior::measured;
use mlmc_core::{ParameterError, Tail};
use mlmc_formula::Syntax;
use mlmc_outputs::{Measure, Points, Statistic};

const KEYS: &[&str] =
    &["of", "statistic", "times", "level", "tail", "at", "derivative", "order", "eps", "rel_eps"];

pub(crate) fn read(table: &Table<'_>) -> Result<Vec<Statistic>, Failure> {
    read_all(table, &[KEYS, &["score", "given"]].concat())
}

pub(crate) fn read_of_equations(table: &Table<'_>) -> Result<Vec<Statistic>, Failure> {
    read_all(table, &[KEYS, &["score", "given"], measured::KEYS].concat())
}

pub(crate) fn read_with_fields(table: &Table<'_>) -> Result<Vec<Statistic>, Failure> {
    read_all(table, &[KEYS, &["points"], measured::KEYS].concat())
}

pub(crate) fn read_of_a_simulator(table: &Table<'_>) -> Result<Vec<Statistic>, Failure> {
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
    let of = table.required_item("of")?;
    let (first, second) = match &of.formulas()?[..] {
        [only] if of.list().is_none() => (only.clone(), None),
        [first, second] => (first.clone(), Some(second.clone())),
        _ => return Err(of.refuse("a formula in quotes, or two for a joint `density`")),
    };
    let mut output = Statistic::new(measure, first).named(item.key());
    output.given = table.item("given").map(|item| item.formula()).transpose()?;
    if let Some(OneOrEach::Each(levels)) = table.optional("level")? {
        output.levels = levels;
    }
    output.times = table.item("times").map(|item| times(&table, &item)).transpose()?;
    match table.item("at") {
        Some(item) if second.is_some() => output.pairs = pairs(&item)?,
        at => output.at = at.map(|item| listed(&item)).transpose()?,
    }
    output.second = second;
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
    let level = || match table.required("level")? {
        OneOrEach::One(level) => Ok(level),
        OneOrEach::Each(levels) => levels.first().copied().ok_or_else(|| table.refuse("level")),
    };
    let (measure, keys): (_, &[&str]) = match name {
        "variance" => (Measure::Variance, &["derivative"]),
        "std" => (Measure::Std, &["derivative"]),
        "quantile" => (Measure::Quantile(level()?), &["level", "derivative"]),
        "shortfall" => {
            let nearer = if level()? <= 0.5 { Tail::Lower } else { Tail::Upper };
            let tail =
                table.named("tail", &[("lower", Tail::Lower), ("upper", Tail::Upper)], Some(nearer))?;
            (Measure::Shortfall(level()?, tail), &["level", "tail", "derivative"])
        }
        "cdf" => (Measure::Cdf, &["at", "derivative"]),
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

fn pairs(item: &Item<'_>) -> Result<Vec<[f64; 2]>, Failure> {
    let lists =
        item.get::<Vec<Vec<f64>>>().or_else(|| Some(vec![item.get()?])).filter(|lists| !lists.is_empty());
    let pairs = lists.and_then(|lists| lists.into_iter().map(|pair| pair.try_into().ok()).collect());
    pairs.ok_or_else(|| item.refuse("a list of pairs of numbers, such as [[0, 1], [2, 1]]"))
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
    let parameters = item.formulas()?;
    if parameters.is_empty() || parameters.iter().any(|own| !matches!(own.syntax, Syntax::Name(..))) {
        return Err(item.refuse("the name of a parameter or of a state, a list of those, or \"all\""));
    }
    if item.list().is_some() {
        return if order.unwrap_or(1) == 1 {
            Ok(output.gradient(parameters))
        } else {
            Err(item.refuse("one name, beside an `order` of 2"))
        };
    }
    let parameter = parameters[0].clone();
    let order = ParameterError::check_count("order", order.unwrap_or(1), 1..=2)
        .map_err(|error| table.reject(error))?;
    Ok(if order == 2 { output.second_derivative(parameter) } else { output.derivative(parameter) })
}
