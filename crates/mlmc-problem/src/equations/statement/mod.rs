//! The `[model]` table of an equation, parsed. Names have no meaning yet.

use crate::Failure;
use crate::file::{Item, OneOrEach, Table};
use crate::outputs::{self, Output};
use mlmc_core::ParameterError;
use mlmc_formula::{Equation, Expr, Syntax, is_name};
use std::sync::Arc;

pub(crate) const KEYS: &[&str] = &[
    "equations",
    "start",
    "parameters",
    "horizon",
    "correlation",
    "calculus",
    "tables",
    "events",
    "jumps",
    "reflect",
    "absorb",
    "stop",
];

/// A number or a formula, or a list of such.
pub(crate) enum Given {
    One(Expr),
    List(Vec<Self>),
}

/// A state or a parameter, perhaps with indices, and its value.
pub(crate) type Assignment<T = Expr> = (Expr, T);

pub(crate) enum Schedule {
    Listed(Vec<Expr>),
    Periodic { every: Box<Expr>, first: Option<Expr>, last: Option<Expr> },
}

pub(crate) struct Event {
    pub(crate) schedule: Schedule,
    pub(crate) set: Vec<Assignment>,
}

pub(super) struct Jump {
    pub(super) rate: Expr,
    pub(super) max_rate: Option<Expr>,
    pub(super) set: Vec<Assignment>,
}

pub(super) struct Wall {
    pub(super) state: Expr,
    pub(super) ends: [Expr; 2],
    pub(super) absorbs: bool,
}

pub(super) struct Statement {
    pub(super) equations: Vec<Equation>,
    pub(super) start: Vec<Assignment<Given>>,
    pub(super) parameters: Vec<Assignment<Given>>,
    pub(super) horizon: Expr,
    /// With its line.
    pub(super) correlation: Option<(Given, usize)>,
    pub(super) is_stratonovich: bool,
    pub(super) tables: Vec<(String, Arc<mlmc_formula::Table>)>,
    pub(super) events: Vec<Event>,
    pub(super) jumps: Vec<Jump>,
    pub(super) walls: Vec<Wall>,
    pub(super) stop: Option<Expr>,
    pub(super) outputs: Vec<Output>,
}

impl Statement {
    pub(super) fn read(model: &Table<'_>, outputs: &Table<'_>) -> Result<Self, Failure> {
        let equations = model.required_item("equations")?;
        let equation = |item: &Item<'_>| {
            let text = item
                .text()
                .ok_or_else(|| item.refuse("an equation in quotes, such as \"dX = -X*dt + dW\""))?;
            Ok(Equation::parse(text, item.line())?)
        };
        let mut walls = read_walls(model, "reflect")?;
        walls.extend(read_walls(model, "absorb")?);
        model.required_item("start")?;
        let calculi = [("ito", false), ("itô", false), ("itō", false), ("stratonovich", true)];
        Ok(Self {
            equations: equations.one_or_each().iter().map(equation).collect::<Result<_, Failure>>()?,
            start: assignments(model, "start", given)?,
            parameters: assignments(model, "parameters", given)?,
            horizon: model.required_item("horizon")?.formula()?,
            correlation: model
                .item("correlation")
                .map(|item| Ok::<_, Failure>((given(&item)?, item.line())))
                .transpose()?,
            is_stratonovich: model.named("calculus", &calculi, Some(false))?,
            tables: read_tables(model)?,
            events: entries(model, "events", read_event)?,
            jumps: entries(model, "jumps", read_jump)?,
            walls,
            stop: optional_formula(model, "stop")?,
            outputs: outputs::read(outputs)?,
        })
    }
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

pub(crate) fn read_event(table: &Table<'_>) -> Result<Event, Failure> {
    let schedule = if let Some(every) = optional_formula(table, "every")? {
        table.allow(&["every", "first", "last", "set"])?;
        Schedule::Periodic {
            every: every.into(),
            first: optional_formula(table, "first")?,
            last: optional_formula(table, "last")?,
        }
    } else {
        table.allow(&["times", "every", "set"])?;
        Schedule::Listed(table.required_item("times")?.formulas()?)
    };
    table.required_item("set")?;
    Ok(Event { schedule, set: assignments(table, "set", |item| item.formula())? })
}

fn read_jump(table: &Table<'_>) -> Result<Jump, Failure> {
    table.allow(&["rate", "max_rate", "set"])?;
    table.required_item("set")?;
    Ok(Jump {
        rate: table.required_item("rate")?.formula()?,
        max_rate: optional_formula(table, "max_rate")?,
        set: assignments(table, "set", |item| item.formula())?,
    })
}

fn read_walls(model: &Table<'_>, key: &'static str) -> Result<Vec<Wall>, Failure> {
    let ends = |item: &Item<'_>| {
        <[Expr; 2]>::try_from(item.formulas()?)
            .map_err(|_| item.refuse("a low and a high end, such as [0, inf]"))
    };
    let walls = assignments(model, key, ends)?.into_iter();
    Ok(walls.map(|(state, ends)| Wall { state, ends, absorbs: key == "absorb" }).collect())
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
