//! The `[model]` table of a network.

use crate::Failure;
use crate::declarations::{
    Schedule, assignments, entries, given, optional_formula, read_equations, read_schedule, read_set,
};
use crate::file::{Table, read_text_up_to};
use mlmc_formula::{Expr, Label, Syntax};
use mlmc_reactions::{Event, MAX_SBML_BYTES, Network, Reaction};
use std::path::Path;

pub(crate) const KEYS: &[&str] =
    &["reactions", "equations", "start", "parameters", "horizon", "tables", "events", "stop"];
pub(crate) const SBML_KEYS: &[&str] = &["file", "start", "parameters", "horizon", "events", "stop", UNIT_KEY];
const UNIT_KEY: &str = "molecules_per_unit";

/// Of `kind = "reactions"`.
pub(crate) fn written(model: &Table<'_>) -> Result<Network, Failure> {
    let mut network = Network::new(model.required_item("horizon")?.formula()?);
    for item in model.required_item("reactions")?.one_or_each() {
        let text =
            item.text().ok_or_else(|| item.refuse("a reaction in quotes, such as \"A + B -> C; k*A*B\""))?;
        network = network.reaction(Reaction::parse(text, item.line())?);
    }
    model.required_item("start")?;
    if let Some(written) = model.item("equations") {
        network = read_equations(&written)?.into_iter().fold(network, Network::equation);
    }
    for (name, start) in assignments(model, "start", given)? {
        for (label, formula) in start.elements(label_of(&name)?) {
            network = network.species(&label.to_string(), formula.clone());
        }
    }
    for (name, value) in assignments(model, "parameters", given)? {
        for (label, formula) in value.elements(label_of(&name)?) {
            network = network.parameter(&label.to_string(), formula.clone());
        }
    }
    with_events(network, model)
}

/// Of `kind = "sbml"`, whose `file` is relative to `folder`, and what tells that file from others.
pub(crate) fn from_sbml(model: &Table<'_>, folder: &Path) -> Result<(Network, String), Failure> {
    let horizon = model.required_item("horizon")?.formula()?;
    let item = model.required_item("file")?;
    let file = item.text().ok_or_else(|| item.refuse("the path of an SBML file, in quotes"))?;
    let path = if folder.as_os_str().is_empty() { Path::new(".") } else { folder }.join(file);
    let named = |failure: Failure| Failure::Input(format!("{path:?}: {failure}"));
    let text = read_text_up_to(&path, MAX_SBML_BYTES as u64).map_err(named)?;
    let mut network = Network::from_sbml(&text, horizon).map_err(|error| named(error.into()))?;
    if let Some(count) = optional_formula(model, UNIT_KEY)? {
        network = network.molecules_per_unit(count);
    }
    for key in ["start", "parameters"] {
        for (name, value) in assignments(model, key, |item| item.formula())? {
            match (network.set(plain(&name)?, value.clone()), plain(&name)?) {
                (Ok(()), _) => {}
                // A setting lands here if the problem file does not have its key.
                (Err(_), UNIT_KEY) => network = network.molecules_per_unit(value),
                (Err(_), _) => {
                    return Err(name
                        .place
                        .error("the SBML has no such species, compartment or parameter")
                        .into());
                }
            }
        }
    }
    Ok((
        with_events(network, model)?,
        format!("sbml of {} bytes, {:08x}", text.len(), crc32fast::hash(text.as_bytes())),
    ))
}

fn label_of(name: &Expr) -> Result<Label, Failure> {
    let index = |index: &Expr| {
        if let Syntax::Number(value) = index.syntax {
            (value.fract() == 0.0).then_some(value as i64)
        } else {
            None
        }
    };
    let Syntax::Name(text, indices) = &name.syntax else {
        return Err(name.place.error("a name should stand here").into());
    };
    let indices: Option<Vec<_>> = indices.iter().map(index).collect();
    Ok(Label::new(
        text,
        &indices.ok_or_else(|| name.place.error("in a network, this index must be a whole number"))?,
    ))
}

fn plain(name: &Expr) -> Result<&str, Failure> {
    match &name.syntax {
        Syntax::Name(text, indices) if indices.is_empty() => Ok(text),
        _ => Err(name.place.error("in an SBML model, this must be a name with no index").into()),
    }
}

fn with_events(mut network: Network, model: &Table<'_>) -> Result<Network, Failure> {
    for event in entries(model, "events", event)? {
        network = network.event(event);
    }
    Ok(match optional_formula(model, "stop")? {
        Some(stop) => network.stop(stop),
        None => network,
    })
}

fn event(table: &Table<'_>) -> Result<Event, Failure> {
    let mut event = match read_schedule(table)? {
        Schedule::Listed(times) => Event::at(times),
        Schedule::Periodic { every, first, last } => Event::every(*every, first, last),
        Schedule::When(condition) => Event::when(condition),
    };
    read_set(table)?;
    // A name is kept as it is written, since its indices may be formulas.
    for item in table.table("set")?.items() {
        event = event.set(item.key().trim(), item.formula()?);
    }
    Ok(optional_formula(table, "delay")?.into_iter().fold(event, Event::delay))
}
