//! What several kinds of `[model]` declare alike: parameters, starts, tables and the times of events.

use crate::Failure;
use crate::file::{Item, OneOrEach, Table};
use mlmc_core::ParameterError;
use mlmc_formula::{Expr, Given, Syntax, is_name};
use std::sync::Arc;

/// A state or a parameter, perhaps with indices, and its value.
pub(crate) type Assignment<T = Expr> = (Expr, T);

pub(crate) enum Schedule {
    Listed(Vec<Expr>),
    Periodic { every: Box<Expr>, first: Option<Expr>, last: Option<Expr> },
}

pub(crate) fn optional_formula(table: &Table<'_>, key: &'static str) -> Result<Option<Expr>, Failure> {
    table.item(key).as_ref().map(Item::formula).transpose()
}

pub(crate) fn given(item: &Item<'_>) -> Result<Given, Failure> {
    match item.list() {
        Some(items) => items.iter().map(given).collect::<Result<_, _>>().map(Given::List),
        None => item.formula().map(Given::One),
    }
}

/// The entries of the table under `key`, whose own keys are names.
pub(crate) fn assignments<T>(
    table: &Table<'_>,
    key: &'static str,
    read: fn(&Item<'_>) -> Result<T, Failure>,
) -> Result<Vec<Assignment<T>>, Failure> {
    let Some(table) = table.optional_table(key)? else { return Ok(Vec::new()) };
    let assignment = |item: Item<'_>| {
        let name =
            Expr::parse(item.key(), item.line()).ok().filter(|name| matches!(name.syntax, Syntax::Name(..)));
        Ok((name.ok_or_else(|| item.refuse_key())?, read(&item)?))
    };
    table.items().into_iter().map(assignment).collect()
}

pub(crate) fn entries<T>(
    model: &Table<'_>,
    key: &'static str,
    read: fn(&Table<'_>) -> Result<T, Failure>,
) -> Result<Vec<T>, Failure> {
    if model.item(key).is_none() {
        return Ok(Vec::new());
    }
    model.tables(key)?.iter().map(read).collect()
}

/// That of an event, whose only other key is `set`.
pub(crate) fn read_schedule(table: &Table<'_>) -> Result<Schedule, Failure> {
    let Some(every) = optional_formula(table, "every")? else {
        table.allow(&["times", "every", "set"])?;
        return Ok(Schedule::Listed(table.required_item("times")?.formulas()?));
    };
    table.allow(&["every", "first", "last", "set"])?;
    Ok(Schedule::Periodic {
        every: every.into(),
        first: optional_formula(table, "first")?,
        last: optional_formula(table, "last")?,
    })
}

/// What an event or a jump sets.
pub(crate) fn read_set(table: &Table<'_>) -> Result<Vec<Assignment>, Failure> {
    table.required_item("set")?;
    assignments(table, "set", |item| item.formula())
}

pub(crate) fn read_tables(model: &Table<'_>) -> Result<Vec<(String, Arc<mlmc_formula::Table>)>, Failure> {
    let Some(tables) = model.optional_table("tables")? else { return Ok(Vec::new()) };
    let named = |item: Item<'_>| {
        if !is_name(item.key()) {
            return Err(item.refuse_key());
        }
        let table =
            item.table().ok_or_else(|| item.refuse("a table such as { x = [0, 1], values = [2, 3] }"))?;
        Ok((item.key().to_owned(), Arc::new(read_table(&table)?)))
    };
    tables.items().into_iter().map(named).collect()
}

fn read_table(table: &Table<'_>) -> Result<mlmc_formula::Table, Failure> {
    table.allow(&["x", "y", "values", "interpolation"])?;
    let x = table.required("x")?;
    let has_steps = table.named("interpolation", &[("linear", false), ("step", true)], Some(false))?;
    let made = match table.optional::<OneOrEach<f64>>("y")? {
        None if has_steps => mlmc_formula::Table::steps(x, table.required("values")?),
        None => mlmc_formula::Table::linear(x, table.required("values")?),
        Some(OneOrEach::One(y)) => Err(ParameterError::new("y", y, "a list of increasing numbers")),
        Some(_) if has_steps => Err(ParameterError::new("interpolation", "step", "linear in two variables")),
        Some(OneOrEach::Each(y)) => mlmc_formula::Table::bilinear(x, y, &table.required::<Vec<_>>("values")?),
    };
    made.map_err(|error| table.reject(error))
}
