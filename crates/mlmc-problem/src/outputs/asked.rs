//! The `[outputs]` table.

use crate::Failure;
use crate::file::{Item, Table};
use crate::method::read_tolerance;
use mlmc_core::{ParameterError, Tail, Tolerance};
use mlmc_couplings::mlmc_math::Domain;
use mlmc_formula::{Expr, Syntax};

const KEYS: &[&str] =
    &["of", "statistic", "times", "level", "tail", "at", "derivative", "order", "eps", "rel_eps"];
const MAX_POINTS: usize = 10_000;
/// Rarer tails are beyond the pilot that finds a quantile.
const LEAST_LEVEL: f64 = 1e-5;
pub(super) const NO_SOBOL: &str = "only a simulator has Sobol indices";

/// Times, or values of an output.
pub(crate) enum Points {
    /// One, for a result that is a number and not a list.
    One(Expr),
    Listed(Vec<Expr>),
    /// This many, evenly spaced.
    Even(usize),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Statistic {
    Mean,
    Variance,
    Std,
    Quantile(f64),
    Shortfall(f64, Tail),
    Cdf,
    Density,
    FirstSobol,
    TotalSobol,
}

impl Statistic {
    pub(crate) fn is_curve(self) -> bool {
        matches!(self, Self::Cdf | Self::Density)
    }

    pub(crate) fn is_sobol(self) -> bool {
        matches!(self, Self::FirstSobol | Self::TotalSobol)
    }
}

pub(crate) struct Derivative {
    /// A parameter, or a state for its start.
    pub(crate) parameter: Expr,
    pub(crate) is_second: bool,
}

pub(crate) struct Output {
    pub(crate) name: String,
    pub(crate) of: Expr,
    pub(crate) statistic: Statistic,
    pub(crate) times: Option<Points>,
    /// Where a distribution function or a density is wanted.
    pub(crate) at: Option<Points>,
    /// How many points a field has along each axis.
    pub(crate) points: Option<usize>,
    pub(crate) derivative: Option<Derivative>,
    pub(crate) tolerance: Option<Tolerance>,
}

impl Output {
    pub(crate) fn mean(name: String, of: Expr) -> Self {
        Self {
            name,
            of,
            statistic: Statistic::Mean,
            times: None,
            at: None,
            points: None,
            derivative: None,
            tolerance: None,
        }
    }

    /// Whether its result has an axis.
    pub(crate) fn is_curve(&self) -> bool {
        let is_distribution = self.statistic.is_curve() && !matches!(self.at, Some(Points::One(_)));
        self.times.is_some() || is_distribution || self.statistic.is_sobol()
    }
}

pub(crate) fn read(table: &Table<'_>) -> Result<Vec<Output>, Failure> {
    without_sobol(read_with_sobol(table)?)
}

pub(crate) fn read_with_fields(table: &Table<'_>) -> Result<Vec<Output>, Failure> {
    without_sobol(read_all(table, &[KEYS, &["points"]].concat())?)
}

fn without_sobol(outputs: Vec<Output>) -> Result<Vec<Output>, Failure> {
    match outputs.iter().find(|output| output.statistic.is_sobol()) {
        Some(output) => Err(output.of.place.error(NO_SOBOL).into()),
        None => Ok(outputs),
    }
}

pub(crate) fn read_with_sobol(table: &Table<'_>) -> Result<Vec<Output>, Failure> {
    read_all(table, KEYS)
}

fn read_all(table: &Table<'_>, keys: &[&str]) -> Result<Vec<Output>, Failure> {
    let outputs = table.items().iter().map(|item| output(item, keys)).collect::<Result<Vec<_>, _>>()?;
    if outputs.is_empty() {
        return Err(table.fail("[outputs] is empty; name what you want, as in `mean = \"X\"`"));
    }
    Ok(outputs)
}

fn output(item: &Item<'_>, keys: &[&str]) -> Result<Output, Failure> {
    let name = item.key().to_owned();
    let Some(table) = item.table() else {
        return Ok(Output::mean(name, item.formula()?));
    };
    table.allow(keys)?;
    let statistic = statistic(&table)?;
    let output = Output {
        name,
        of: table.required_item("of")?.formula()?,
        statistic,
        times: table.item("times").map(|item| times(&table, &item)).transpose()?,
        at: table.item("at").map(|item| listed(&item)).transpose()?,
        points: table.optional("points")?,
        derivative: derivative(&table)?,
        tolerance: read_tolerance(&table)?,
    };
    if output.times.is_some() && statistic.is_curve() && !matches!(output.at, Some(Points::One(_))) {
        return Err(table.fail("with `times`, a `cdf` or a `density` needs one number as `at`"));
    }
    Ok(output)
}

/// It also refuses the keys of other statistics.
fn statistic(table: &Table<'_>) -> Result<Statistic, Failure> {
    let names =
        ["mean", "variance", "std", "quantile", "shortfall", "cdf", "density", "sobol", "total-sobol"];
    let name = table.optional_choice("statistic", &names)?.unwrap_or("mean");
    let level = || {
        let level = Domain::Between(LEAST_LEVEL, 1.0 - LEAST_LEVEL).check("level", table.required("level")?);
        level.map_err(|error| table.reject(error))
    };
    let (statistic, keys): (_, &[&str]) = match name {
        "variance" => (Statistic::Variance, &[]),
        "std" => (Statistic::Std, &[]),
        "quantile" => (Statistic::Quantile(level()?), &["level"]),
        "shortfall" => {
            let nearer = if level()? <= 0.5 { Tail::Lower } else { Tail::Upper };
            let tail =
                table.named("tail", &[("lower", Tail::Lower), ("upper", Tail::Upper)], Some(nearer))?;
            (Statistic::Shortfall(level()?, tail), &["level", "tail"])
        }
        "cdf" => (Statistic::Cdf, &["at"]),
        "density" => (Statistic::Density, &["at"]),
        "sobol" => (Statistic::FirstSobol, &[]),
        "total-sobol" => (Statistic::TotalSobol, &[]),
        _ => (Statistic::Mean, &["derivative", "order"]),
    };
    for key in ["level", "tail", "at", "derivative", "order"] {
        if table.item(key).is_some() && !keys.contains(&key) {
            let advice = if statistic.is_curve() { ", which takes its points as `at`" } else { "" };
            return Err(Failure::at_line(
                table.line(key),
                format_args!("`{key}` does not go with the statistic `{name}`{advice}"),
            ));
        }
    }
    Ok(statistic)
}

fn listed(item: &Item<'_>) -> Result<Points, Failure> {
    let Some(list) = item.list() else { return item.formula().map(Points::One) };
    if !(1..=MAX_POINTS).contains(&list.len()) {
        return Err(item.refuse(&format!("a list of 1 to {MAX_POINTS} numbers")));
    }
    item.formulas().map(Points::Listed)
}

fn times(table: &Table<'_>, item: &Item<'_>) -> Result<Points, Failure> {
    if item.list().is_some() {
        return listed(item);
    }
    let count = ParameterError::check_count("times", table.required("times")?, 1..=MAX_POINTS);
    count.map(Points::Even).map_err(|error| table.reject(error))
}

fn derivative(table: &Table<'_>) -> Result<Option<Derivative>, Failure> {
    let order = table.optional::<usize>("order")?;
    if order.is_none() && table.item("derivative").is_none() {
        return Ok(None);
    }
    let item = table.required_item("derivative")?;
    let parameter = item.formula()?;
    if !matches!(parameter.syntax, Syntax::Name(..)) {
        return Err(item.refuse("the name of a parameter or of a state"));
    }
    let order = ParameterError::check_count("order", order.unwrap_or(1), 1..=2)
        .map_err(|error| table.reject(error))?;
    Ok(Some(Derivative { parameter, is_second: order == 2 }))
}
