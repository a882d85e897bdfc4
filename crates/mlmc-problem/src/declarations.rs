//! What several kinds of `[model]` declare alike: parameters, starts and the times of events.

use crate::Failure;
use crate::file::{Item, Table};
use mlmc_formula::{Equation, Expr, Given, Syntax};

/// A state or a parameter, perhaps with indices, and its value.
pub(crate) type Assignment<T = Expr> = (Expr, T);

pub(crate) enum Schedule {
    Listed(Vec<Expr>),
    Periodic { every: Box<Expr>, first: Option<Expr>, last: Option<Expr> },
    When(Expr),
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

pub(crate) fn read_equations(written: &Item<'_>) -> Result<Vec<Equation>, Failure> {
    let equation = |item: Item<'_>| {
        let text =
            item.text().ok_or_else(|| item.refuse("an equation in quotes, such as \"dX = -X*dt + dW\""))?;
        Ok(Equation::parse(text, item.line())?)
    };
    written.one_or_each().into_iter().map(equation).collect()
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

/// That of an event, whose only other keys are `set` and `delay`.
pub(crate) fn read_schedule(table: &Table<'_>) -> Result<Schedule, Failure> {
    if let Some(condition) = optional_formula(table, "when")? {
        table.allow(&["when", "delay", "set"])?;
        return Ok(Schedule::When(condition));
    }
    let Some(every) = optional_formula(table, "every")? else {
        table.allow(&["times", "every", "when", "delay", "set"])?;
        return Ok(Schedule::Listed(table.required_item("times")?.formulas()?));
    };
    table.allow(&["every", "first", "last", "delay", "set"])?;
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
