//! A `[payoff]` of `kind = "formula"`.

use super::dates::Dates;
use crate::Failure;
use crate::file::{Fault, Item, Table};
use mlmc_finance::{Event, Expr, Payoff, Script, ScriptError};

pub(super) const KEYS: &[&str] = &["maturity", "parameters", "start", "events", "pay"];

/// The formulas of the table under `key`, by their names.
fn named<'a>(table: &Table<'a>, key: &'static str) -> Result<Vec<(&'a str, Expr)>, Failure> {
    let items = table.optional_table(key)?.map(|table| table.items()).unwrap_or_default();
    items.iter().map(|item| Ok((item.key(), item.formula()?))).collect()
}

fn event(table: &Table<'_>, dates: Dates) -> Result<Event, Failure> {
    table.allow(&["times", "pay", "stop", "set", "exercise", "call"])?;
    table.required_item("times")?;
    let mut event = Event::on(dates.monitoring(table, "times")?);
    if let Some(amount) = table.item("pay") {
        event = event.pay(amount.formula()?);
    }
    if let Some(condition) = table.item("stop") {
        event = event.stop(condition.formula()?);
    }
    if let Some(amount) = table.item("exercise") {
        event = event.exercise(amount.formula()?);
    }
    if let Some(amount) = table.item("call") {
        event = event.call(amount.formula()?);
    }
    Ok(named(table, "set")?.into_iter().fold(event, |event, (name, value)| event.set(name, value)))
}

pub(super) fn read(table: &Table<'_>, dates: Dates) -> Result<Payoff, Fault> {
    let mut script = Script::new(dates.time(table, "maturity")?);
    for (name, formula) in named(table, "parameters")? {
        script = script.parameter(name, formula);
    }
    for (name, start) in named(table, "start")? {
        script = script.variable(name, start);
    }
    if table.item("events").is_some() {
        for entry in table.tables("events")? {
            script = script.event(event(&entry, dates)?);
        }
    }
    if let Some(amount) = table.item("pay").as_ref().map(Item::formula) {
        script = script.pay(amount?);
    }
    Payoff::formula(&script).map_err(|error| match error {
        ScriptError::Formula(error) => Failure::from(error).into(),
        ScriptError::Parameter(error) if error.name == "times" => {
            Failure::at_line(table.line("events"), error).into()
        }
        ScriptError::Parameter(error) => error.into(),
        other => table.fail(&other.to_string()).into(),
    })
}
