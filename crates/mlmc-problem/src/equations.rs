//! Problems of `kind = "sde"`. `docs/equations.md` has the keys.

use crate::declarations::{
    Schedule, assignments, entries, given, optional_formula, read_equations, read_schedule, read_set,
};
use crate::file::{FromValue, Item, Table, choose};
use crate::kind::{ASK_FOR_A_DERIVATIVE, Job, ProblemKind, Read, Reading};
use crate::posterior::measured::{Measured, Measurements, has_data, reading};
use crate::{Answer, Failure, MethodOptions, outputs, tables};
use mlmc_equations::{Equations, Event, Jump, Model, Spring, Stepping};
use mlmc_formula::Expr;
use mlmc_outputs::{Dynamic, Observed, Prepared};
use toml::de::DeValue;

pub(crate) const KEYS: &[&str] = &[
    "equations",
    "start",
    "history",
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
    "proposal",
    "draws",
];
const METHOD_KEYS: &[&str] = &[
    "scheme",
    "steps",
    "refinement",
    "smoothing",
    "importance_sampling",
    "twin",
    "spring",
    "adaptive",
    "landings",
];
/// Each with whether it is Stratonovich's.
const CALCULI: [(&str, bool); 4] = [("ito", false), ("itô", false), ("itō", false), ("stratonovich", true)];

pub(crate) fn read(file: &mut Reading<'_>) -> Read {
    let outputs = file.outputs_of_formulas()?;
    let mut equations = with_changes(declared(file.model)?, file.model)?;
    for (name, table) in tables::read(file)? {
        equations = equations.table(&name, table);
    }
    for statistic in outputs::read_of_equations(&outputs)? {
        equations = equations.output(&statistic.name.clone(), statistic);
    }
    if !has_data(file.model, &outputs)? {
        return Ok(Box::new(equations.compile()?));
    }
    // An input may be the start of a state, so each is read at time 0.
    for name in equations.clone().compile()?.random_inputs().into_iter().filter_map(|(name, _)| name) {
        let input = reading(&name)?.at_times([0.0]);
        equations = equations.output(&input.name.clone(), input);
    }
    let prior = equations.compile()?;
    let measurements = Measurements::read(file.model, &outputs, &prior)?;
    let solve = |prior: &Model, measurements: &Measurements, job: &Job<'_>| {
        measurements.solve(&with_options(prior, job.method), job)
    };
    Ok(Box::new(Measured { prior, measurements, solve }))
}

/// The equations, with all that their names stand for.
fn declared(model: &Table<'_>) -> Result<Equations, Failure> {
    let written = model.required_item("equations")?;
    model.required_item("start")?;
    let mut equations = Equations::new(model.required_item("horizon")?.formula()?);
    equations = read_equations(&written)?.into_iter().fold(equations, Equations::equation);
    for (state, value) in assignments(model, "start", given)? {
        equations = equations.start(state, value);
    }
    for (name, value) in assignments(model, "parameters", given)? {
        equations = equations.parameter(name, value);
    }
    for (state, value) in assignments(model, "history", |item| item.formula())? {
        equations = equations.history(state, value);
    }
    if let Some(item) = model.item("correlation") {
        equations = equations.correlation(given(&item)?);
    }
    let is_stratonovich = model.named("calculus", &CALCULI, Some(false))?;
    Ok(if is_stratonovich { equations.stratonovich() } else { equations })
}

/// `equations` with its events, jumps, boundaries and stop.
fn with_changes(mut equations: Equations, model: &Table<'_>) -> Result<Equations, Failure> {
    equations = entries(model, "events", event)?.into_iter().fold(equations, Equations::event);
    equations = entries(model, "jumps", jump)?.into_iter().fold(equations, Equations::jump);
    for (state, [low, high]) in assignments(model, "reflect", ends)? {
        equations = equations.reflect(state, low, high);
    }
    for (state, [low, high]) in assignments(model, "absorb", ends)? {
        equations = equations.absorb(state, low, high);
    }
    Ok(optional_formula(model, "stop")?.into_iter().fold(equations, Equations::stop))
}

fn event(table: &Table<'_>) -> Result<Event, Failure> {
    let event = match read_schedule(table)? {
        Schedule::Listed(times) => Event::at(times),
        Schedule::Periodic { every, first, last } => Event::every(*every, first, last),
        Schedule::When(condition) => Event::when(condition),
    };
    let event = optional_formula(table, "delay")?.into_iter().fold(event, Event::delay);
    Ok(read_set(table)?.into_iter().fold(event, |event, (state, value)| event.set(state, value)))
}

fn jump(table: &Table<'_>) -> Result<Jump, Failure> {
    table.allow(&["rate", "max_rate", "set"])?;
    let set = read_set(table)?;
    let jump = Jump::at_rate(table.required_item("rate")?.formula()?);
    let jump = optional_formula(table, "max_rate")?.into_iter().fold(jump, Jump::max_rate);
    Ok(set.into_iter().fold(jump, |jump, (state, value)| jump.set(state, value)))
}

fn ends(item: &Item<'_>) -> Result<[Expr; 2], Failure> {
    item.formulas()?.try_into().map_err(|_| item.refuse("a low and a high end, such as [0, inf]"))
}

impl FromValue for Spring {
    fn from_value(value: &DeValue<'_>) -> Option<Self> {
        let switch = value.as_bool().map(|is_on| if is_on { Self::On } else { Self::Off });
        switch.or_else(|| f64::from_value(value).map(Self::Stiffness))
    }
}

fn scheme_names() -> Vec<String> {
    ["auto".into()].into_iter().chain(Stepping::ALL.iter().map(Stepping::to_string)).collect()
}

/// Nothing for `auto`.
fn stepping(name: &str) -> Option<Stepping> {
    choose(name, Stepping::ALL).ok()
}

fn with_options(model: &Model, method: &MethodOptions) -> Model {
    model.clone().with_options(method.paths.clone())
}

impl ProblemKind for Model {
    fn solve(&self, job: &Job<'_>) -> Result<Answer, Failure> {
        job.observe(&with_options(self, job.method))
    }

    fn first_sampler(&self, method: &MethodOptions) -> Result<Prepared, Failure> {
        mlmc_outputs::first_sampler(&with_options(self, method))
    }

    fn refusal_of_greeks(&self) -> Option<&'static str> {
        Some(ASK_FOR_A_DERIVATIVE)
    }

    fn method_keys(&self) -> &'static [&'static str] {
        METHOD_KEYS
    }

    fn read_method(&self, table: &Table<'_>, method: &mut MethodOptions) -> Result<(), Failure> {
        let (names, options) = (scheme_names(), &mut method.paths);
        options.scheme = table
            .optional_choice("scheme", &names.iter().collect::<Vec<_>>())?
            .and_then(|name| stepping(name));
        options.steps = table.optional("steps")?;
        options.refinement = table.optional("refinement")?;
        options.smoothing = table.optional_choice("smoothing", &["auto", "none"])? != Some("none");
        options.importance_sampling = table.optional("importance_sampling")? != Some(false);
        options.twin = table.optional("twin")?;
        options.spring = table.optional("spring")?;
        options.adaptive = table.optional("adaptive")?;
        options.landings = table.optional("landings")?;
        Ok(())
    }

    fn set_scheme(&self, name: &str, method: &mut MethodOptions) -> Result<(), String> {
        method.paths.scheme = stepping(choose(name, &scheme_names().iter().collect::<Vec<_>>())?);
        Ok(())
    }

    fn warnings(&self) -> Vec<String> {
        Self::warnings(self)
    }

    fn has_figure(&self) -> bool {
        mlmc_outputs::has_curves(self)
    }

    fn dynamic(&self, method: &MethodOptions) -> Result<Box<dyn Dynamic + '_>, Failure> {
        Ok(Box::new(with_options(self, method)))
    }
}
